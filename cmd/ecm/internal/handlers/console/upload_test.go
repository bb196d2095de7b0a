package console_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

// formParts is a form as a browser without scripts sends it. A name with a dot is a file's.
func formParts(pairs ...string) string {
	var form strings.Builder
	for i := 0; i < len(pairs); i += 2 {
		name := pairs[i]
		if strings.Contains(name, ".") {
			name = `file"; filename="` + name
		}
		form.WriteString("--b\r\nContent-Disposition: form-data; name=\"" + name + "\"\r\n\r\n" + pairs[i+1] + "\r\n")
	}
	return form.String() + "--b--\r\n"
}

const multipartType = "multipart/form-data; boundary=b"

func TestFilesThatCannotBeStoredLeaveNothing(t *testing.T) {
	s := ecmtest.NewData(t).Declare().SetRules("p, role:curator, shut:*, *, ingest, deny\np, role:curator, model=ecm:Starter, *, ingest, deny").Start("--max-body", "100KiB")
	ada := s.As(ecmtest.Curator)
	send := func(form string) *ecmtest.Reply {
		return ada.Post("/console/upload", form, "Content-Type", multipartType)
	}
	send(formParts("namespace", "my", "a.txt", "one", "large.txt", strings.Repeat("x", 101<<10), "b.txt", "two")).Want(413, "my:1", "100 KiB", "my:3")
	cut := formParts("namespace", "my", "cut.txt", strings.Repeat("x", 9000))
	send(cut[:8000]).Want(400, "cut.txt")
	send(formParts("namespace", "my scans", "a.txt", "x")).Want(400, "not a namespace")
	send(formParts("namespace", "my")).Want(400, "Choose a file")
	send(formParts("namespace", "my", "collection", "my:none", "a.txt", "x")).Want(404, "my:none")
	send(formParts("namespace", "shut", "a.txt", "x")).Want(403, "ingest")
	send(formParts("namespace", "my", "model", "ecm:Starter", "a.txt", "x")).Want(403, "ingest")
	if all := s.As(ecmtest.Admin).Get("/ecm").Want(200).Body; strings.Count(all, `"pid":"my:`) != 2 || strings.Contains(all, "shut:") {
		t.Errorf("the objects are %s", all)
	}
}

func TestReplacingDoesNotOverwriteAnotherVersion(t *testing.T) {
	ada := ecmtest.NewData(t).Declare().Start().As(ecmtest.Curator)
	seen := hidden(t, ada.Get(obj+"/replace").Want(200), "seen")
	ada.Post(obj+"/replace", formParts("seen", seen, "first.txt", "first"), "Content-Type", multipartType).Want(303)
	ada.Post(obj+"/replace", formParts("seen", seen, "second.txt", "second"), "Content-Type", multipartType).Want(409, "OBJ.1, by ada")
	ada.Get(obj+"/content").Want(200, "first")
	ada.Post("/console/objects/test:1/add", formParts("id", "POLICY", "a.xml", "<a/>"), "Content-Type", multipartType).Want(403)
}

func TestDescribingWithOnlyOneOfTheTwoRights(t *testing.T) {
	s := ecmtest.NewData(t).Declare().SetRules("p, rae, *, DC, modifyDatastream, allow\np, ada, *, DC, *, deny").Start()
	const page = "/console/objects/test:1/describe"
	rae, ada := signIn(t, s.Client, ecmtest.Reader), signIn(t, s.Client, ecmtest.Curator)
	raes, adas := hidden(t, rae.get(page).Lacks(`name="label"`), "base"), hidden(t, ada.get(page).Lacks(`name="title"`), "base")
	rae.post(page, "base", raes, "label", "Rae's", "description", "two\r\nlines").Want(303)
	ada.post(page, "base", adas, "label", "Kept", "description", "Ada's").Want(303)
	rae.get(page).Want(200, ">two\nlines</textarea>")
	rae.get("/console/objects/test:1").Want(200, "<h1>Kept</h1>")
	rae.post(page, "base", raes, "title", "a\x00b").Want(400, "Describe")
}

func TestAJPEG2000IsShownAsAJPEG(t *testing.T) {
	file, err := os.ReadFile(filepath.Join(ecmtest.Root(t), "methods/builtin/internal/jp2/testdata/small.jp2"))
	ecmtest.Must(t, err)
	ada := ecmtest.NewData(t).Declare().Start().As(ecmtest.Curator)
	ada.Post("/console/objects/test:1/add", formParts("id", "JP2", "a.bin", string(file)), "Content-Type", multipartType).Want(303)
	const picture = "/console/objects/test:1/datastreams/JP2/picture?version=JP2.0"
	ada.Get("/console/objects/test:1").Want(200, picture)
	ada.Get(picture, "If-None-Match", ada.Get(picture).Want(200, "\xff\xd8").Header.Get("ETag")).Want(304)
}
