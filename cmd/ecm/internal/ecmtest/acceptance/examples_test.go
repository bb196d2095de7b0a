package acceptance

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

var (
	shellBlock   = regexp.MustCompile("(?s)```sh\n(.*?)```")
	signsIn      = regexp.MustCompile(`curl( -g)? -u (curator|admin)\b`)
	demoPassword = regexp.MustCompile(`(?m)^ +(curator|admin) +(\w+)$`)
)

// startDemo returns the demo, and a function that runs commands from the manual against it.
func startDemo(t *testing.T) (admin ecmtest.Client, run func(commands string)) {
	ecmtest.Program(t, "curl")
	dir := t.TempDir()
	demo := ecmtest.Spawn(t, "--demo", "--data", filepath.Join(dir, "ecm-data"))
	passwords := map[string]string{}
	ecmtest.Eventually(t, "the demo prints its passwords", func() bool {
		for _, found := range demoPassword.FindAllStringSubmatch(demo.Stdout.String(), -1) {
			passwords[found[1]] = found[2]
		}
		return len(passwords) == 2
	})
	admin = demo.As("admin")
	admin.Password = passwords["admin"]
	return admin, func(commands string) {
		t.Helper()
		commands = signsIn.ReplaceAllStringFunc(commands, func(start string) string {
			return start + ":" + passwords[start[strings.LastIndexByte(start, ' ')+1:]]
		})
		// The settings that a reader would export are those of the demo instead.
		shell := exec.Command("sh", "-ec", `curl() { command curl -sS --fail-with-body --noproxy '*' "$@"; }; ecm() { "$ECM" "$@"; }`+"\n"+
			strings.NewReplacer("http://127.0.0.1:8080", demo.URL, "export ECM_SERVER", "# ", "--if-match ETAG", "").Replace(commands))
		shell.Dir = dir
		shell.Env = append(os.Environ(), "ECM="+ecmtest.Binary(t), "ECM_SERVER="+demo.URL, "ECM_USER=admin", "ECM_PASSWORD="+passwords["admin"])
		if out, err := shell.CombinedOutput(); err != nil {
			t.Errorf("%s: %v\n%s", commands, err, out)
		}
	}
}

func TestExamplesOnTheDemo(t *testing.T) {
	admin, run := startDemo(t)
	paths, _ := filepath.Glob(filepath.Join(ecmtest.Root(t), "docs/*.md"))
	ran := 0
	for _, path := range paths {
		for _, block := range shellBlock.FindAllStringSubmatch(readPage(t, "docs/"+filepath.Base(path)), -1) {
			if strings.Contains(block[1], "sample:") {
				run(block[1])
				ran++
			}
		}
	}
	if ran < 5 {
		t.Errorf("only %d examples were found", ran)
	}

	example := func(page string) string {
		return regexp.MustCompile("(?s)```xml\n(.*?)```").FindStringSubmatch(readPage(t, page))[1]
	}
	admin.Post("/fedora/objects/sample:coast/datastreams/PAGE?controlGroup=M&mimeType=text/xml", example("docs/gadgets.md")).Want(201)
	admin.Get("/ecm/sample:coast/datastreams/PAGE/gadget").Want(200, ">RELS-EXT</li>")

	blocks := shellBlock.FindAllStringSubmatch(readPage(t, "docs/models.md"), -1)
	run("cat > model.xml <<'END'\n" + example("docs/methods.md") + "END\necho a > a.txt; echo b > b.txt; echo c > c.txt; ecm ingest --namespace my a.txt b.txt c.txt\n" + blocks[0][1] +
		"echo '<dsCompositeModel/>' | ecm model put my:Postcard -; ecm object attach my:3 my:Postcard; sleep 0.3\n" + blocks[1][1])
	ecmtest.Eventually(t, "a postcard has a letter's method", func() bool { return admin.Get("/ecm/my:3/datastreams/DC/methods/json").Status == 200 })
}
