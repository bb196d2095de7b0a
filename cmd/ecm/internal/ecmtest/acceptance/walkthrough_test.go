package acceptance

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestWalkThroughOnFedorasDemoObjects(t *testing.T) {
	data := filepath.Join(t.TempDir(), "d")
	summary := ecmtest.Run(t, "", "import", "--data", data, ecmtest.Shared(t, "data/fedora-demo"))
	if !strings.Contains(summary, "41 objects") || !strings.Contains(summary, "160 datastreams") {
		t.Errorf("the import says: %s", summary)
	}
	ecmtest.Run(t, "", "model", "put", "--data", data, "demo:UVA_STD_IMAGE_1", ecmtest.Shared(t, "cases/proposal-model.xml"))
	ecmtest.Run(t, ecmtest.Password+"\n", "user", "add", "--data", data, "ada", "--role", "curator", "--password-stdin")
	ada := ecmtest.Spawn(t, "--data", data).As("ada")
	const base = "/ecm/demo:5/datastreams/"

	dump := ada.Get(base+"DC/methods/dumpAsJSON").Want(200).WantHeader("Content-Disposition", `attachment; filename="demo:5.DC.json"`)
	if title := ecmtest.Decode[map[string][]string](dump)["title"]; len(title) != 1 || title[0] != "Coliseum in Rome" {
		t.Errorf("the title is %q", title)
	}

	read := ada.Get(base + "RELS-EXT/methods/getAsJSON").Want(200)
	edited := strings.Replace(read.Body, "{", `{"http://example.org/rel#note":[{"@value":"checked"}],`, 1)
	ada.Post(base+"RELS-EXT/methods/storeAsJSON", edited, "If-Match", read.Header.Get("Datastream-ETag")).Want(200)
	ada.Get(base+"RELS-EXT/content").Want(200, `xml:lang="it">Immagine del Colosseo a Roma<`, ">checked<", "demo:UVA_STD_IMAGE_1")
	if history := ada.History(base + "RELS-EXT"); len(history) != 2 || history[0].User != "ada" || history[0].Method != "storeAsJSON" {
		t.Errorf("the history is %+v", history)
	}

	ada.Get(base+"VERYHIGHRES_IMG/methods/fetch").Want(302).WantHeader("Location", ada.URL+"/fedora-demo/simple-image-demo/coliseum-veryhigh.jpg")
}

func TestDemoLinesWorkAndNothingStays(t *testing.T) {
	ecmtest.Program(t, "curl")
	scratch := t.TempDir()
	cmd := exec.Command(ecmtest.Binary(t), "serve", "--demo", "--listen", "127.0.0.1:0")
	cmd.Dir, cmd.Env = scratch, append(os.Environ(), "TMPDIR="+scratch)
	p := ecmtest.SpawnCommand(t, cmd)
	ecmtest.Eventually(t, "the demo prints its lines", func() bool { return strings.Contains(p.Stdout.String(), "/history") })

	var answers strings.Builder
	for _, line := range regexp.MustCompile(`(?m)^ +curl .*`).FindAllString(p.Stdout.String(), -1) {
		output, err := exec.Command("sh", "-c", line+" --fail-with-body --silent --noproxy '*'").CombinedOutput()
		if err != nil {
			t.Errorf("%s: %v\n%s", line, err, output)
		}
		answers.Write(output)
	}
	for _, want := range []string{`name="dumpAsJSON"`, "Lighthouse at dusk", "sample:favourites", `"user":"curator"`} {
		if !strings.Contains(answers.String(), want) {
			t.Errorf("the answers lack %s:\n%s", want, &answers)
		}
	}
	p.Get("/ecm/sample:tides/datastreams/DATA/methods/download").Want(200, "time,station")
	p.Get("/ecm/sample:night/datastreams/OBJ/methods/fetch").Want(302)

	ecmtest.Must(t, cmd.Process.Signal(syscall.SIGINT))
	ecmtest.Must(t, p.Wait())
	if left, _ := os.ReadDir(scratch); len(left) > 0 || strings.Contains(p.Log.String(), `"level":"ERROR"`) {
		t.Errorf("the demo left %v behind, and logged:\n%s", left, p.Log)
	}
}
