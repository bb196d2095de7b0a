package repotest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
)

func missingThings(f fixture) {
	_, err := f.store.Object(f.ctx, pid)
	f.wantError("Object", err, repository.ErrNotFound)
	_, err = f.store.Write(f.ctx, managed("OBJ", "x"))
	f.wantError("Write", err, repository.ErrNotFound)
	_, err = f.store.Modify(f.ctx, repository.Modification{PID: pid, Label: new("x")})
	f.wantError("Modify", err, repository.ErrNotFound)
	f.wantError("Purge", f.store.Purge(f.ctx, pid), repository.ErrNotFound)
	f.ingest(pid, "")
	_, err = f.store.History(f.ctx, pid, "OBJ")
	f.wantError("History", err, repository.ErrNotFound)
	f.must(f.store.CheckRead(f.ctx, pid, repository.DC))
}

func ingestKeepsEverything(f fixture) {
	then := time.Date(2009, 3, 4, 5, 6, 7, 8e6, time.UTC)
	r := repository.NewRecord(pid, `A "label" <é>`, "test:model")
	r.Owner, r.State, r.Created = "ada,bo", repository.Inactive, then
	version := func(id repository.VersionID, created time.Time, content string) repository.RecordedVersion {
		return repository.RecordedVersion{Open: repository.OpenBytes([]byte(content)), Version: repository.Version{
			VersionID: id, Created: created, MIMEType: "image/png", Label: "L", FormatURI: "urn:format", AltIDs: []string{"urn:alt"},
		}}
	}
	r.Datastreams = append(r.Datastreams, repository.RecordedDatastream{
		ID: "OBJ", Group: repository.Managed, State: repository.Active, Versionable: true,
		Versions: []repository.RecordedVersion{version("OBJ.2", then, large()), version("OBJ.1", then.Add(time.Hour), "new")},
	})
	f.must(f.store.Ingest(f.ctx, r))

	o := f.object(pid)
	if o.Label != r.Label || o.Owner != r.Owner || o.State != r.State || !o.Created.Equal(then) || !slices.Equal(o.Models, []repository.PID{"test:model"}) {
		f.Errorf("the object is %+v", o)
	}
	if !slices.IsSortedFunc(o.Datastreams, func(a, b repository.Datastream) int { return strings.Compare(string(a.ID), string(b.ID)) }) {
		f.Errorf("datastreams are not sorted: %+v", o.Datastreams)
	}
	h := f.history("OBJ")
	if len(h) != 2 || h[0].VersionID != "OBJ.1" || f.read(&h[0]) != "new" || f.read(&h[1]) != large() ||
		!h[1].Created.Equal(then) || h[1].FormatURI != "urn:format" || !slices.Equal(h[1].AltIDs, []string{"urn:alt"}) {
		f.Errorf("the history is %+v", h)
	}
	if ds := f.write(managed("OBJ", "newer")); ds.VersionID != "OBJ.3" {
		f.Errorf("the next version is %s, want OBJ.3", ds.VersionID)
	}
	f.wantError("a second ingest", f.store.Ingest(f.ctx, repository.NewRecord(pid, "")), repository.ErrExists)
}

func ingestIsWholeOrNot(f fixture) {
	wrong := repository.Version{MIMEType: "text/xml", Digest: repository.ParseDigest("MD5", strings.Repeat("0", 32))}
	r := repository.NewRecord(pid, "").Add("OBJ", repository.Managed, wrong, []byte("<a/>"))
	f.wantError("a wrong checksum", f.store.Ingest(f.ctx, r), repository.ErrInvalid)
	_, err := f.store.Object(f.ctx, pid)
	f.wantError("the refused object", err, repository.ErrNotFound)
	f.must(f.store.Ingest(f.ctx, r.Add("OBJ", repository.Inline, wrong, []byte("<a/>"))))
}

func modify(f fixture) {
	f.ingest(pid, "old")
	before := f.object(pid)
	_, err := f.store.Modify(f.ctx, repository.Modification{PID: pid, Owner: new("ada"), State: new(repository.Deleted), NotAfter: before.Modified})
	f.must(err)
	if o := f.object(pid); o.Label != "old" || o.Owner != "ada" || o.State != repository.Deleted {
		f.Errorf("the object is %+v", o.Properties)
	}
	_, err = f.store.Modify(f.ctx, repository.Modification{PID: pid, Label: new("late"), NotAfter: before.Modified})
	f.wantError("a late change", err, repository.ErrConflict)
}

func purge(f fixture) {
	f.ingest(pid, "")
	first, second, third := f.write(managed("OBJ", "1")), f.write(managed("OBJ", "2")), f.write(managed("OBJ", "3"))
	purged, err := f.store.PurgeVersions(f.ctx, pid, "OBJ", second.Created, time.Time{})
	f.must(err)
	current, _ := f.object(pid).Datastream("OBJ")
	if !slices.EqualFunc(purged, []time.Time{second.Created, third.Created}, time.Time.Equal) || current == nil || current.Tag() != first.Tag() {
		f.Fatalf("purged %v, leaving %+v", purged, current)
	}
	_, err = f.store.PurgeVersions(f.ctx, pid, "OBJ", time.Time{}, time.Time{})
	f.must(err)
	if _, found := f.object(pid).Datastream("OBJ"); found {
		f.Error("the datastream outlived its last version")
	}
	if again := f.write(managed("OBJ", "1")); again.Tag() == first.Tag() {
		f.Errorf("the tag %s was given out twice", again.Tag())
	}
	f.must(f.store.Purge(f.ctx, pid))
	_, err = f.store.Object(f.ctx, pid)
	f.wantError("a purged object", err, repository.ErrNotFound)
}

func nextPIDs(f fixture) {
	f.ingest("test:2", "")
	seen := map[repository.PID]bool{"test:2": true}
	for range 2 {
		pids, err := f.store.NextPIDs(f.ctx, "test", 3)
		f.must(err)
		for _, pid := range pids {
			if seen[pid] || !strings.HasPrefix(string(pid), "test:") {
				f.Errorf("got %s, having %v", pid, seen)
			}
			seen[pid] = true
		}
	}
	if len(seen) != 7 {
		f.Errorf("got %v", seen)
	}
}

func search(f fixture) {
	child := repository.NewRecord("model:child", "").Add(repository.RelsExt, repository.Inline, repository.Version{MIMEType: "application/rdf+xml"},
		[]byte(relations("model:child", `<ecm:extendsModel rdf:resource="info:fedora/model:parent"/>`)))
	f.must(f.store.Ingest(f.ctx, child))
	f.ingest("find:b", "Über 100% wool", "model:child")
	f.ingest("find:B", "1000 sheep", "model:parent")
	f.ingest("find:a", "plain")
	for _, c := range []struct {
		query repository.Query
		want  string
	}{
		{repository.Query{Text: "find:"}, "[find:B find:a find:b]"},
		{repository.Query{Text: "find:", Limit: 2}, "[find:B find:a]"},
		{repository.Query{Text: "find:", After: "find:a"}, "[find:b]"},
		{repository.Query{Text: "üBER"}, "[find:b]"},
		{repository.Query{Text: "100%"}, "[find:b]"},
		{repository.Query{Model: "model:child"}, "[find:b]"},
		{repository.Query{Model: "model:parent"}, "[find:B find:b]"},
		{repository.Query{Model: repository.FedoraObject, Text: "plain"}, "[find:a]"},
	} {
		objects, err := f.store.Objects(f.ctx, c.query)
		f.must(err)
		var pids []repository.PID
		for _, o := range objects {
			pids = append(pids, o.PID)
		}
		if fmt.Sprint(pids) != c.want {
			f.Errorf("%+v found %v, want %s", c.query, pids, c.want)
		}
	}
}

func changes(f fixture) {
	f.ingest(pid, "")
	for _, user := range []string{"ada", "bo", "ada"} {
		w := managed("OBJ", user)
		w.Provenance = repository.Provenance{User: user, Method: "store"}
		f.write(w)
	}
	query := repository.ChangeQuery{Users: []string{"ada"}, Limit: 1}
	var found []string
	for {
		page, err := f.store.Changes(f.ctx, query)
		if errors.Is(err, repository.ErrUnsupported) {
			f.Skip("this store has no list of changes")
		}
		f.must(err)
		if len(page) == 0 {
			break
		}
		found = append(found, fmt.Sprintf("%s %s %s", page[0].PID, page[0].VersionID, page[0].Method))
		query.After = &page[0]
	}
	if want := []string{string(pid) + " OBJ.2 store", string(pid) + " OBJ.0 store"}; !slices.Equal(found, want) {
		f.Errorf("found %q, want %q", found, want)
	}
}
