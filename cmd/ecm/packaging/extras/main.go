// Command extras writes what a release holds beside the binary: shell completions, and the licence notices of
// all that is linked in. .goreleaser.yaml runs it from the repository's top folder, with the folder to write to.
package main

import (
	"bytes"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: extras FOLDER")
	}
	if err := write(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func write(dir string) error {
	if err := os.MkdirAll(filepath.Join(dir, "completions"), 0o755); err != nil {
		return err
	}
	for shell, name := range map[string]string{"bash": "ecm.bash", "zsh": "_ecm", "fish": "ecm.fish", "powershell": "ecm.ps1"} {
		script, err := goCommand("", "run", "./cmd/ecm", "completion", shell)
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, "completions", name), []byte(script), 0o644); err != nil {
			return err
		}
	}
	text, err := notices("./cmd/ecm")
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "THIRD-PARTY-NOTICES.txt"), text, 0o644)
}

func goCommand(system string, args ...string) (string, error) {
	cmd := exec.Command("go", args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system), os.Stderr
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w", strings.Join(args, " "), err)
	}
	return string(output), nil
}

const preface = `ecm contains the software below. Each licence is given as its authors distribute it.

go-pdfium embeds PDFium, compiled to WebAssembly, and does not carry PDFium's own notices. Those, with the notices of the
libraries inside PDFium, are in the file LICENSE and the folder third_party at https://pdfium.googlesource.com/pdfium/.
Portions of this software are copyright The FreeType Project, and are based in part on the work of the Independent JPEG Group.
`

var noticeName = regexp.MustCompile(`(?i)^(.*[-_])?((un)?licen[cs]e|copying|copyright|notice|patents)([-_.].*)?$`)

// notices gathers the notices of each module that is linked into a program on any system. It fails if a module has none.
func notices(program string) ([]byte, error) {
	root, err := goCommand("", "env", "GOROOT")
	if err != nil {
		return nil, err
	}
	// A package can have a licence of its own, so every folder from it up to its module's is looked at.
	folders := map[string][]string{"The Go standard library": {strings.TrimSpace(root)}}
	for _, system := range []string{"linux", "darwin", "windows"} {
		listed, err := goCommand(system, "list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}\t{{.Dir}}\t{{$.Dir}}{{end}}{{end}}", program)
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(listed) {
			fields := strings.Split(strings.TrimSpace(line), "\t")
			for dir := fields[2]; len(dir) >= len(fields[1]); dir = filepath.Dir(dir) {
				folders[fields[0]] = append(folders[fields[0]], dir)
			}
		}
	}
	text := bytes.NewBufferString(preface)
	for _, module := range slices.Sorted(maps.Keys(folders)) {
		before := text.Len()
		for _, dir := range slices.Compact(slices.Sorted(slices.Values(folders[module]))) {
			if err := addNotices(text, module, dir); err != nil {
				return nil, err
			}
		}
		if text.Len() == before {
			return nil, fmt.Errorf("%s has no licence file", module)
		}
	}
	return text.Bytes(), nil
}

func addNotices(text *bytes.Buffer, module, dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if entry.IsDir() || !noticeName.MatchString(entry.Name()) || strings.HasSuffix(entry.Name(), ".go") {
			continue
		}
		content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		if err != nil {
			return err
		}
		fmt.Fprintf(text, "\n%s\n%s: %s\n\n%s\n", strings.Repeat("=", 80), module, entry.Name(), bytes.TrimSpace(content))
	}
	return nil
}
