package acceptance

import (
	"bytes"
	"image"
	"image/jpeg"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/image/tiff"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

// tutorialStep is a file to save, or commands and perhaps what they print.
var tutorialStep = regexp.MustCompile("(?s)Save this as `([^`]+)`[^`]*```\\w+\n(.*?)```|```sh\n(.*?)```(?:[^`#]*```text\n(.*?)```)?")

// typist answers the questions for passwords, and makes curl fail where the server refuses.
const typist = `ecm() { if [ "$1" = user ]; then echo "$PASSWORD" | "$ECM" "$@" --password-stdin; else "$ECM" "$@"; fi; }
curl() { user=$2; shift 2; command curl -sS --fail --noproxy '*' -u "$user:$PASSWORD" "$@"; }
`

func TestTheTutorial(t *testing.T) {
	dir := t.TempDir()
	save := func(name string, content []byte) {
		ecmtest.Must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	var master, photo bytes.Buffer
	ecmtest.Must(t, tiff.Encode(&master, image.NewGray(image.Rect(0, 0, 900, 600)), nil))
	ecmtest.Must(t, jpeg.Encode(&photo, image.NewGray(image.Rect(0, 0, 900, 600)), nil))
	ecmtest.Must(t, os.Mkdir(filepath.Join(dir, "scans"), 0o700))
	save("scans/harbour.tif", master.Bytes())
	save("scans/lighthouse.jpg", photo.Bytes())
	save("scans/letter.pdf", []byte(ecmtest.PDF("A storm last night")))

	follow(t, readPage(t, "docs/tutorial.md"), dir)
	wantWidths(t, dir, map[string]int{"thumbnail.jpg": 200, "wide.jpg": 500})
}

func TestTheReadme(t *testing.T) {
	dir := t.TempDir()
	ecmtest.Must(t, os.Mkdir(filepath.Join(dir, "docs"), 0o700))
	ecmtest.Must(t, os.WriteFile(filepath.Join(dir, "docs/console.png"), []byte(readPage(t, "docs/console.png")), 0o600))
	_, example, _ := strings.Cut(readPage(t, "README.md"), "## A first method")
	follow(t, example, dir)
	wantWidths(t, dir, map[string]int{"small.jpg": 300})
}

func readPage(t *testing.T, path string) string {
	page, err := os.ReadFile(filepath.Join(ecmtest.Root(t), path))
	ecmtest.Must(t, err)
	return string(page)
}

// follow does in dir what a page tells its reader to do. ECM_TEST_INSTALLED names an installed ecm to do it with.
func follow(t *testing.T, page, dir string) {
	ecmtest.Program(t, "curl")
	var binary, address string
	for _, step := range tutorialStep.FindAllStringSubmatch(page, -1) {
		name, content, commands, want := step[1], step[2], strings.TrimSpace(step[3]), step[4]
		switch {
		case name != "":
			ecmtest.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
		case commands == "go install ./cmd/ecm":
			if binary = os.Getenv("ECM_TEST_INSTALLED"); binary == "" {
				binary = ecmtest.Binary(t) // which builds that package
			}
		case commands == "ecm serve":
			server := exec.Command(binary, "serve", "--listen", "127.0.0.1:0")
			server.Dir = dir
			address = ecmtest.SpawnCommand(t, server).URL
		default:
			works := func() bool {
				shell := exec.Command("sh", "-ec", typist+strings.ReplaceAll(commands, "http://127.0.0.1:8080", address))
				shell.Dir, shell.Env = dir, append(os.Environ(), "ECM="+binary, "PASSWORD="+ecmtest.Password)
				out, err := shell.CombinedOutput()
				worked := err == nil && strings.Contains(string(out), strings.TrimSpace(want))
				if !worked && !strings.HasPrefix(commands, "curl") {
					t.Fatalf("%s: %v\n%s", commands, err, out)
				}
				return worked
			}
			// The server takes a moment to make derivatives, and to notice what a command has changed.
			ecmtest.Eventually(t, commands+" gives "+want, works)
		}
	}
}

func wantWidths(t *testing.T, dir string, widths map[string]int) {
	for name, width := range widths {
		file, _ := os.ReadFile(filepath.Join(dir, name))
		if config, err := jpeg.DecodeConfig(bytes.NewReader(file)); err != nil || config.Width != width {
			t.Errorf("%s is %d pixels wide (%v), want %d", name, config.Width, err, width)
		}
	}
}
