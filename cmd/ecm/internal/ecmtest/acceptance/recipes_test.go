package acceptance

import (
	"bytes"
	"fmt"
	"image"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"

	_ "image/jpeg"
)

var wordsPDF = ecmtest.PDF("Harbour at dawn")

var (
	recipeMethod = regexp.MustCompile(`(?s)<method name="(\w+)".*?</method>`)
	recipeHost   = regexp.MustCompile(`(url|value)="https?://[\w.:]+/`)
	recipeConfig = regexp.MustCompile("(?s)```yaml\n(.*?)```")
)

// recipeArchive serves each method of docs/recipes.md on a datastream named after it in upper case, with serviceURL for every host.
func recipeArchive(t *testing.T, serviceURL string, flags ...string) (curator ecmtest.Client, names []string) {
	page := readPage(t, "docs/recipes.md")
	var types, onOriginal []string
	for _, found := range recipeMethod.FindAllStringSubmatch(recipeHost.ReplaceAllString(page, `$1="`+serviceURL+"/"), -1) {
		if names = append(names, found[1]); strings.Contains(found[0], "<type>setter") {
			types = append(types, ecmtest.Methods(repository.DSID(strings.ToUpper(found[1])), found[0]))
		} else {
			onOriginal = append(onOriginal, found[0])
		}
	}
	for _, program := range []string{"tesseract", "convert", "pdftotext"} {
		ecmtest.Program(t, program)
	}
	config := filepath.Join(t.TempDir(), "ecm.yaml")
	ecmtest.Must(t, os.WriteFile(config, []byte(recipeConfig.FindStringSubmatch(page)[1]), 0o600))
	data := ecmtest.NewData(t).Declare(append(types, ecmtest.Methods("OBJ", onOriginal...))...)
	return ecmtest.Spawn(t, append(flags, "--data", data.Dir, "--config", config)...).As(ecmtest.Curator), names
}

func replaceOriginal(c ecmtest.Client, mimeType, content string) {
	c.Do("PUT", "/fedora/objects/test:1/datastreams/OBJ?mimeType="+mimeType, content, "Content-Type", mimeType).Want(200)
}

func TestRealProgramsFromTriggerToDerivative(t *testing.T) {
	c, _ := recipeArchive(t, "http://service.invalid")
	derivative := func(id string) (reply *ecmtest.Reply) {
		ecmtest.Eventually(t, id+" is made", func() bool {
			reply = c.Get("/ecm/test:1/datastreams/" + id + "/content")
			return reply.Status == http.StatusOK
		})
		return reply
	}
	replaceOriginal(c, "application/pdf", wordsPDF)
	derivative("PDFTEXT").Want(200, "Harbour at dawn").WantHeader("Content-Type", "text/plain; charset=utf-8")

	draw := exec.CommandContext(t.Context(), ecmtest.Program(t, "pdftoppm"), "-tiff", "-r", "216", "-singlefile", "-", "scan")
	draw.Dir, draw.Stdin = t.TempDir(), strings.NewReader(wordsPDF)
	ecmtest.Must(t, draw.Run())
	scan, err := os.ReadFile(filepath.Join(draw.Dir, "scan.tif"))
	ecmtest.Must(t, err)
	replaceOriginal(c, "image/tiff", string(scan))
	derivative("OCR").Want(200, "Harbour at dawn")
	jpeg := derivative("JPEG").WantHeader("Content-Type", "image/jpeg")
	if size, _, err := image.DecodeConfig(bytes.NewReader([]byte(jpeg.Body))); err != nil || size.Width != 571 || size.Height != 800 {
		t.Errorf("the JPEG is %+v: %v", size, err)
	}

	c.Post("/services/commands/pdftext", wordsPDF).Want(200, "Harbour at dawn")
	c.Post("/services/commands/pdftext", "no PDF").Want(502, "exit status 1").Lacks("Syntax")
	c.Post("/services/commands/jpeg?size=-help", string(scan)).Want(400, "option")
	c.Post("/services/commands/other", "").Want(404, "--command")
	c.As(ecmtest.Anonymous).Post("/services/commands/ocr", "").Want(401)
}

func TestRecipes(t *testing.T) {
	for _, name := range []string{"AI", "AZURE", "OCR"} {
		t.Setenv("ECM_SECRET_"+name, "key-of-"+name)
	}
	agency := ecmtest.NewService(t, doiAgency)
	services := ecmtest.NewService(t, archiveServices(agency.URL).ServeHTTP)
	c, names := recipeArchive(t, services.URL, "--allow-host", agency.Host)

	const docx, jpeg = "application/vnd.openxmlformats-officedocument.wordprocessingml.document", "image/jpeg"
	tried := map[string]bool{"ocr": true, "jpeg": true, "pdftext": true} // with the real programs, above
	for _, r := range []struct {
		call, mimeType, original string
		status                   int
		want                     string
	}{
		{"PDF/pdf", docx, "letter", 200, wordsPDF},
		{"PDF/pdf", "application/octet-stream", "letter", 400, "400"},
		{"WORDS/words", docx, "letter", 200, "Harbour at dawn"},
		{"TEI/tei", "application/pdf", "article", 200, "<TEI>article</TEI>"},
		{"TEI/tei", "application/pdf", "blank", 502, "204"},
		{"FITS/fits", "image/tiff", "scan", 200, "<filename>OBJ.tif</filename>"},
		{"OBJ/compliant", "application/pdf", "article", 200, "true"},
		{"TRANSCRIBE/transcribe", "audio/mpeg", "speech", 200, "heard speech"},
		{"CAPTION/caption", jpeg, "\xff\xd8boats", 200, "A picture of 7 bytes."},
		{"READ/read", jpeg, "page", 200, "page\nsecond line"},
		{"READ/read", jpeg, "smudge", 502, "job failed"},
		{"RECOGNISE/recognise", jpeg, "page", 200, "recognised page"},
		{"BIBTEX/bibtex?doi=10.1000/182", jpeg, "page", 200, "@article{10.1000/182}"},
		{"EXTRACT/extract", docx, "letter", 200, "eng: letter"},
		{"HOUDINI/houdini", "image/tiff", "scan", 200, "scan -thumbnail 1600x1600"},
		{"OBJ/info", jpeg, "300x200", 200, `"width":300`},
		{"OBJ/scaled", jpeg, "300x200", 200, "300x200"},
		{"OBJ/scaled", jpeg, "3200x400", 200, "800x100"},
	} {
		id, call, _ := strings.Cut(r.call, "/")
		name, _, _ := strings.Cut(call, "?")
		tried[name] = true
		t.Run(name, func(t *testing.T) {
			c, path := c.For(t), fmt.Sprintf("/ecm/test:1/datastreams/%s/", id)
			replaceOriginal(c, r.mimeType, r.original)
			if id != "OBJ" {
				if c.Post(path+"methods/"+call, "").Want(r.status, r.want); r.status == http.StatusOK {
					c.Get(path+"content").Want(200, r.want)
				}
			} else if reply := c.Get(path + "methods/" + call); reply.Status == http.StatusFound {
				ecmtest.NewClient(t, "").Get(reply.Header.Get("Location")).Want(r.status, r.want)
			} else {
				reply.Want(r.status, r.want)
			}
		})
	}
	for _, name := range names {
		if !tried[name] {
			t.Errorf("the recipe %s was not run", name)
		}
	}
}
