package methods_test

import (
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/methods"
	. "github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/repository"
)

func TestSetterDerivesFromASibling(t *testing.T) {
	t.Parallel()
	service := NewService(t, Answer("image/png", "derived"))
	resource := `<resource url="` + service.URL + `/?type=${mimetype}&amp;at=${created}${contentLocation}${ecm.size}"/>`
	data := New(t).Declare(`<dsTypeModel ID="PLAIN"/>`, Methods("TN",
		Setter("make", resource+`<messagebody kind="datastream" from="OBJ"/>`),
		Setter("lost", resource+`<messagebody kind="datastream" from="GONE"/>`),
		Setter("own", resource+`<messagebody kind="datastream"/>`),
		Getter("look", resource),
	)).SetRules("p, rae, *, OBJ, *, deny\np, rae, *, TN, *, allow")
	server := data.Start()
	ada := server.As(Curator)

	ada.List("TN").Want(200, "make", "lost").Lacks("look")
	ada.List("PLAIN").Want(404)
	ada.Call("TN/look").Want(404, "no datastream TN")
	ada.Call("TN/lost").Want(404, "no datastream GONE")
	ada.Call("TN/own").Want(404, "no datastream TN")
	ada.CallWith("TN/make", methods.Call{IfMatch: "*"}).Want(412)
	server.As(Reader).Call("TN/make").Want(403, "test:1/OBJ")
	if n := len(service.Received()); n != 0 {
		t.Fatalf("%d calls were made for refused callers", n)
	}

	ada.Call("TN/make").Want(200, "derived")
	if got := service.Last(); got.Text != "original" || got.Header.Get("Content-Type") != "text/plain" || got.RequestURI != "/?type=&at=" {
		t.Errorf("the service got %+v", got)
	}
	history, err := data.Store.History(t.Context(), Object, "TN")
	Must(t, err)
	want := repository.Provenance{
		User: Curator, Method: "make", Model: Model, ModelVersion: "DS-COMPOSITE-MODEL.0", Source: "OBJ", SourceVersion: "OBJ.0",
	}
	if made := history[0]; made.Provenance != want || made.Group != repository.Managed || made.MIMEType != "image/png" || !made.Versionable {
		t.Errorf("the new datastream is %+v", made)
	}
	ada.List("TN").Want(200, "look")
}

func TestSetterStoresNothingUnsound(t *testing.T) {
	t.Parallel()
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.Header.Get("Content-Type") {
		case "cut/off":
			_, _ = io.Copy(w, r.Body)
			w.(http.Flusher).Flush()
			panic(http.ErrAbortHandler)
		case "only/part":
			w.WriteHeader(http.StatusPartialContent)
		case "packed/up":
			w.Header().Set("Content-Encoding", "gzip")
		}
		Echo(w, r)
	})
	put := Setter("put", Resource(service.URL)+SendUser)
	data := New(t).Declare(
		Methods("OBJ", put), Methods("RELS-EXT", put), Methods("LINK", put),
		strings.Replace(Methods("DC", put), ">", `><form MIME="text/xml"/>`, 1),
	).Ingest(repository.NewRecord("test:2", "", Model).Add("LINK", repository.External, repository.Version{Location: "http://x.example/"}, nil))
	s := data.Start().As(Curator)

	about := func(pid string) string {
		return `<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><r:Description r:about="info:fedora/` + pid + `"/></r:RDF>`
	}
	for _, c := range []struct {
		path, contentType, body string
		status                  int
		detail                  string
	}{
		{"OBJ", "text/plain", "", 502, "empty"},
		{"OBJ", "cut/off", "short", 502, "before its answer was complete"},
		{"OBJ", "cut/off", strings.Repeat("long", 100_000), 502, "before its answer was complete"},
		{"OBJ", "only/part", "x", 502, "only a part"},
		{"OBJ", "packed/up", "x", 502, "damaged or incomplete gzip"},
		{"OBJ", "text/html", "<!DOCTYPE html><title>Oops</title>", 502, "web page"},
		{"DC", "text/xml", "<a>", 502, "not stored"},
		{"DC", "application/json", "<a/>", 502, "form"},
		{"RELS-EXT", "text/xml", about("test:other"), 502, "test:1"},
		{"RELS-EXT", "text/xml", about("test:1"), 403, "administer"},
		{"test:2/LINK", "text/plain", "x", 409, "control group E"},
	} {
		s.Post(c.path+"/put", c.contentType, c.body).Want(c.status, c.detail)
		if history := data.History(c.path); len(history) != 1 {
			t.Fatalf("after %+v the history is %+v", c, history)
		}
	}
}

func TestStaleUntilTheSetterHasRunOnTheCurrentInput(t *testing.T) {
	t.Parallel()
	service := NewService(t, Echo)
	data := New(t).Declare(Methods("TN", Setter("make", Resource(service.URL)+`<messagebody kind="datastream" from="OBJ"/><trigger on="OBJ"/>`)))
	ada := data.Start().As(Curator)
	want := func(stale bool, creatable ...repository.DSID) {
		t.Helper()
		b, err := ada.Methods.Bind(ada.Context, Object, "TN", "make")
		Must(t, err)
		var made repository.Provenance
		if b.Access.Datastream != nil {
			made = b.Access.Datastream.Provenance
		}
		if b.Stale(made) != stale || !slices.Equal(ada.Methods.Creatable(b.Access), creatable) {
			t.Errorf("stale is %t, and %v can be created", b.Stale(made), ada.Methods.Creatable(b.Access))
		}
		if got := ada.Methods.Triggered(b.Access.Lineage, "OBJ"); !slices.Equal(got, []methods.Target{{Datastream: "TN", Method: "make"}}) {
			t.Errorf("a write of OBJ triggers %v", got)
		}
	}
	want(true, "TN")
	ada.Call("TN/make").Want(200, "original")
	want(false)
	large := strings.Repeat("large", 50_000)
	data.Put("OBJ", "text/plain", large)
	want(true)
	ada.Call("TN/make").Want(200, large).WantHeader("ETag", data.History("TN")[0].ETag())
	want(false)
}
