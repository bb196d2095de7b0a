package builtin_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

const (
	dc     = ` xmlns:dc="http://purl.org/dc/elements/1.1/"`
	record = `<dc xmlns="http://www.openarchives.org/OAI/2.0/oai_dc/"` + dc + `>`
	rdfTag = `<r:RDF xmlns:r="` + rdf.Namespace + `" xmlns:e="e:">`
)

func call(t *testing.T, options builtin.Options, path, contentType, body string) (string, error) {
	t.Helper()
	service, _ := builtin.New(options).Lookup(path)
	response, err := service(t.Context(), builtin.Request{ContentType: contentType, Body: strings.NewReader(body)})
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	out, err := io.ReadAll(response.Body)
	wantType := map[string]string{"/jsondumper": "application/json", "/rdfdumper": "application/rdf+xml"}[path]
	if int64(len(out)) != response.Length || response.ContentType != wantType {
		t.Errorf("%d bytes come as %d of %s", len(out), response.Length, response.ContentType)
	}
	return strings.TrimSuffix(string(out), "\n"), err
}

func status(err error) int {
	if refused, ok := errors.AsType[*builtin.Error](err); ok {
		return refused.Status
	}
	return 0
}

var dumps = map[string]string{
	record + "<dc:title xml:lang='en'>\n A &amp; <![CDATA[\"B\"]]> </dc:title><dc:type/><dc:title>C</dc:title></dc>": `{"title":["A & \"B\"","C"],"type":[""]}`,
	record + `<x:y xmlns:x="x:">a<x:z>b</x:z></x:y></dc>`:                                                            `{"x:y":["ab"]}`,
	record + `</dc>`: `{}`,
	`<m xmlns:t="http://purl.org/dc/terms/"><t:issued>1900</t:issued></m>`: `{"issued":["1900"]}`,
	`<m` + dc + `><dc:title/><n/></m>`: `{"name":"m","attributes":{"xmlns:dc":"http://purl.org/dc/elements/1.1/"},"children":[` +
		`{"name":"dc:title","attributes":{},"children":[]},{"name":"n","attributes":{},"children":[]}]}`,
	"<!-- c --><p a='1' b='2'>\n <i>x</i> <i/>y<!-- c -->z</p>\n": `{"name":"p","attributes":{"a":"1","b":"2"},"children":[` +
		`{"name":"i","attributes":{},"children":["x"]}," ",{"name":"i","attributes":{},"children":[]},"yz"]}`,
	rdfTag + `<r:Description r:about="s:1"><e:p r:resource="o:1"/><e:p xml:lang="it">è</e:p></r:Description></r:RDF>`: `{"@id":"s:1","e:p":[{"@id":"o:1"},{"@value":"è","@language":"it"}]}`,
	rdfTag + `<r:Description r:about="s:1"/><r:Description><e:p r:datatype="d:1">1</e:p></r:Description></r:RDF>`:     `{"@graph":[{"@id":"s:1"},{"@id":"_:b1","e:p":[{"@value":"1","@type":"d:1"}]}]}`,
	rdfTag + `</r:RDF>`: `{"@graph":[]}`,
}

func TestJSONDumper(t *testing.T) {
	for source, want := range dumps {
		if got, err := call(t, builtin.Options{}, "/jsondumper", "", source); got != want || err != nil {
			t.Errorf("%s\n got %s, %v\nwant %s", source, got, err, want)
		}
	}
	got, err := call(t, builtin.Options{}, "/jsondumper", "text/xml; charset=ISO-8859-1", record+"<dc:title>\xe9</dc:title></dc>")
	if got != `{"title":["é"]}` {
		t.Errorf("Latin-1: got %s, %v", got, err)
	}
}

func TestBadInputIsRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"/jsondumper", "", "nothing to convert"},
		{"/jsondumper", "{}", "cannot be read as XML"},
		{"/jsondumper", record + "\n<dc:title>", "line 2"},
		{"/jsondumper", `<!DOCTYPE a [<!ENTITY e SYSTEM "builtin_test.go">]><a>&e;</a>`, "&e;"},
		{"/jsondumper", rdfTag + "x</r:RDF>", "invalid RDF"},
		{"/rdfdumper", "<a/>", "not JSON"},
		{"/rdfdumper", `{"title":["x"]}`, "not a predicate"},
	} {
		if _, err := call(t, builtin.Options{}, c[0], "", c[1]); status(err) != 400 || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v", c, err)
		}
	}
}

func TestLimits(t *testing.T) {
	nested := map[string]func(depth int) string{
		"/jsondumper": func(n int) string { return strings.Repeat("<a>", n) + strings.Repeat("</a>", n) },
		"/rdfdumper":  func(n int) string { return strings.Repeat(`{"e:p":`, n) + "1" + strings.Repeat("}", n) },
	}
	for path, nest := range nested {
		for _, c := range []struct {
			options      builtin.Options
			below, above string
			status       int
		}{
			{builtin.Options{}, nest(256), nest(257), 400},
			{builtin.Options{MaxDepth: 3}, nest(3), nest(4), 400},
			{builtin.Options{MaxInput: int64(len(nest(2)))}, nest(2), nest(2) + " ", 413},
		} {
			_, below := call(t, c.options, path, "", c.below)
			_, above := call(t, c.options, path, "", c.above)
			if below != nil || status(above) != c.status || !strings.Contains(above.Error(), "limit") {
				t.Errorf("%s, %+v: %v at the limit, %v above it", path, c.options, below, above)
			}
		}
	}
}

func TestOtherFailuresAreNotBlamedOnTheInput(t *testing.T) {
	service, _ := builtin.New(builtin.Options{}).Lookup("/jsondumper")
	if _, err := service(t.Context(), builtin.Request{Body: iotest.ErrReader(fs.ErrClosed)}); !errors.Is(err, fs.ErrClosed) || status(err) != 0 {
		t.Errorf("a broken body gives %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := service(ctx, builtin.Request{Body: strings.NewReader("<a/>")}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call gives %v", err)
	}
}

func TestCallsCountUntilTheirAnswersAreClosed(t *testing.T) {
	service, _ := builtin.New(builtin.Options{MaxCalls: 2}).Lookup("/jsondumper")
	ask := func(body string, want int) *builtin.Response {
		t.Helper()
		response, err := service(t.Context(), builtin.Request{Body: strings.NewReader(body)})
		if status(err) != want || want == 0 && err != nil {
			t.Fatalf("got %v, want the status %d", err, want)
		}
		return response
	}
	first := ask("<a/>", 0)
	ask("<a", 400)
	defer ask("<a/>", 0).Body.Close()
	ask("<a/>", 503)
	if err := errors.Join(first.Body.Close(), first.Body.Close()); err != nil {
		t.Fatal(err)
	}
	defer ask("<a/>", 0).Body.Close()
	ask("<a/>", 503)
}

func TestAFailedTemporaryFileIsNotBlamedOnTheInput(t *testing.T) {
	// The input fits in memory, and the output does not.
	large := "<a>" + strings.Repeat("<b/>", 20_000) + "</a>"
	if got, err := call(t, builtin.Options{TempDir: t.TempDir()}, "/jsondumper", "", large); err != nil || !json.Valid([]byte(got)) {
		t.Fatal(err)
	}
	if _, err := call(t, builtin.Options{TempDir: filepath.Join(t.TempDir(), "missing")}, "/jsondumper", "", large); !errors.Is(err, fs.ErrNotExist) || status(err) != 0 {
		t.Errorf("got %v", err)
	}
}

func TestRegistry(t *testing.T) {
	registry := builtin.New(builtin.Options{})
	if _, found := registry.Lookup("/jsondumper/x"); found || !slices.Equal(registry.Paths(), []string{"/jsondumper", "/rdfdumper", "/services/checksum", "/services/text", "/services/thumbnail"}) {
		t.Errorf("paths %v", registry.Paths())
	}
}

func TestRealRelationsSurvive(t *testing.T) {
	const data = "../../../shared/data"
	if _, err := os.Stat(data); err != nil {
		t.Skip("the shared data is absent:", err)
	}
	var files []string
	for _, pattern := range []string{"/fedora-*/*.xml", "/fedora-*/*/*.xml", "/fedora-*/*/*/*.xml"} {
		found, _ := filepath.Glob(data + pattern)
		files = append(files, found...)
	}
	graphs := 0
	for _, file := range files {
		content, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		doc, err := xmldoc.Parse(strings.NewReader(string(content)), xmldoc.Options{})
		if err != nil {
			t.Fatal(file, err)
		}
		for _, root := range doc.FindElements("//xmlContent/RDF") {
			var source strings.Builder
			written := xmldoc.WriteElement(&source, root)
			first, dumped := call(t, builtin.Options{}, "/jsondumper", "", source.String())
			back, restored := call(t, builtin.Options{}, "/rdfdumper", "", first)
			second, again := call(t, builtin.Options{}, "/jsondumper", "", back)
			if err := errors.Join(written, dumped, restored, again); err != nil || len(first) != len(second) || !strings.Contains(first, `"_:`) && first != second {
				t.Errorf("%s: %v\n%s\n%s", file, err, first, second)
			}
			graphs++
		}
	}
	if graphs < 40 {
		t.Errorf("only %d graphs were found", graphs)
	}
}

func FuzzJSONDumper(f *testing.F) {
	for source := range dumps {
		f.Add(source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		if got, err := call(t, builtin.Options{}, "/jsondumper", "", source); err == nil && !json.Valid([]byte(got)) || err != nil && status(err)/100 != 4 {
			t.Errorf("got %s, %v", got, err)
		}
	})
}
