package acceptance

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
	"github.com/dsmethods/ecm/repository/fedora3/fedoratest"
	"github.com/dsmethods/ecm/repository/foxml"
)

// connectFedora returns the Fedora at url with the given objects in it, and names the service account for commands.
func connectFedora(t *testing.T, url, service string, records ...*repository.Record) *fedora3.Store {
	t.Setenv("ECM_FEDORA_USER", service)
	t.Setenv("ECM_FEDORA_PASSWORD", ecmtest.Password)
	store, err := fedora3.New(fedora3.Options{URL: url, Client: &http.Client{}, Service: fedora3.Credentials{User: ecmtest.Admin, Password: ecmtest.Password}})
	ecmtest.Must(t, err)
	for _, r := range records {
		ecmtest.Must(t, store.Ingest(fedora3.AsService(t.Context()), r))
	}
	return store
}

func TestWalkThroughInFrontOfAFedora(t *testing.T) {
	object, err := os.Open(ecmtest.Shared(t, "data/fedora-demo/simple-image-demo/obj_demo_5.xml"))
	ecmtest.Must(t, err)
	defer object.Close()
	demo, err := foxml.Read(object, foxml.ReadOptions{})
	ecmtest.Must(t, err)
	composite, err := os.ReadFile(ecmtest.Shared(t, "cases/proposal-model.xml"))
	ecmtest.Must(t, err)
	second, standIn := ecmtest.Spawn(t, "--data", ecmtest.NewData(t).Dir), fedoratest.Start(fedoratest.Options{CuratorsManage: true})
	defer standIn.Close()

	for _, url := range []string{second.URL + "/fedora", standIn.URL} {
		connectFedora(t, url, ecmtest.Admin, demo.Record, repository.NewModelRecord("demo:UVA_STD_IMAGE_1", "", composite))
		ada := ecmtest.Spawn(t, "--data", t.TempDir(), "--fedora", url).As("ada")
		const base = "/fedora/objects/demo:5/datastreams/"
		ada.Get(base+"DC/methods/dumpAsJSON").Want(200, "Coliseum in Rome")
		read := ada.Get(base + "RELS-EXT/methods/getAsJSON").Want(200)
		edited := strings.Replace(read.Body, "{", `{"http://example.org/rel#note":[{"@value":"checked"}],`, 1)
		ada.Post(base+"RELS-EXT/methods/storeAsJSON", edited, "If-Match", read.Header.Get("Datastream-ETag")).Want(200)
		ada.Get("/ecm/demo:5/datastreams/RELS-EXT/content").Want(200, `xml:lang="it"`, ">checked<")
		ada.Get(base+"VERYHIGHRES_IMG/methods/fetch").Want(302).WantHeader("Location", url+"-demo/simple-image-demo/coliseum-veryhigh.jpg")
	}
	if history := second.As("ada").History("/ecm/demo:5/datastreams/RELS-EXT"); len(history) != 2 || history[0].User != "ada" {
		t.Errorf("the history is %+v", history)
	}
}

func TestFedoraDecidesInTheCallersName(t *testing.T) {
	fedora := fedoratest.Start(fedoratest.Options{CuratorsManage: true, Closed: []string{"test:closed", "test:1/SECRET"}})
	defer fedora.Close()
	echo := `<resource url="` + ecmtest.NewService(t, ecmtest.Echo).URL + `"/>`
	methods := []string{
		ecmtest.Getter("copy", echo+`<messagebody kind="datastream"/>`), ecmtest.Setter("put", echo+`<messagebody kind="user"/>`),
		ecmtest.Getter("who", echo+`<messagebody kind="text">I am ${username}</messagebody>`),
	}
	text := repository.Version{MIMEType: "text/plain"}
	record := repository.NewRecord("test:1", "", ecmtest.Model)
	var types []string
	for _, id := range []repository.DSID{"OBJ", "SECRET", "ONCE"} {
		record.Add(id, repository.Managed, text, []byte("original"))
		types = append(types, ecmtest.Methods(id, methods...))
	}
	record.Datastreams[len(record.Datastreams)-1].Versionable = false
	connectFedora(t, fedora.URL, fedoratest.Service, record, repository.NewRecord("test:closed", ""), repository.NewModelRecord(ecmtest.Model, "", []byte(ecmtest.Composite(types...))))
	dir := t.TempDir()
	anonymous := ecmtest.Spawn(t, "--data", dir, "--fedora", fedora.URL).Client
	ada, rae, forger := anonymous.As("ada"), anonymous.As("rae"), anonymous.As("max")
	forger.Password = "guess"
	const base = "/ecm/test:1/datastreams/"

	anonymous.Get(base+"OBJ/methods/copy").Want(200, "original")
	ada.Get(base+"OBJ/methods/who").Want(200, "I am ada")
	forger.Get(base + "OBJ/methods/who").Want(401)
	for _, method := range []string{"copy", "who"} {
		fedora.Requests()
		ada.Get(base + "OBJ/methods/" + method).Want(200)
		if got := fedora.Requests(); len(got) != 2 || got[1].User != "ada" || !strings.HasSuffix(got[1].URL.Path, "/content") {
			t.Errorf("%s cost %+v", method, got)
		}
		ada.Get(base + "SECRET/methods/" + method).Want(403)
		anonymous.Get(base + "SECRET/methods/" + method).Want(401)
	}
	ada.Get("/ecm").Want(200, "test:1", "OBJ").Lacks("test:closed", "SECRET")
	ada.Get("/ecm/test:1").Want(200, "OBJ").Lacks("SECRET")
	ada.Get("/ecm/test:closed").Want(403)
	const model = "/ecm/test:model/datastreams/DS-COMPOSITE-MODEL/content"
	rae.Get(model).Want(403)
	anonymous.As("max").Get(model).Want(200)

	rae.Post(base+"OBJ/methods/put", "x").Want(403)
	ada.Post(base+"ONCE/methods/put", "x").Want(409, "not versionable")
	fedora.Requests()
	ada.Post(base+"OBJ/methods/put", "\x00new").Want(200)
	requests := fedora.Requests()
	if put := requests[len(requests)-1]; put.User != "ada" || put.ContentLength != 4 || !put.URL.Query().Has("lastModifiedDate") {
		t.Errorf("the write was %+v as %s", put.Request, put.User)
	}

	copied := filepath.Join(t.TempDir(), "d")
	for _, want := range []string{"Imported 4 objects", "4 unchanged"} {
		fedora.Requests()
		if got := ecmtest.Run(t, "", "import", "--data", copied, "--from-fedora", fedora.URL); !strings.Contains(got, want) {
			t.Errorf("the import says %q, want %q", got, want)
		}
	}
	for _, r := range fedora.Requests() {
		if strings.HasSuffix(r.URL.Path, "/content") {
			t.Errorf("a second import fetched %s again", r.URL)
		}
	}

	anonymous.Get("/readyz").Want(200)
	fedora.Close()
	anonymous.Get("/readyz").Want(503)
	anonymous.Get(base+"OBJ/methods/copy").Want(503, "Fedora cannot be reached")
}

func TestTheServiceAccountIsCheckedAtStart(t *testing.T) {
	fedora := fedoratest.Start(fedoratest.Options{Remote: true})
	defer fedora.Close()
	for user, want := range map[string]string{"": "set ECM_FEDORA_USER", "nobody": "does not accept", fedoratest.Service: "stock policy"} {
		connectFedora(t, fedora.URL, user)
		output, err := exec.Command(ecmtest.Binary(t), "serve", "--listen", "127.0.0.1:0", "--data", t.TempDir(), "--fedora", fedora.URL).CombinedOutput()
		if err == nil || !strings.Contains(string(output), want) {
			t.Errorf("as %q: %v: %s", user, err, output)
		}
	}
}
