package fedora6_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/fedora6"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

var seed = flag.Uint64("seed", 1, "the seed of the random objects")

type generator struct{ *rand.Rand }

func pick[T any](g generator, from ...T) T { return from[g.IntN(len(from))] }

func (g generator) text() string {
	return pick(g, "", "plain", " a\t\"b\"\r\n<&>\\ ", "é€😀\u2028")
}

func (g generator) state() repository.State {
	return pick(g, repository.Active, repository.Active, repository.Inactive, repository.Deleted)
}

func (g generator) version(pid repository.PID, ds *repository.RecordedDatastream) repository.RecordedVersion {
	v := repository.RecordedVersion{Version: repository.Version{
		// Few times, so that versions share them and come out of order.
		Created: time.UnixMilli(1e12 + g.Int64N(4)), Label: g.text(), MIMEType: pick(g, "", "text/xml", `a/b; c="d"`), FormatURI: pick(g, "", "urn:f", "no URI"),
		AltIDs: pick(g, nil, []string{"urn:a", "b"}), Provenance: repository.Provenance{User: g.text(), Message: g.text(), Method: pick(g, "", "m"), Source: pick[repository.DSID](g, "", "A")},
	}}
	switch {
	case ds.ID == repository.RelsExt:
		v.Open = repository.OpenBytes(fmt.Appendf(nil, `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description
			rdf:about="%s"><p xmlns="urn:ex:" rdf:resource="%s"/></rdf:Description></rdf:RDF>`, pid.URI(), pick(g, "urn:a b", "relative")))
	case ds.Group == repository.Inline:
		v.Open, v.Digest = repository.OpenBytes([]byte(pick(g, "<a/>", "\ufeff<?xml version=\"1.0\"?>\r\n<a><title>é</title></a>\r\n"))), pick(g, repository.Digest{}, repository.Digest{Algorithm: repository.MD5, Value: "ab"})
	case ds.Group == repository.Managed && g.IntN(6) > 0:
		v.Open = repository.OpenBytes([]byte(strings.Repeat(pick(g, "", "\x00\xff", "text"), pick(g, 1, 1, 1, 2, 20_000))))
		v.Digest.Algorithm = pick(g, "", repository.MD5, repository.SHA384, repository.SHA512)
	default:
		v.Location, v.Size = "http://example.org/a%20b?c="+pick(g, "1", "2"), g.Int64N(3)
	}
	return v
}

func (g generator) record(pid repository.PID) *repository.Record {
	r := &repository.Record{Properties: repository.Properties{
		PID: pid, Label: g.text(), Owner: g.text(), State: g.state(), Extra: pick(g, nil, []repository.Property{{Name: pick(g, "urn:x", "no IRI"), Value: g.text()}}),
	}}
	for _, id := range []repository.DSID{"A", "a", "b-é", "DC", "RELS-EXT", "fcr-root", "fcr-container.nt"} {
		ds := repository.RecordedDatastream{ID: id, Group: pick[repository.ControlGroup](g, "X", "M", "M", "E", "R"), State: g.state(), Versionable: g.IntN(2) == 0}
		if id == repository.RelsExt {
			ds.Group = repository.Inline
		}
		for range pick(g, 0, 0, 0, 1, 3) {
			ds.Versions = append(ds.Versions, g.version(pid, &ds))
		}
		if ds.Versions != nil {
			r.Datastreams = append(r.Datastreams, ds)
		}
	}
	return r
}

// change edits an object, purges some of it, or puts another in its place.
func (g generator) change(t *testing.T, store *sqlstore.Store, pid repository.PID) {
	r := record(t, store, pid)
	switch choice := g.IntN(4); {
	case choice == 0:
		must(t, store.Purge(t.Context(), pid))
		must(t, store.Ingest(t.Context(), g.record(pid)))
	case choice == 1 || len(r.Datastreams) == 0:
		_, err := store.Modify(t.Context(), repository.Modification{PID: pid, State: new(g.state())})
		must(t, err)
	case choice == 2:
		ds := pick(g, r.Datastreams...)
		_, err := store.PurgeVersions(t.Context(), pid, ds.ID, pick(g, ds.Versions...).Created, time.Time{})
		must(t, err)
	default:
		ds := &r.Datastreams[g.IntN(len(r.Datastreams))]
		ds.State, ds.Versions = g.state(), append(ds.Versions, g.version(pid, ds))
		modified := r.Modified
		r.Modified = modified.Add(time.Second)
		must(t, store.Replace(t.Context(), r, modified))
	}
}

func TestAnyStoreSurvivesRepeatedExports(t *testing.T) {
	g, store, root := generator{rand.New(rand.NewPCG(*seed, 20))}, newStore(t), t.TempDir()
	const objects = 16
	pids := make([]repository.PID, objects)
	for n := range pids {
		pids[n] = repository.PID(fmt.Sprint(pick(g, "my:", "My.x:a%2F~"), n))
		must(t, store.Ingest(t.Context(), g.record(pids[n])))
	}
	want, before := fedora6.ExportSummary{New: objects + 4}, map[string][32]byte{}
	for round := range 3 {
		if got := export(t, store, "one", root); got != want {
			t.Errorf("round %d: %+v, want %+v", round, got, want)
		}
		after := versionFiles(t, root)
		for path, sum := range before {
			if after[path] != sum {
				t.Errorf("%s was rewritten", path)
			}
		}
		copied := imported(t, root)
		for _, pid := range allPIDs(t, store) {
			if diff := cmp.Diff(asFOXML(t, store, pid), asFOXML(t, copied, pid)); diff != "" {
				t.Fatalf("round %d, %s (-exported +imported):\n%.3000s", round, pid, diff)
			}
		}
		for _, pid := range pids[:objects-4] {
			g.change(t, store, pid)
		}
		want, before = fedora6.ExportSummary{Updated: objects - 4, Unchanged: 8}, after
	}
	validate(t, root)
}

func TestExportHasTheMigrationToolsForm(t *testing.T) {
	store, root := newStore(t), t.TempDir()
	large := strings.Repeat("0123456789abcdef", 100_000)
	r := repository.NewRecord("my:1", "Gull", "my:model").
		Add("OBJ", repository.Managed, repository.Version{Label: "A scan", Created: time.UnixMilli(2e12)}, []byte(large)).
		Add("SAME", repository.Managed, repository.Version{Created: time.UnixMilli(2e12)}, []byte(large))
	must(t, store.Ingest(t.Context(), r))
	export(t, store, "one", root)
	validate(t, root)
	dir := objectDir(t, root, "info:fedora/my:1")
	for path, part := range map[string]string{
		"v1/content/fcr-container.nt": `<info:fedora/my:1> <http://purl.org/dc/elements/1.1/title> "Gull" .`,
		"v2/content/OBJ":              large,
		"v2/content/OBJ~fcr-desc.nt":  `<http://purl.org/dc/terms/title> "A scan"`,
		"v2/content/.fcrepo/OBJ.json": `"filename":"A scan"`,
		"v2/content/ecm~record.json":  `"controlGroup": "X"`,
		"v2/inventory.json":           `"created":"2033-05-18T03:33:20Z"`,
	} {
		if text, err := os.ReadFile(filepath.Join(dir, path)); !strings.Contains(string(text), part) {
			t.Errorf("%s: %.500s, %v", path, text, err)
		}
	}
	if _, err := os.Stat(filepath.Join(dir, "v2/content/SAME")); err == nil {
		t.Error("the same content was written twice")
	}
	// Large content is checked only as it streams into the store.
	must(t, os.WriteFile(filepath.Join(dir, "v2/content/OBJ"), []byte("x"+large[1:]), 0o600))
	copied := newStore(t)
	if failures := importInto(t, copied, &fedora6.Source{Paths: []string{root}}); len(failures) != 1 || !strings.Contains(failures[0], "v2/content/OBJ is damaged") || len(allPIDs(t, copied)) != 4 {
		t.Errorf("%q", failures)
	}
}

func TestAPurgedObjectComesBackOnlyAsDeleted(t *testing.T) {
	store, root := newStore(t), t.TempDir()
	must(t, store.Ingest(t.Context(), repository.NewRecord("my:1", "Gull")))
	export(t, store, "one", root)
	if got := export(t, newStore(t), "another", root); got.Foreign != 1 || got.Purged != 0 {
		t.Errorf("an empty store: %+v", got)
	}
	must(t, store.Purge(t.Context(), "my:1"))
	if first, second := export(t, store, "one", root), export(t, store, "one", root); first.Purged != 1 || second.Purged != 0 {
		t.Errorf("%+v, then %+v", first, second)
	}
	validate(t, root)
	if got := outline(t, imported(t, root), "my:1"); got[""] != "Gull D" || !strings.HasPrefix(got["DC"], "XA <oai_dc") {
		t.Error(got)
	}
}

func TestChangesInFedoraAfterAnExportAreImported(t *testing.T) {
	store, root := newStore(t), t.TempDir()
	text := repository.Version{MIMEType: "text/plain", Label: "Text"}
	must(t, store.Ingest(t.Context(), repository.NewRecord("my:1", "Gull").Add("A", repository.Managed, text, []byte("one")).Add("B", repository.Managed, text, []byte("b"))))
	export(t, store, "one", root)
	const id = "info:fedora/my:1"
	o, err := ocfl.Peek(objectDir(t, root, id))
	must(t, err)
	container, err := o.ReadFile(o.Latest().Digest("fcr-container.nt"), 1<<20)
	must(t, err)
	addVersions(t, root, id, map[string]string{
		"A": "two", ".fcrepo/A.json": binaryHeader(id+"/A", `"contentPath":"A"`),
		"B": "-", ".fcrepo/B.json": binaryHeader(id+"/B", `"deleted":true`),
	}, map[string]string{
		"fcr-container.nt": string(container) + "<" + id + "> <urn:new> <urn:triple> .\n", ".fcrepo/fcr-root.json": containerHeader(id, "info:fedora/", ""),
	})
	got := outline(t, imported(t, root), "my:1")
	if len(got) != 5 || got["A"] != "MA one two" || got["B"] != "MD b" || !strings.Contains(got["fcr-container.nt"], "urn:new") || got["DC"] != outline(t, store, "my:1")["DC"] {
		t.Errorf("%q", got)
	}
	e, err := fedora6.OpenExport(store, root)
	must(t, err)
	if err := e.Object(t.Context(), "my:1"); err == nil || !strings.Contains(err.Error(), "another program") {
		t.Errorf("an export over Fedora's work: %v", err)
	}
	if _, err := fedora6.OpenExport(store, root); err == nil || !strings.Contains(err.Error(), "another export") {
		t.Errorf("two exports at once: %v", err)
	}
	_, err = e.Close()
	must(t, err)
}
