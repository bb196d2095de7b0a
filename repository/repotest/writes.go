package repotest

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing/iotest"

	"github.com/dsmethods/ecm/repository"
)

func versions(f fixture) {
	f.ingest(pid, "")
	contents := []string{"one", large(), "one"}
	for i, content := range contents {
		w := managed("OBJ", content)
		w.Label = fmt.Sprint("Étiquette <", i, ">")
		before := f.object(pid).Modified
		ds := f.write(w)
		after := f.object(pid)
		current, _ := after.Datastream("OBJ")
		if current == nil || current.Tag() != ds.Tag() || current.Label != w.Label || !after.Modified.After(before) {
			f.Fatalf("after write %d, which gave %+v, the object is %+v", i, ds, after)
		}
	}
	history := f.history("OBJ")
	if len(history) != 3 {
		f.Fatalf("%d versions, want 3", len(history))
	}
	for i, ds := range history {
		if f.read(&ds) != contents[2-i] {
			f.Errorf("%s has other content than was written", ds.VersionID)
		}
		if i > 0 && (!ds.Created.Before(history[i-1].Created) || ds.VersionID == history[i-1].VersionID) {
			f.Errorf("%s at %v does not come before %s at %v", ds.VersionID, ds.Created, history[i-1].VersionID, history[i-1].Created)
		}
	}
	old, err := repository.AsOf(f.ctx, f.store, pid, "OBJ", history[1].Created)
	f.must(err)
	if old.VersionID != history[1].VersionID {
		f.Errorf("AsOf gave %s, want %s", old.VersionID, history[1].VersionID)
	}
}

func controlGroups(f fixture) {
	f.ingest(pid, "")
	if got := f.read(f.write(inline("X", "<a>é</a>"))); !strings.Contains(got, "<a>é</a>") {
		f.Errorf("inline XML came back as %q", got)
	}
	for _, group := range []repository.ControlGroup{repository.External, repository.Redirect} {
		w := writeOf(repository.DSID(group), group, "image/png", nil)
		w.Location = "http://example.org/a%20b?c=d&e"
		if ds := f.write(w); ds.Location != w.Location || ds.Group != group {
			f.Errorf("wrote %+v, got %+v", w.Datastream, ds)
		}
	}
	redirect, _ := f.object(pid).Datastream("R")
	_, err := f.store.Open(f.ctx, pid, redirect)
	f.wantError("opening a redirect", err, repository.ErrExternal)
	_, err = f.store.Write(f.ctx, managed("X", "text"))
	f.wantError("changing the control group", err, repository.ErrInvalid)
}

func randomAccess(f fixture) {
	f.ingest(pid, "")
	for _, want := range []string{"0123456789abcdef", large()} {
		content, err := f.store.Open(f.ctx, pid, f.write(managed("OBJ", want)))
		f.must(err)
		part := make([]byte, 5)
		_, err = content.ReadAt(part, 7)
		f.must(err)
		_, err = content.Seek(-4, io.SeekEnd)
		f.must(err)
		tail, err := io.ReadAll(content)
		f.must(err)
		if content.Size() != int64(len(want)) || string(part) != want[7:12] || string(tail) != want[len(want)-4:] {
			f.Errorf("size %d, part %q, tail %q of %d bytes", content.Size(), part, tail, len(want))
		}
		f.must(content.Close())
	}
}

func compareAndSwap(f fixture) {
	f.ingest(pid, "")
	w := managed("OBJ", "first")
	w.Expect = repository.Expect(nil)
	first := f.write(w)

	w = managed("OBJ", "also first")
	w.Expect = repository.Expect(nil)
	_, err := f.store.Write(f.ctx, w)
	f.wantError("creating twice", err, repository.ErrConflict)

	f.write(managed("OTHER", "a neighbour's change is no conflict"))
	w = managed("OBJ", "second")
	w.Expect = repository.Expect(first)
	f.write(w)
	w.Content = strings.NewReader("late")
	_, err = f.store.Write(f.ctx, w)
	f.wantError("writing over a newer version", err, repository.ErrConflict)
	if history := f.history("OBJ"); len(history) != 2 || f.read(&history[0]) != "second" {
		f.Errorf("history is %+v", history)
	}
}

func racingWriters(f fixture) {
	f.ingest(pid, "")
	f.race(f.race(nil, 1), 2)
}

// race has many writers replace current, or create the datastream, and returns the winner's version.
func (f fixture) race(current *repository.Datastream, wantVersions int) *repository.Datastream {
	results := make([]error, 20)
	var writers sync.WaitGroup
	for i := range results {
		writers.Go(func() {
			w := managed("OBJ", fmt.Sprint(i))
			w.Expect = repository.Expect(current)
			_, results[i] = f.store.Write(f.ctx, w)
		})
	}
	writers.Wait()
	winner := slices.Index(results, nil)
	for i, err := range results {
		if i != winner {
			f.wantError(fmt.Sprint("writer ", i), err, repository.ErrConflict)
		}
	}
	history := f.history("OBJ")
	if len(history) != wantVersions || f.read(&history[0]) != fmt.Sprint(winner) {
		f.Fatalf("writer %d won, and the history is %+v", winner, history)
	}
	return &history[0]
}

func keepPrevious(f fixture) {
	f.ingest(pid, "")
	w := managed("OBJ", "precious")
	w.Versionable = false
	f.write(w)
	w.Content, w.KeepPrevious = strings.NewReader("new"), true
	if _, err := f.store.Write(f.ctx, w); err != nil {
		f.wantError("a store that would lose the version", err, repository.ErrConflict)
	}
	history := f.history("OBJ")
	if got := f.read(&history[len(history)-1]); got != "precious" {
		f.Errorf("the oldest version is now %q", got)
	}
}

func refusedWrites(f fixture) {
	f.ingest(pid, "")
	before := f.object(pid)
	with := func(w repository.Write, change func(*repository.Write)) repository.Write {
		change(&w)
		return w
	}
	wrongSum := func(w *repository.Write) { w.Digest = repository.ParseDigest("MD5", strings.Repeat("0", 32)) }
	for name, w := range map[string]repository.Write{
		"ill-formed XML":           inline("X", "<a><b></a>"),
		"relations about another":  inline(repository.RelsExt, relations("test:other", "")),
		"AUDIT":                    inline(repository.Audit, "<a/>"),
		"a bad ID":                 managed("a+b", "x"),
		"a long label":             with(managed("OBJ", "x"), func(w *repository.Write) { w.Label = strings.Repeat("é", 256) }),
		"a control character":      with(managed("OBJ", "x"), func(w *repository.Write) { w.Label = "a\x00" }),
		"a wrong checksum":         with(managed("OBJ", "x"), wrongSum),
		"a wrong checksum, large":  with(managed("OBJ", large()), wrongSum),
		"a link without a URL":     writeOf("E", repository.External, "", nil),
		"a new one with no stream": writeOf("OBJ", repository.Managed, "", nil),
	} {
		_, err := f.store.Write(f.ctx, w)
		f.wantError(name, err, repository.ErrInvalid)
	}
	broken := errors.New("the sender went away")
	for _, start := range []string{"short", large()} {
		_, err := f.store.Write(f.ctx, writeOf("OBJ", repository.Managed, "", io.MultiReader(strings.NewReader(start), iotest.ErrReader(broken))))
		f.wantError("content that breaks off", err, broken)
	}
	if after := f.object(pid); !after.Modified.Equal(before.Modified) || len(after.Datastreams) != len(before.Datastreams) {
		f.Errorf("refused writes left %+v", after)
	}
}

func propertiesAlone(f fixture) {
	f.ingest(pid, "")
	w := managed("OBJ", "abc")
	w.Digest.Algorithm = repository.MD5
	ds := f.write(w)
	if ds.Digest.Value != "900150983cd24fb0d6963f7d28e17f72" {
		f.Errorf("the computed digest is %+v", ds.Digest)
	}
	w = repository.Write{PID: pid, Datastream: *ds}
	w.Label, w.State = "renamed", repository.Inactive
	if ds = f.write(w); ds.Label != "renamed" || ds.State != repository.Inactive || f.read(ds) != "abc" {
		f.Errorf("after a change of properties: %+v", ds)
	}
}

func links(f fixture) {
	f.ingest(pid, "", "test:old")
	f.write(inline(repository.RelsExt, relations(pid, `<m:hasModel rdf:resource="info:fedora/test:z"/>`+
		`<m:hasModel rdf:resource="info:fedora/test:b"/><ecm:extendsModel rdf:resource="info:fedora/test:parent"/>`)))
	if o := f.object(pid); !slices.Equal(o.Models, []repository.PID{"test:b", "test:z"}) || !slices.Equal(o.Extends, []repository.PID{"test:parent"}) {
		f.Errorf("links are %+v", o.Links)
	}
	newest := f.history(repository.RelsExt)[0].Created
	_, err := f.store.PurgeVersions(f.ctx, pid, repository.RelsExt, newest, newest)
	f.must(err)
	if o := f.object(pid); !slices.Equal(o.Models, []repository.PID{"test:old"}) || len(o.Extends) > 0 {
		f.Errorf("after a purge links are %+v", o.Links)
	}
}
