package fedoraapi_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

const fedoraObject = "/fedora/objects/test:1"

func TestNoPackedOrPartialContentIsStored(t *testing.T) {
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/packed":
			w.Header().Set("Content-Encoding", "br")
		case "/part":
			w.WriteHeader(http.StatusPartialContent)
		}
		fmt.Fprint(w, "some bytes")
	})
	ada := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Setter("put", `<resource url="`+service.URL+`"/><messagebody kind="user"/>`))).
		Start("--allow-host", service.Host).As(ecmtest.Curator)
	const path = fedoraObject + "/datastreams/OBJ"
	before := ada.Get(path + "/content").Want(200).Body
	ada.Do("PUT", path, "\x1f\x8b", "Content-Encoding", "gzip").Want(415, "send it unpacked")
	ada.Do("PUT", path, "tail", "Content-Range", "bytes 4-7/8").Want(400, "Content-Range")
	ada.Post(path+"/methods/put", "\x1f\x8b", "Content-Encoding", "gzip").Want(415, "send it unpacked")
	ada.Do("PUT", path+"?dsLocation="+service.URL+"/packed", "").Want(502, "Content-Encoding")
	ada.Do("PUT", path+"?dsLocation="+service.URL+"/part", "").Want(502, "only a part")
	if after := ada.Get(path + "/content").Body; after != before {
		t.Errorf("the content became %q", after)
	}
}

func TestFedoraAPIGivesEachIngestedVersionItsOwnTime(t *testing.T) {
	ada := ecmtest.NewData(t).Start().As(ecmtest.Curator)
	var versions strings.Builder
	for i, millisecond := range []int{0, 0, 0, 1} {
		fmt.Fprintf(&versions, `<datastreamVersion ID="A.%d" CREATED="2020-01-01T00:00:00.00%dZ"><xmlContent><v%[1]d xmlns=""/></xmlContent></datastreamVersion>`, i, millisecond)
	}
	ada.Post("/fedora/objects/test:2", `<digitalObject xmlns="info:fedora/fedora-system:def/foxml#"><datastream ID="A" CONTROL_GROUP="X">`+
		versions.String()+`</datastream></digitalObject>`).Want(201)
	for i := range 4 {
		ada.Get(fmt.Sprintf("/fedora/get/test:2/A/2020-01-01T00:00:00.00%dZ", i)).Want(200, fmt.Sprint("<v", i))
	}
}

func TestFedoraAPINamesDownloads(t *testing.T) {
	ada := ecmtest.NewData(t).Declare().Start().As(ecmtest.Curator)
	const path = fedoraObject + "/datastreams/NOTES"
	named := func(want string) {
		t.Helper()
		if got := ada.Get(path + "/content?download=true").Want(200).Header.Get("Content-Disposition"); !strings.Contains(got, want) {
			t.Errorf("got %s, want the name %s", got, want)
		}
	}
	ada.Post(path+"?controlGroup=M&dsLabel=Notes", "text", "Content-Type", "text/plain; charset=utf-8").Want(201)
	named("Notes.txt")
	ada.Post(fedoraObject+"/relationships/new?subject=info:fedora/test:1/NOTES&isLiteral=true&object=field-notes.md"+
		"&predicate=info:fedora/fedora-system:def/model%23downloadFilename", "").Want(200)
	named("field-notes.md")
}
