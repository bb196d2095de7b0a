package ecm_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

var (
	codeBlock = regexp.MustCompile("(?ms)^ *```[a-z]*\n(.*?)^ *```")
	// An example is a whole model, or a part of one down to a method. A listing,
	// whose methods name their object, is none.
	exampleStart = regexp.MustCompile(`(?m)^ *<((?:\w+:)?(dsCompositeModel|dsTypeModel|methods|method))[ >](.*pid=)?`)
)

// docExamples returns the model examples of each page, each made a whole model.
func docExamples(t *testing.T) map[string][]string {
	t.Helper()
	pages, _ := filepath.Glob("../docs/*.md")
	readme, _ := filepath.Glob("../README.md")
	examples := map[string][]string{}
	for _, page := range append(pages, readme...) {
		for _, block := range codeBlock.FindAllStringSubmatch(readFile(t, page), -1) {
			start := exampleStart.FindStringSubmatch(block[1])
			if start == nil || start[3] != "" {
				continue
			}
			end := "</" + start[1] + ">"
			if !strings.Contains(block[1], end) {
				t.Fatalf("%s: an example lacks its %s", page, end)
			}
			example := block[1][strings.Index(block[1], start[0]) : strings.LastIndex(block[1], end)+len(end)]
			switch start[2] {
			case "method":
				example = `<eom:methods xmlns="` + ecm.Namespace + `" xmlns:eom="` + ecm.Namespace + `">` + example + `</eom:methods>`
				fallthrough
			case "methods":
				example = `<dsTypeModel ID="ANY"><extension name="METHODS">` + example + `</extension></dsTypeModel>`
				fallthrough
			case "dsTypeModel":
				example = `<dsCompositeModel>` + example + `</dsCompositeModel>`
			}
			examples[page] = append(examples[page], example)
		}
	}
	if len(examples) < 3 {
		t.Fatalf("found examples on only %d pages", len(examples))
	}
	return examples
}

func TestDocExamplesLintClean(t *testing.T) {
	for page, examples := range docExamples(t) {
		for _, example := range examples {
			if model := ecm.Parse([]byte(example), ecm.Options{}); len(model.Diagnostics) > 0 {
				t.Errorf("%s: %v in\n%s", page, model.Diagnostics, example)
			}
		}
	}
}

// validate runs xmllint on each <methods> of a model, and returns its complaints.
func validate(t *testing.T, model string) (complaints string) {
	t.Helper()
	doc, err := xmldoc.Parse(strings.NewReader(model), xmldoc.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, methods := range doc.FindElements("//methods") {
		var alone bytes.Buffer
		if err := xmldoc.WriteElement(&alone, methods); err != nil {
			t.Fatal(err)
		}
		lint := exec.CommandContext(t.Context(), "xmllint", "--nonet", "--noout", "--schema", "../docs/methods.xsd", "-")
		lint.Stdin = &alone
		if out, err := lint.CombinedOutput(); err != nil {
			complaints += err.Error() + ": " + string(out)
		}
	}
	return complaints
}

func TestSchema(t *testing.T) {
	if _, err := exec.LookPath("xmllint"); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatal(err)
		}
		t.Skip("xmllint is not installed")
	}
	everything := readFile(t, "testdata/everything.xml")
	examples := docExamples(t)
	examples["everything.xml"] = []string{everything}
	for page, models := range examples {
		for _, model := range models {
			if complaints := validate(t, model); complaints != "" {
				t.Errorf("%s: %s", page, complaints)
			}
		}
	}
	for good, bad := range map[string]string{
		`"PUT"`: `"TRACE"`, "1m30s": "90", "retry=": "retries=", "eom:header": "eom:heading", `"original"`: `"résumé"`, ">setter<": ">putter<",
	} {
		broken := strings.Replace(everything, good, bad, 1)
		if validate(t, broken) == "" || ecm.Parse([]byte(broken), ecm.Options{}).Err() == nil {
			t.Errorf("the schema and Parse must both refuse %s", bad)
		}
	}
}
