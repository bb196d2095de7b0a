package acceptance

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
	"github.com/dsmethods/ecm/repository/fedora3/fedoratest"
)

func TestAListCostsTwoRequestsAnObject(t *testing.T) {
	fedora := fedoratest.Start(fedoratest.Options{Old: true, CuratorsManage: true})
	defer fedora.Close()
	var records []*repository.Record
	for i := range 60 {
		records = append(records, repository.NewRecord(repository.PID(fmt.Sprint("a:", i)), "", ecmtest.Model).Add("OBJ", repository.Managed, repository.Version{}, []byte("x")))
	}
	connectFedora(t, fedora.URL, fedoratest.Service, records...)
	ada := ecmtest.Start(t, "--data", t.TempDir(), "--fedora", fedora.URL, "--fedora-max-age", "1h").As("ada")
	for range 2 {
		fedora.Requests()
		sessions := fedora.Sessions()
		page := ecmtest.Decode[struct{ Objects []struct{ PID string } }](ada.Get("/ecm?limit=50&brief=true").Want(200))
		asked := 0
		for _, r := range fedora.Requests() {
			if strings.HasPrefix(r.URL.Path, "/fedora/objects/a:") {
				asked++
			}
		}
		// One more object is read, to learn whether there is a next page.
		if len(page.Objects) != 50 || asked != 51*2 || fedora.Sessions() > sessions+2 {
			t.Errorf("%d objects cost %d requests and %d sessions", len(page.Objects), asked, fedora.Sessions()-sessions)
		}
	}
}

func TestContentCostsOneRequestAndIsNeverStale(t *testing.T) {
	f := startFront(t, "--fedora-max-age", "1h")
	ada := f.As("ada")
	const path = "/ecm/test:1/datastreams/OBJ/content"
	etag := ada.Get(path).Want(200, "original").Header.Get("ETag")
	f.fedora.Requests()
	sessions := f.fedora.Sessions()
	ada.Get(path).Want(200, "original").WantHeader("ETag", etag).WantHeader("Content-Type", "application/json").WantHeader("Set-Cookie", "")
	ada.Get(path, "Range", "bytes=1-4").Want(206, "orig")
	if got := f.fedora.Requests(); len(got) != 2 || got[0].User != "ada" || got[1].User != "ada" || f.fedora.Sessions() != sessions {
		t.Errorf("two reads cost %d sessions and %+v", f.fedora.Sessions()-sessions, got)
	}

	const secret = "/ecm/test:1/datastreams/SECRET/content"
	f.As(fedoratest.Admin).Get(secret).Want(200)
	ada.Get(secret).Want(403).Lacks("classified")

	_, err := f.direct.Write(fedora3.AsService(t.Context()), repository.Write{PID: "test:1", Content: strings.NewReader("replaced"), Datastream: repository.Datastream{
		ID: "OBJ", Group: repository.Managed, State: repository.Active, Version: repository.Version{MIMEType: "text/plain"},
	}})
	ecmtest.Must(t, err)
	ada.Get(path, "If-None-Match", etag).Want(200, "replaced").WantHeader("Content-Type", "text/plain")
}

func TestTheRightToInlineXMLIsProvenWithoutHEAD(t *testing.T) {
	f := startFront(t)
	for _, caller := range []ecmtest.Client{f.Client, f.As("ada")} {
		caller.Get("/ecm/test:1").Want(200, `"DC"`)
		caller.Get("/w10n/test:1/").Want(200, "RELS-EXT")
		caller.Get("/ecm/test:1/datastreams/DC/history").Want(200)
		caller.Get("/ecm/test:1/datastreams/NONE/content").Want(404)
	}
}

func TestAProxys404IsNoConsent(t *testing.T) {
	f := startFront(t)
	f.intercept.Store(new(func(w http.ResponseWriter, r *http.Request) bool {
		hidden := strings.HasSuffix(r.URL.Path, "/SECRET/content")
		if hidden {
			http.NotFound(w, r)
		}
		return hidden
	}))
	f.As("ada").Get("/ecm/test:1").Want(200, "OBJ").Lacks("SECRET")
}

func TestAReplyThatCannotBeReadIsNotAnOutage(t *testing.T) {
	f := startFront(t)
	f.intercept.Store(new(func(w http.ResponseWriter, _ *http.Request) bool {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			fmt.Fprint(conn, "HTTP/1.1 200 OK\r\nContent-Length: 0\r\nContent-Length: 4\r\n\r\n<a/>")
			_ = conn.Close()
		}
		return true
	}))
	f.Get("/ecm/test:1").Want(503, "its reply cannot be read").Lacks("cannot be reached")
}
