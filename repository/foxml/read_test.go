package foxml

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/dsmethods/ecm/repository"
)

const (
	samples = "../../testdata/foxml/"
	shared  = "../../../shared/data/"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func sample(name string) string { return string(must(os.ReadFile(samples + name))) }

func read(t testing.TB, input string) *repository.Record {
	t.Helper()
	doc, err := Read(strings.NewReader(input), ReadOptions{})
	if err != nil {
		t.Fatalf("%v in\n%.3000s", err, input)
	}
	t.Cleanup(func() { _ = doc.Close() })
	return doc.Record
}

func text(open repository.Opener) string {
	if open == nil {
		return "(no content)"
	}
	content := must(open(context.Background()))
	defer content.Close()
	return string(must(io.ReadAll(content)))
}

func currentOf(r *repository.Record, id repository.DSID) *repository.RecordedVersion {
	ds, _ := r.Datastream(id)
	return current(ds)
}

func assertSame(t testing.TB, want, got *repository.Record, options ...cmp.Option) {
	t.Helper()
	if diff := cmp.Diff(want, got, append(options, cmp.Transformer("content", text), cmpopts.EquateEmpty())...); diff != "" {
		t.Error(diff)
	}
}

// object wraps datastreams, each of which starts a line.
func object(pid string, datastreams ...string) string {
	return `<f:digitalObject xmlns:f="` + namespace + `" PID="` + pid + `">` + "\n" + strings.Join(datastreams, "\n") + "</f:digitalObject>"
}

func datastream(id, group string, versions ...string) string {
	return `<f:datastream ID="` + id + `" CONTROL_GROUP="` + group + `">` + strings.Join(versions, "") + `</f:datastream>`
}

// version is made in the given year, or at no stated time.
func version(id, year, content string) string {
	if year != "" {
		year += "-01-01T00:00:00Z"
	}
	return `<f:datastreamVersion ID="` + id + `" MIMETYPE="text/xml" CREATED="` + year + `">` + content + `</f:datastreamVersion>`
}

func inline(s string) string  { return "<f:xmlContent>" + s + "</f:xmlContent>" }
func encoded(s string) string { return "<f:binaryContent>" + s + "</f:binaryContent>" }
func located(kind, ref string) string {
	return `<f:contentLocation TYPE="` + kind + `" REF="` + ref + `"/>`
}

func only(group, content string) string {
	return object("o:1", datastream("A", group, version("A.0", "", content)))
}

func TestRead(t *testing.T) {
	r := read(t, sample("archive.xml"))
	dc, _ := r.Datastream("DC")
	image := currentOf(r, "IMAGE")
	for _, c := range [][2]string{
		{r.Label + r.Owner + fmt.Sprint(r.Extra), "Porto all'alba, caffè & retiada[{urn:sample:shelf B 12}]"},
		{text(dc.Versions[0].Open), `<dc:title xmlns:dc="http://purl.org/dc/elements/1.1/"/>`},
		{text(dc.Versions[1].Open), `<!-- revised --><record  kind='photo' xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" >
  <dc:title>Caffè &#38; <![CDATA[<reti>]]></dc:title><dc:date xsi:type="dcterms:W3CDTF"></dc:date>
</record>`},
		{text(image.Open), "Harbour at dawn\x00\xFF"},
		{fmt.Sprint(image.Size, image.AltIDs, image.Digest.Algorithm), "17 [neg:41 print:7]MD5"},
		{currentOf(r, "LINK").Location + string(currentOf(r, "LINK").Digest.Algorithm), "http://local.fedora.server/harbour?a=1&b=2"},
	} {
		if c[0] != c[1] {
			t.Errorf("got  %s\nwant %s", c[0], c[1])
		}
	}
}

func TestReadVersion10(t *testing.T) {
	r := read(t, sample("version-1.0.xml"))
	if r.PID != "" || r.State != repository.Inactive || len(r.Extra) != 2 || r.Extra[1].Value != "POSTCARD" {
		t.Errorf("properties: %+v", r.Properties)
	}
	if got := text(currentOf(r, disseminators).Open); !strings.Contains(got, `"sample:Viewer" xmlns="`+namespace) || !strings.Contains(got, "sample:Zoom") {
		t.Errorf("disseminators: %s", got)
	}
}

func TestHoweverItWasSaved(t *testing.T) {
	clean := sample("archive.xml")
	want := read(t, clean)
	for name, saved := range map[string]encoding.Encoding{
		"UTF-8": unicode.UTF8BOM, "UTF-16": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"ISO-8859-1": charmap.ISO8859_1, "windows-1252": charmap.Windows1252,
	} {
		input := strings.NewReplacer("UTF-8", name, "\n", "\r\n").Replace("\n\n" + clean)
		assertSame(t, want, read(t, must(saved.NewEncoder().String(input))))
	}
}

var faults = map[string]string{
	object("no pid"):                                  "not a PID",
	"<?xml version=1?>\n" + object("o:1"):             "write the declaration",
	object("o:1") + "<x/>":                            "second root",
	`<digitalObject/>`:                                "must be in the namespace",
	object("o:1", "<f:extra/>"):                       "line 2, column 1: FOXML has no element <f:extra>",
	object("o:1", datastream("A", "X")):               "has no version",
	object("o:1", datastream("1", "X")):               "not a datastream ID",
	only("Q", ""):                                     "not a control group",
	only("M", ""):                                     "has no xmlContent",
	only("M", "loose"):                                `the text "loose"`,
	only("M", encoded("")+encoded("")):                "content twice",
	only("M", encoded("QUJ!")):                        "not base64",
	only("M", encoded("QUJDR")):                       "cut short",
	only("R", inline("<a/>")):                         "cannot have xmlContent",
	only("X", inline("<p:a/>")):                       "not declared",
	only("M", located("INTERNAL_ID", "o:1+A+A.0")):    "was not found",
	only("M", located("INTERNAL_ID", "read_test.go")): "was not found",
	object("o:1", datastream("A", "M", version("A.0", "soon", encoded("")))):                              "not a time",
	object("o:1", datastream("A", "M", version("A.0", "", encoded("")), version("A.0", "", encoded("")))): "second version",
	object("o:1", datastream("A", "M", version("A.0", "", encoded(""))), datastream("A", "M")):            "second datastream",
}

func TestFaults(t *testing.T) {
	for input, want := range faults {
		_, err := Read(strings.NewReader(input), ReadOptions{})
		if !errors.Is(err, repository.ErrInvalid) || errors.Is(err, ErrNotFOXML) || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "line ") {
			t.Errorf("%s\ngot %v, want %s", input, err, want)
		}
	}
	for _, input := range []string{"", "<html><br></html>", "\xFF\xD8\xFF\xE0", "# On <foxml:digitalObject>"} {
		if _, err := Read(strings.NewReader(input), ReadOptions{}); !errors.Is(err, ErrNotFOXML) {
			t.Errorf("%q gave %v", input, err)
		}
	}
}

func TestReadOpensNothingThatADocumentNames(t *testing.T) {
	ref := "file://" + must(os.Getwd()) + "/read_test.go"
	if v := currentOf(read(t, only("M", located("INTERNAL_ID", ref))), "A"); v.Open != nil || v.Location != ref {
		t.Errorf("got %+v", v)
	}
}

func TestReadLimits(t *testing.T) {
	for _, c := range []struct{ group, content, want string }{
		{"X", inline("\n   <a>12345678</a>\n  "), ""},
		{"X", inline("<a>123456789</a>"), "limit of 15 bytes"},
		{"X", encoded(strings.Repeat("QUJD", 5)), ""},
		{"X", encoded(strings.Repeat("QUJD", 5) + "QQ=="), "limit of 15 bytes"},
		{"M", encoded(strings.Repeat("QQ==", 99)), ""},
		{"X", inline("<a><b/></a>"), ""},
		{"X", inline("<a><b><c/></b></a>"), "limit of 2"},
	} {
		_, err := Read(strings.NewReader(only(c.group, c.content)), ReadOptions{MaxInline: 15, MaxDepth: 2})
		if (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", c.content, err, c.want)
		}
	}
}

func TestContentAroundTheSpoolsMemory(t *testing.T) {
	const spoolMemory = 256 << 10
	for _, size := range []int{spoolMemory, spoolMemory + 1, 3*spoolMemory + 7} {
		content, dir := strings.Repeat("0123456789\x00", size)[:size], t.TempDir()
		doc := must(Read(strings.NewReader(only("M", encoded(base64.StdEncoding.EncodeToString([]byte(content))))), ReadOptions{TempDir: dir}))
		if text(currentOf(doc.Record, "A").Open) != content {
			t.Errorf("%d bytes were changed", size)
		}
		if err := doc.Close(); err != nil || len(must(os.ReadDir(dir))) > 0 {
			t.Errorf("a file is left: %v", err)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sample("archive.xml"))
	f.Add(sample("version-1.0.xml"))
	for input := range faults {
		f.Add(input)
	}
	f.Fuzz(func(t *testing.T, input string) {
		doc, err := Read(strings.NewReader(input), ReadOptions{})
		if err != nil {
			return
		}
		defer doc.Close()
		var out bytes.Buffer
		if err := Write(t.Context(), &out, doc.Record, WriteOptions{}); err != nil {
			t.Fatal(err)
		}
		assertSame(t, doc.Record, read(t, out.String()), cmpopts.IgnoreFields(repository.Version{}, "VersionID"))
	})
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) { clear(p); return len(p), nil }

// BenchmarkLargeContent writes and reads one version. The heap must not follow its size.
func BenchmarkLargeContent(b *testing.B) {
	for _, size := range []int64{16 << 20, 1 << 30} {
		b.Run(repository.FormatSize(size), func(b *testing.B) {
			record := read(b, only("M", encoded("")))
			currentOf(record, "A").Open = func(context.Context) (io.ReadCloser, error) {
				return io.NopCloser(io.LimitReader(zeros{}, size)), nil
			}
			b.SetBytes(size)
			for b.Loop() {
				r, w := io.Pipe()
				go func() { w.CloseWithError(Write(b.Context(), w, record, WriteOptions{})) }()
				doc := must(Read(r, ReadOptions{TempDir: b.TempDir()}))
				if got := currentOf(doc.Record, "A").Size; got != size || doc.Close() != nil {
					b.Fatalf("read %d bytes", got)
				}
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.HeapSys)/(1<<20), "peak-heap-MiB")
		})
	}
}
