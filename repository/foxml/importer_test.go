package foxml

import (
	"context"
	"crypto/md5"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func newStore(t testing.TB) *sqlstore.Store {
	store := must(sqlstore.Open(t.Context(), sqlstore.Options{Dir: t.TempDir()}))
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func folder(t testing.TB, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// run imports, holds the summary against want, and returns a line for each failure.
func run(t testing.TB, im Importer, want Summary, paths ...string) (failures string) {
	t.Helper()
	files, told := &Files{Paths: paths}, 0
	defer files.Close()
	im.Progress = func(r Result) {
		if told++; r.Outcome == Failed {
			failures += fmt.Sprintf("%s: %v\n", filepath.Base(r.Name), r.Err)
		}
	}
	if got := must(im.Import(t.Context(), files.Items(t.Context()))); got != want || told != files.Count(t.Context()) {
		t.Fatalf("got %+v in %d reports, want %+v\n%s", got, told, want, failures)
	}
	return failures
}

func runOne(t testing.TB, im Importer, want Summary, document string) string {
	t.Helper()
	return run(t, im, want, folder(t, map[string]string{"o.xml": document}))
}

func stored(t testing.TB, store repository.Store, pid repository.PID) *repository.Record {
	return must(repository.ReadRecord(t.Context(), store, pid))
}

func history(t testing.TB, store repository.Store, id repository.DSID) string {
	ds, _ := stored(t, store, "o:1").Datastream(id)
	var versions []string
	for _, v := range ds.Versions {
		versions = append(versions, string(v.VersionID)+"="+text(v.Open))
	}
	return strings.Join(versions, " ")
}

func set(t testing.TB, store repository.Store, pid repository.PID, id repository.DSID, content string) {
	ds, _ := must(store.Object(t.Context(), pid)).Datastream(id)
	w := repository.Write{PID: pid, Datastream: *ds, Content: strings.NewReader(content)}
	w.Digest, w.Provenance = repository.Digest{}, repository.Provenance{User: "ada", Method: "store", Model: "m:1", ModelVersion: "M.0"}
	must(store.Write(t.Context(), w))
}

func assertContains(t testing.TB, got string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(got, want) {
			t.Errorf("%q is missing from\n%s", want, got)
		}
	}
}

func TestImportAgainChangesNothing(t *testing.T) {
	im := Importer{Store: newStore(t)}
	run(t, im, Summary{Imported: 2, Datastreams: 8, XACML: 1, URLOnly: 1}, samples)
	if models := must(im.Store.Object(t.Context(), "sample:harbour")).Models; !slices.Contains(models, "sample:Photo") {
		t.Errorf("models: %v", models)
	}
	set(t, im.Store, "sample:harbour", "DC", "<new/>")
	before := stored(t, im.Store, "sample:harbour")
	for _, im.Replace = range []bool{false, true} {
		run(t, im, Summary{Unchanged: 2, XACML: 1, URLOnly: 1}, samples)
	}
	assertSame(t, before, stored(t, im.Store, "sample:harbour"))
}

func TestBadFilesAreNamedAndStopNothing(t *testing.T) {
	im := Importer{Store: newStore(t)}
	dir := folder(t, map[string]string{
		"good.xml": object("o:1"), "notes.txt": "shelf B", "other.xml": "<mods/>", "empty.xml": "",
		"cut.xml":                 sample("archive.xml")[:2000],
		"sum.xml":                 strings.Replace(sample("archive.xml"), "SGFy", "SGFz", 1),
		"info%3Afedora%2Fo%3A404": "\x00\x00",
	})
	failures := run(t, im, Summary{Imported: 1, Skipped: 2, Failed: 5}, dir, filepath.Join(dir, "absent"))
	assertContains(t, failures, "empty.xml: the file is empty", "cut.xml: line ", "sum.xml: datastream IMAGE", "404: the file is named like", "absent: ")
	if _, err := im.Store.Object(t.Context(), "sample:harbour"); !errors.Is(err, repository.ErrNotFound) {
		t.Errorf("part of an object was stored: %v", err)
	}
}

func TestReplaceKeepsOldVersions(t *testing.T) {
	im := Importer{Store: newStore(t)}
	file := func(year, content string) string {
		return object("o:1", datastream("A", "X", version("A.0", year, inline(content))))
	}
	runOne(t, im, Summary{Imported: 1, Datastreams: 2}, object("o:1",
		datastream("A", "X", version("A.0", "2010", inline("<a/>"))), datastream("B", "X", version("B.0", "", inline("<kept/>")))))
	assertContains(t, runOne(t, im, Summary{Failed: 1}, file("2011", "<b/>")), "o:1 differs from the stored object: version A.0 of A")

	im.Replace = true
	for _, step := range []struct{ document, want string }{
		{file("2011", "<b/>"), "A.0=<a/> A.1=<b/>"},
		{file("2009", "<c/>"), "A.2=<c/> A.0=<a/> A.1=<b/> A.3=<c/>"},
		{file("2010", "<a/>"), "A.2=<c/> A.0=<a/> A.1=<b/> A.3=<c/> A.4=<a/>"},
		{file("", "<d/>"), "A.2=<c/> A.0=<a/> A.1=<b/> A.3=<c/> A.4=<a/> A.5=<d/>"},
	} {
		runOne(t, im, Summary{Replaced: 1, Datastreams: 1}, step.document)
		runOne(t, im, Summary{Unchanged: 1}, step.document)
		if got := history(t, im.Store, "A"); got != step.want {
			t.Fatalf("got  %s\nwant %s", got, step.want)
		}
	}
	runOne(t, im, Summary{Replaced: 1, Datastreams: 1}, only("R", located("URL", "http://h.example/")))
	assertContains(t, history(t, im.Store, "A-replaced")+history(t, im.Store, "B"), "A.5=<d/>B.0=<kept/>")
	// No rule that closes A would match the new name.
	if aside, err := im.Store.History(t.Context(), "o:1", "A-replaced"); err != nil || aside[0].State != repository.Inactive {
		t.Errorf("the old history is open to readers: %+v, %v", aside, err)
	}
}

func TestContentTakesThePlaceOfItsURLAndNotTheReverse(t *testing.T) {
	im := Importer{Store: newStore(t), Replace: true}
	file := func(content string) string {
		return object("o:1", datastream("A", "M", version("A.0", "2010", content)))
	}
	public, archive := file(located("URL", "http://h.example/A")), file(encoded("QUJD"))
	runOne(t, im, Summary{Imported: 1, Datastreams: 1, URLOnly: 1}, public)
	runOne(t, im, Summary{Replaced: 1, Datastreams: 1}, archive)
	runOne(t, im, Summary{Unchanged: 1, URLOnly: 1}, public)
	assertContains(t, runOne(t, im, Summary{Failed: 1}, file(`<f:contentDigest TYPE="MD5" DIGEST="00"/>`+encoded("QUJD"))), "checksum")
	if got := history(t, im.Store, "A"); got != "A.0=(no content) A.1=ABC" {
		t.Error(got)
	}
}

func TestSystemObjectsGiveWayUntilEdited(t *testing.T) {
	im := Importer{Store: newStore(t)}
	theirs := func(pid repository.PID) string {
		return strings.Replace(only("X", inline("<theirs/>")), "o:1", string(pid), 1)
	}
	runOne(t, im, Summary{Imported: 1, Datastreams: 1}, theirs(repository.ContentModel))
	if r := stored(t, im.Store, repository.ContentModel); len(r.Datastreams) != 1 {
		t.Errorf("ours is still there: %+v", r)
	}
	set(t, im.Store, repository.FedoraObject, repository.DC, "<edited/>")
	assertContains(t, runOne(t, im, Summary{Failed: 1}, theirs(repository.FedoraObject)), "differs")
}

func TestStoresOnDisk(t *testing.T) {
	// The content is itself FOXML, and must not be taken for an object.
	content := object("o:inner")
	stub := object("o:a_%2F", datastream("A", "M", version("A.0", "2010",
		fmt.Sprintf(`<f:contentDigest TYPE="MD5" DIGEST="%X"/>`, md5.Sum([]byte(content)))+located("INTERNAL_ID", "o:a_%2F+A+A.0"))))
	dir := folder(t, map[string]string{
		"akubra/objectStore/1f/info%3Afedora%2Fo%3Aa%5F%252F":                 stub,
		"akubra/datastreamStore/a/0c/info%3Afedora%2Fo%3Aa%5F%252F%2FA%2FA.0": content,
		"legacy/objects/2010/0101/00/00/o_a_%2F":                              stub,
		"legacy/datastreams/2010/0101/00/01/o_a_%2F+A+A.0":                    content,
		"rotten/objects/2010/0101/00/00/o_a_%2F":                              stub,
		"rotten/datastreams/2010/0101/00/01/o_a_%2F+A+A.0":                    "rot",
	})
	if err := os.Symlink(dir, filepath.Join(dir, "loop")); err != nil {
		t.Log(err)
	}
	for _, path := range []string{"akubra", "akubra/objectStore", "legacy", "legacy/objects/2010"} {
		im := Importer{Store: newStore(t)}
		run(t, im, Summary{Imported: 1, Datastreams: 1}, filepath.Join(dir, path))
		run(t, im, Summary{Unchanged: 1}, filepath.Join(dir, path))
		if got := text(currentOf(stored(t, im.Store, "o:a_%2F"), "A").Open); got != content {
			t.Errorf("%s: got %s", path, got)
		}
	}
	im := Importer{Store: newStore(t), Workers: 1}
	assertContains(t, run(t, im, Summary{Failed: 1}, filepath.Join(dir, "rotten")), "checksum")
	run(t, im, Summary{Imported: 1, Unchanged: 2, Datastreams: 1}, dir)
}

func TestFilesOfOnePIDRace(t *testing.T) {
	files := map[string]string{}
	for i := range 8 {
		files[fmt.Sprint(i)] = only("X", inline(fmt.Sprintf("<v%d/>", i)))
	}
	im := Importer{Store: newStore(t), Replace: true}
	run(t, im, Summary{Imported: 1, Replaced: 7, Datastreams: 8}, folder(t, files))
	if got := history(t, im.Store, "A"); strings.Count(got, "<v") != 8 {
		t.Error(got)
	}
}

func TestCancelledImportBlamesNoFile(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	im := Importer{Store: newStore(t)}
	summary, err := im.Import(ctx, slices.Values([]Item{{Load: func(ctx context.Context) (*Document, error) {
		cancel()
		return nil, ctx.Err()
	}}}))
	if summary != (Summary{}) || !errors.Is(err, context.Canceled) {
		t.Errorf("got %+v, %v", summary, err)
	}
}

func TestAFullDiskEndsTheRun(t *testing.T) {
	im := Importer{Store: newStore(t), Workers: 1}
	full := Item{Load: func(context.Context) (*Document, error) { return nil, syscall.ENOSPC }}
	if summary, err := im.Import(t.Context(), slices.Values(slices.Repeat([]Item{full}, 9))); summary.Failed != 1 || !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %+v, %v", summary, err)
	}
}

// assertExportsWhole exports every object, imports that into a new store, and compares.
func assertExportsWhole(t *testing.T, from repository.Store) {
	t.Helper()
	im, documents := Importer{Store: newStore(t)}, map[string]string{}
	objects := must(from.Objects(t.Context(), repository.Query{}))
	for i, o := range objects {
		documents[fmt.Sprint(i)] = write(t, stored(t, from, o.PID), WriteOptions{})
	}
	files := &Files{Paths: []string{folder(t, documents)}}
	must(im.Import(t.Context(), files.Items(t.Context())))
	for _, o := range objects {
		assertSame(t, stored(t, from, o.PID), stored(t, im.Store, o.PID))
	}
	for _, document := range documents {
		assertValid(t, document)
	}
}

func TestExportThenImportLosesNothing(t *testing.T) {
	im := Importer{Store: newStore(t)}
	run(t, im, Summary{Imported: 2, Datastreams: 8, XACML: 1, URLOnly: 1}, samples)
	set(t, im.Store, "sample:harbour", "DC", "\uFEFF<?xml version='1.0'?>\r\n<dc>\r\n</dc>")
	assertExportsWhole(t, im.Store)
}

func TestCopyFromAnotherStore(t *testing.T) {
	from, to := Importer{Store: newStore(t)}, Importer{Store: newStore(t)}
	runOne(t, from, Summary{Imported: 1, Datastreams: 1}, only("M", encoded("QUJD")))
	items := slices.Values([]Item{{Name: "o:1", Load: func(ctx context.Context) (*Document, error) {
		r, err := repository.ReadRecord(ctx, from.Store, "o:1")
		return &Document{Record: r}, err
	}}})
	if first, second := must(to.Import(t.Context(), items)), must(to.Import(t.Context(), items)); first.Imported != 1 || second.Unchanged != 1 {
		t.Errorf("got %+v, then %+v", first, second)
	}
	assertSame(t, stored(t, from.Store, "o:1"), stored(t, to.Store, "o:1"))
}

func TestRealObjects(t *testing.T) {
	if _, err := os.Stat(shared); err != nil {
		t.Skip("Fedora's sample data is not here")
	}
	for path, want := range map[string]Summary{
		"demo":                           {Imported: 41, Datastreams: 160},
		"ecm":                            {Imported: 10, Datastreams: 46},
		"system":                         {Imported: 4, Datastreams: 30},
		"stores/akubra":                  {Imported: 1, Datastreams: 6},
		"stores/akubra-inline-checksums": {Imported: 3, Datastreams: 17, XACML: 1},
		"stores/exported":                {Imported: 3, Datastreams: 12},
		"stores/legacy":                  {Imported: 1, Datastreams: 6},
		"stores/legacy-wrong-checksum":   {Imported: 1, Datastreams: 6}, // its checksum is the word "invalid"
	} {
		t.Run(path, func(t *testing.T) {
			im := Importer{Store: newStore(t)}
			run(t, im, want, shared+"fedora-"+path)
			run(t, im, Summary{Unchanged: want.Imported, Failed: want.Failed, XACML: want.XACML}, shared+"fedora-"+path)
			assertExportsWhole(t, im.Store)
		})
	}
}

// BenchmarkImport shows that time an object, and memory, do not follow the number of objects.
func BenchmarkImport(b *testing.B) {
	document := sample("archive.xml")
	for _, n := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			dir := b.TempDir()
			for i := range n {
				if err := os.WriteFile(filepath.Join(dir, fmt.Sprint(i)), []byte(strings.ReplaceAll(document, "sample:harbour", fmt.Sprint("o:", i))), 0o600); err != nil {
					b.Fatal(err)
				}
			}
			for b.Loop() {
				run(b, Importer{Store: newStore(b)}, Summary{Imported: n, Datastreams: 6 * n, XACML: n}, dir)
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*n), "µs/object")
			b.ReportMetric(float64(memory.HeapSys)/(1<<20), "peak-heap-MiB")
		})
	}
}
