package content_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/methods/internal/content"
	. "github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/repository"
)

func TestContentAtURLs(t *testing.T) {
	t.Parallel()
	allowed := NewService(t, Answer("text/html", "far away"))
	other := NewService(t, Answer("text/plain", "inside the firewall"))
	echo := NewService(t, Echo)
	record := repository.NewRecord("test:2", "", Model)
	for id, location := range map[repository.DSID]string{
		"FAR":    allowed.URL + "/file",
		"OTHER":  other.URL,
		"NEAR":   "http://local.fedora.server/fedora/get/test:1/OBJ",
		"CLOSED": "http://local.fedora.server/fedora/objects/test:model/datastreams/DS-COMPOSITE-MODEL/content",
		"LOOP":   "http://local.fedora.server/ecm/test:2/datastreams/LOOP/content",
	} {
		record.Add(id, repository.External, repository.Version{Location: location, MIMEType: "text/plain"}, nil)
	}
	record.Add("LEFT", repository.Managed, repository.Version{Location: "file:///scans/1.tif"}, nil)
	s := New(t).Declare(
		Methods("FAR", Getter("echo", Resource(echo.URL)+SendDatastream)),
		Methods("OTHER", Getter("get", Resource("${contentLocation}"))),
	).Ingest(record).AllowHosts(allowed).Start().As(Reader)

	s.Content("test:2/FAR").Want(200, "far away").WantHeader("Content-Type", "text/plain")
	s.Call("test:2/FAR/echo").Want(200, "far away")
	s.Content("test:2/NEAR").Want(200, "original")
	s.Content("test:2/LEFT").Want(404, "never imported").Lacks("/scans")
	s.Content("test:2/CLOSED").Want(403)
	s.Content("test:2/LOOP").Want(508)
	s.Content("test:2/OTHER").Want(502, "--allow-host")
	s.Call("test:2/OTHER/get").Want(502, "--allow-host")
	if len(other.Received()) > 0 || allowed.Last().Header["Authorization"] != nil {
		t.Errorf("the services got %+v and %+v", other.Received(), allowed.Received())
	}
}

func TestFetchGivesOnlyWhatCanBeStored(t *testing.T) {
	t.Parallel()
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/part" {
			w.WriteHeader(http.StatusPartialContent)
		}
		_, _ = io.WriteString(w, "bytes")
	})
	rae := New(t).Declare().AllowHosts(service).Start().As(Reader)
	fetch := func(url string) *Reply {
		result, err := rae.Methods.Fetch(rae.Context, url)
		return rae.Reply(url, result, err)
	}
	fetch(service.URL).Want(200, "bytes")
	fetch(service.URL+"/part").Want(502, "only a part")
	fetch("http://local.fedora.server/fedora/get/test:1/OBJ").Want(200, "original")
	fetch("http://local.fedora.server/fedora/get/test:1/OBJ/2001-01-01T00:00:00Z").Want(404)
}

func TestMatches(t *testing.T) {
	ds := &repository.Datastream{ID: "OBJ", Version: repository.Version{VersionID: "OBJ.0"}}
	for header, want := range map[string]bool{"": true, "*": true, `"x", ` + ds.ETag(): true, strings.Trim(ds.ETag(), `"`): true, `"x"`: false} {
		if content.Matches(header, ds) != want || content.Matches(header, nil) != (header == "") {
			t.Errorf("If-Match: %s should give %t, and never admit a missing datastream", header, want)
		}
	}
}
