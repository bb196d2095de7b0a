package foxml

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/dsmethods/ecm/repository"
)

func write(t testing.TB, r *repository.Record, options WriteOptions) string {
	t.Helper()
	var out strings.Builder
	if err := Write(t.Context(), &out, r, options); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func assertValid(t *testing.T, document string) {
	t.Helper()
	schema := shared + "fedora-schemas/foxml1-1.xsd"
	if _, err := os.Stat(schema); err != nil {
		t.Skip("Fedora's schema is not here")
	}
	if _, err := exec.LookPath("xmllint"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("xmllint is not installed")
	}
	lint := exec.Command("xmllint", "--noout", "--nonet", "--schema", schema, "-")
	lint.Stdin = strings.NewReader(document)
	if out, err := lint.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}

// awkward has all that FOXML has no place for.
func awkward() *repository.Record {
	day := func(n int) time.Time { return time.Date(2020, 1, n, 0, 0, 0, 1e6, time.UTC) }
	r := &repository.Record{Properties: repository.Properties{
		PID: "o:a%2Fb", Label: " two\r\nlines\t<&\"'> ", State: repository.Deleted, Created: day(1), Modified: day(9),
		Extra: []repository.Property{{Name: notePrefix + "PLAIN.0", Value: `{"user":"it's nobody"}`}, {Name: "n", Value: "&#34;"}},
	}}
	add := func(id repository.DSID, group repository.ControlGroup, v repository.Version, content string) {
		recorded := repository.RecordedVersion{Version: v}
		if v.Location == "" {
			recorded.Open = repository.OpenBytes([]byte(content))
		}
		if _, found := r.Datastream(id); !found {
			r.Datastreams = append(r.Datastreams, repository.RecordedDatastream{ID: id, Group: group, State: repository.Active})
		}
		ds, _ := r.Datastream(id)
		ds.Versions = append(ds.Versions, recorded)
	}
	for i, content := range []string{
		"<?xml version='1.0'?>\n<a>foxml:x</a>\n", "\uFEFF<a/>", "<a>\r\n</a>", "\xFF\xFE<\x00a\x00/\x00>\x00",
		"<?xml version='1.0' encoding='latin1'?><a>\xE9</a>", "<!--c--><!DOCTYPE a><a/><?p?>", "<a><p:b/>", "",
		"<a>\r" + strings.Repeat("x", maxOriginal-8) + "</a>", "<a>\r" + strings.Repeat("x", maxOriginal-7) + "</a>",
	} {
		add("XML", repository.Inline, repository.Version{VersionID: repository.VersionID(fmt.Sprint("XML.", i)), Created: day(20 - i)}, content)
	}
	add("PLAIN", repository.Managed, repository.Version{VersionID: "PLAIN.0"}, "")
	add("XML.0", repository.Managed, repository.Version{VersionID: "1 2", Digest: repository.Digest{Algorithm: "CRC32", Value: "ab"}, Provenance: repository.Provenance{
		User: "ada", Message: "it's \"<done>\"\n", Method: "store", Model: "m:1", ModelVersion: "M.1", Source: "DC", SourceVersion: "DC.2",
	}}, "\x00")
	long := strings.Repeat("L", maxIDLength)
	add(repository.DSID(long), repository.Managed, repository.Version{VersionID: repository.VersionID(long + ".0")}, strings.Repeat("y", 57*1024))
	for i, uri := range []string{"http://h/a b?x[]=100%#a#b", "http://[::1]:80/é", ":x", "1:2", "http://h:port/", "http://a@b@c/", "//", "a\tb", "info:fedora/a:b"} {
		id := fmt.Sprint("URI", i)
		add(repository.DSID(id), repository.Redirect, repository.Version{VersionID: "PLAIN.0", Location: uri, FormatURI: uri, AltIDs: []string{uri, ""}, Size: 9}, "")
	}
	return r
}

func TestWriteThenReadLosesNothing(t *testing.T) {
	for name, r := range map[string]*repository.Record{
		"archive": read(t, sample("archive.xml")), "1.0": read(t, sample("version-1.0.xml")), "awkward": awkward(),
	} {
		t.Run(name, func(t *testing.T) {
			document := write(t, r, WriteOptions{})
			assertSame(t, r, read(t, document), cmpopts.IgnoreFields(repository.Version{}, "Size", "SHA256"))
			assertValid(t, document)
		})
	}
}

func TestInlineXMLStaysInlineWherePossible(t *testing.T) {
	r := awkward()
	r.Datastreams = r.Datastreams[:1]
	document := write(t, r, WriteOptions{})
	if inline, encoded := strings.Count(document, "<foxml:xmlContent>"), strings.Count(document, "<foxml:binaryContent>"); inline != 7 || encoded != 3 {
		t.Errorf("%d versions are inline and %d in base64", inline, encoded)
	}
}

func TestAnEditOfAnExportBeatsItsNote(t *testing.T) {
	r := read(t, only("X", inline("<a/>")))
	currentOf(r, "A").Open = repository.OpenBytes([]byte("<a>old\r\n</a>"))
	edited := strings.Replace(write(t, r, WriteOptions{}), "<a>old", "<a>new", 1)
	if got := text(currentOf(read(t, edited), "A").Open); got != "<a>new\n</a>" {
		t.Errorf("got %q", got)
	}
}

func TestFormsWithoutManagedContent(t *testing.T) {
	for want, options := range map[string]WriteOptions{
		`TYPE="INTERNAL_ID" REF="sample:harbour+IMAGE+IMAGE.0"`: {InternalIDs: true},
		`TYPE="URL" REF="http://h/IMAGE.0"`:                     {ContentURL: func(ds repository.Datastream) string { return "http://h/" + string(ds.VersionID) }},
	} {
		t.Run(want, func(t *testing.T) {
			document := write(t, read(t, sample("archive.xml")), options)
			if !strings.Contains(document, want) || strings.Contains(document, "binaryContent") {
				t.Error(document)
			}
			assertValid(t, document)
		})
	}
}

func TestWriteFailsWithItsContent(t *testing.T) {
	for _, group := range []string{"X", "M"} {
		r := read(t, only(group, inline("<a/>")))
		currentOf(r, "A").Open = func(context.Context) (io.ReadCloser, error) {
			return io.NopCloser(io.MultiReader(strings.NewReader("<a"), iotest.ErrReader(io.ErrUnexpectedEOF))), nil
		}
		if err := Write(t.Context(), &bytes.Buffer{}, r, WriteOptions{}); !errors.Is(err, io.ErrUnexpectedEOF) || !strings.Contains(err.Error(), "A/A.0") {
			t.Errorf("%s: got %v", group, err)
		}
	}
}

func Example() {
	doc, err := Read(strings.NewReader(`<digitalObject xmlns="info:fedora/fedora-system:def/foxml#" PID="demo:1"/>`), ReadOptions{})
	if err != nil {
		panic(err)
	}
	defer doc.Close()
	doc.Label = "A first object"
	if err := Write(context.Background(), os.Stdout, doc.Record, WriteOptions{}); err != nil {
		panic(err)
	}
	// Output:
	// <?xml version="1.0" encoding="UTF-8"?>
	// <foxml:digitalObject VERSION="1.1" PID="demo:1" xmlns:foxml="info:fedora/fedora-system:def/foxml#">
	//   <foxml:objectProperties>
	//     <foxml:property NAME="info:fedora/fedora-system:def/model#state" VALUE="Active"/>
	//     <foxml:property NAME="info:fedora/fedora-system:def/model#label" VALUE="A first object"/>
	//   </foxml:objectProperties>
	// </foxml:digitalObject>
}

func TestANoteCountsTowardsTheLimit(t *testing.T) {
	r := read(t, only("X", inline("<a/>")))
	currentOf(r, "A").Open = repository.OpenBytes([]byte("<a/>\n\n"))
	for limit, want := range map[int64]error{6: nil, 5: repository.ErrTooLarge} {
		if _, err := Read(strings.NewReader(write(t, r, WriteOptions{})), ReadOptions{MaxInline: limit}); !errors.Is(err, want) {
			t.Errorf("a limit of %d gave %v", limit, err)
		}
	}
}
