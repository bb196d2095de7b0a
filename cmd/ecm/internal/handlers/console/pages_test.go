package console_test

import (
	"bytes"
	"fmt"
	"html"
	"mime/multipart"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

func TestFindPages(t *testing.T) {
	data, _ := withEcho(t)
	for i := range 25 {
		data.Ingest(repository.NewRecord(repository.PID(fmt.Sprintf("page:a%%2F%02d", i)), "Leaf", "page:model"))
	}
	s := data.Start().As(ecmtest.Reader)
	s.Get("/console/?model=page:model&sort=pid").Want(200, "Next page", "after=page%3Aa%252F23", `/objects/page:a%252F23"`).Lacks("F24", "test:1")
	s.Get("/console/?q=leaf&sort=pid&after=page:a%252F00").Want(200, "F24", "First page").Lacks("Next page")
	s.Get("/console/objects/page:a%252F23").Want(200, "Leaf")
	s.Get("/console/w10n/page:a%252F23/DC/?output=html").Want(200)
	s.Get("/console/?q=absent").Want(200, "Nothing matches")
	s.Get("/console/objects/no:such").Want(404, "search for the object")
}

func TestNoChangeOverwritesAnother(t *testing.T) {
	data, _ := withEcho(t)
	ada := signIn(t, data.Start().Client, ecmtest.Curator)
	put := []string{"seen", hidden(t, ada.get(obj+"/methods/put"), "seen"), "body", "one\r\ntwo", "type", "text/plain"}
	ada.post(obj+"/methods/put", put...).Want(400, "tick the box", "one\ntwo")
	put = append(put, "confirm", "1")
	ada.post(obj+"/methods/put", put...).Want(200, "Stored as OBJ.1", "-original", "&#43;two")
	current := hidden(t, ada.get(obj+"/restore?version=OBJ.0"), "current")
	refused := ada.post(obj+"/methods/put", put...).Want(409, "has changed since", "one\ntwo")
	ada.post(obj+"/methods/put", append(put, "seen", hidden(t, refused, "seen"))...).Want(200, "Stored as OBJ.2", "same as in OBJ.1")
	ada.post(obj+"/restore", "version", "OBJ.0", "current", current).Want(409, "has changed since")
	ada.get(obj+"/content?download=1").Want(200, "one\ntwo").WantHeader("Content-Disposition", `attachment; filename="test:1.OBJ.2.txt"`)
	ada.get(obj + "/history?version=OBJ.9").Want(404)
}

func TestSavingModels(t *testing.T) {
	data, service := withEcho(t)
	admin := signIn(t, data.Start().Client, ecmtest.Admin)
	const path = "/console/models/test:model"
	source := func(name string) string {
		return `<?xml version="1.0" encoding="ISO-8859-1"?>` +
			ecmtest.Composite(ecmtest.Methods("OBJ", ecmtest.Setter(name, `<resource url="`+service.URL+`"/><messagebody kind="user"/>`)))
	}
	try := []string{"do", "try", "source", source("é"), "object", "test:1", "method", "OBJ/é", "type", "text/plain"}
	admin.post(path, append(try, "body", "tried")...).Want(200, "<code>tried</code>")
	admin.post(path, try...).Want(502, "would not be stored: it is empty")
	admin.post(path, append(try, "parameters", "x")...).Want(400, "NAME=VALUE")
	admin.get(obj+"/content").Want(200, "original")

	base := hidden(t, admin.get(path), "base")
	admin.post(path, "do", "save", "base", base, "source", source("theirs")).Want(200, "Saved as")
	refused := admin.post(path, "do", "save", "base", base, "source", source("é")).Want(409, "max saved DS-COMPOSITE-MODEL.1", "theirs")
	admin.get(obj + "/methods/theirs").Want(200)
	admin.post(path, "base", base, "over", hidden(t, refused, "over"), "source", source("é")).Want(200, "Saved as DS-COMPOSITE-MODEL.2")
	admin.get(obj + "/methods/%C3%A9").Want(200)
	admin.post(path, "do", "save", "source", source("é")).Want(200, "Nothing has changed")

	admin.get("/console/models/new:model").Want(200, "not saved yet", "Lint finds nothing")
	admin.post("/console/models/new:model", "do", "save", "source", "<a").Want(422, "Line 1")
	admin.post("/console/models/new:model", "do", "save", "source", source("m")).Want(200, "Saved as")
	admin.get("/console/models").Want(200, "new:model")
	admin.post("/console/models/test:1", "do", "save", "source", source("m")).Want(409, "ordinary object")
}

func TestWhatIsShownInPlaceIsBounded(t *testing.T) {
	data, service := withEcho(t)
	rae := signIn(t, data.Start().Client, ecmtest.Reader)
	echo := func(query, contentType string, size int) *ecmtest.Reply {
		return rae.post(obj+"/methods/echo"+query, "type", contentType, "body", strings.Repeat("x", size)).Want(200)
	}
	echo("", "text/plain", 256<<10).Lacks("only the beginning")
	echo("", "text/plain", 256<<10+1).Want(200, "only the beginning")
	if !strings.Contains(echo("", "image/png", 8<<20).Body, "data:image/png") || strings.Contains(echo("", "image/png", 8<<20+1).Body, "data:image") {
		t.Error("images are not shown up to 8 MiB and no further")
	}
	echo("", "application/zip", 1).Want(200, "only downloaded")
	if whole := echo("?do=download", "text/html", 300<<10).WantHeader("Content-Security-Policy", "sandbox"); len(whole.Body) != 300<<10 {
		t.Errorf("the download has %d bytes", len(whole.Body))
	}
	rae.Post("/console/signin", strings.Repeat("x", 1<<20)).Want(401)
	rae.Post("/console/signin", strings.Repeat("x", 1<<20+1)).Want(413)

	for size, length := range map[int]string{4 << 20: "4194304", 4<<20 + 1: ""} {
		var body bytes.Buffer
		form := multipart.NewWriter(&body)
		file, err := form.CreateFormFile("file", "a.bin")
		ecmtest.Must(t, err)
		fmt.Fprint(file, strings.Repeat("y", size))
		ecmtest.Must(t, form.Close())
		rae.As(ecmtest.Reader).Post(obj+"/methods/echo", body.String(), "Content-Type", form.FormDataContentType()).Want(200, "@./a.bin")
		if got := service.Last(); len(got.Body) != size || got.Header.Get("Content-Length") != length {
			t.Errorf("of a file of %d bytes the service got %d, with the headers %v", size, len(got.Body), got.Header)
		}
	}
}

func TestTheCurlLineMakesTheSameCall(t *testing.T) {
	ecmtest.Program(t, "curl")
	service := ecmtest.NewService(t, ecmtest.Echo)
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", `<method name="m"><public><httpVerb>POST</httpVerb><userparameter name="q"/></public>
		<resource url="`+service.URL+`/?q=${q}"/><messagebody kind="user"/></method>`)).SetRules("p, role:everyone, *, OBJ, getDatastreamDissemination, allow\n").Start()
	page := &visitor{Client: s.Client, cookie: &http.Cookie{Name: "ecm_session", Value: "forged"}}
	reply := page.post(obj+"/methods/m", "p.q", "a' [b] & $c", "body", "@it's\r\n`x`", "type", "text/x; a=b").Want(200)
	line := html.UnescapeString(regexp.MustCompile(`(?s)id="curl"[^>]*><code>(.*?)</code>`).FindStringSubmatch(reply.Body)[1])
	ecmtest.Must(t, exec.Command("sh", "-c", line+" --noproxy '*' --fail").Run())
	calls := service.Received()
	if len(calls) != 2 || calls[0].URI != calls[1].URI || calls[0].Body != calls[1].Body || calls[1].Header.Get("Content-Type") != "text/x; a=b" {
		t.Errorf("%s gave %v", line, calls)
	}
}

func TestHistoryPages(t *testing.T) {
	data, _ := withEcho(t)
	ada := data.Start().As(ecmtest.Curator)
	put := func() {
		ada.Post("/ecm/test:1/datastreams/OBJ/methods/put", "text", "Content-Type", "text/plain").Want(200)
	}
	for range 49 {
		put()
	}
	ada.Get(obj + "/history").Want(200).Lacks("Older")
	put()
	ada.Get(obj+"/history").Want(200, `"?version=OBJ.0">Older`).Lacks("Newer")
	ada.Get(obj+"/history?version=OBJ.0").Want(200, `"?version=OBJ.50">Newer`, "the first version", "original")
}

func TestFormsAreBounded(t *testing.T) {
	data, _ := withEcho(t)
	s := data.Start()
	post := func(c ecmtest.Client, path string, fields, size int) *ecmtest.Reply {
		part := "--b\r\nContent-Disposition: form-data; name=x\r\n\r\n" + strings.Repeat("x", size) + "\r\n"
		return c.Post(path, strings.Repeat(part, fields)+"--b--", "Content-Type", "multipart/form-data; boundary=b")
	}
	post(s.Client, "/console/signin", 10_000, 0).Want(401)
	post(s.Client, "/console/signin", 10_001, 0).Want(413)
	post(s.As(ecmtest.Reader), obj+"/methods/echo", 1, 16<<20-1).Want(200)
	post(s.As(ecmtest.Reader), obj+"/methods/echo", 1, 16<<20).Want(413, "16 MiB")
}

func TestABatchIsItsStartersToCancel(t *testing.T) {
	service := ecmtest.NewService(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Setter("slow", `<resource url="`+service.URL+`"/>`))).Start()
	ada, rae := signIn(t, s.Client, ecmtest.Curator), signIn(t, s.Client, ecmtest.Reader)
	const form = "/console/batches/new"
	start := []string{"do", "start", "pids", "test:1", "method", "OBJ/slow", "shown", "OBJ/slow"}
	rae.post(form, start...).Want(422, "no setter that you may run")
	ada.post(form, append(start, "shown", "")...).Want(200, "Start the batch")
	ada.post(form, append(start, "model", "test:model")...).Want(400, "either")
	ada.post(form, append(start, "rate", "fast")...).Want(400, "must be a number")
	page := ada.post(form, start...).Want(303).Header.Get("Location")
	if reply := rae.post(page + "/cancel"); reply.Status != 403 && reply.Status != 404 {
		t.Errorf("another user's cancelling gives %d", reply.Status)
	}
	ada.post(page + "/cancel").Want(303)
	ada.get(page).Want(200, "cancelled", "Retry").Lacks("data-live")
	ada.get(page+"/report").Want(200, "test:1,cancelled")
}
