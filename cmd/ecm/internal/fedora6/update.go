package fedora6

import (
	"context"
	"fmt"
	"io"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
)

// update brings one OCFL object from the record that it has to another.
type update struct {
	object   *ocfl.Object                 // nil for a new one
	old, new *storedRecord                // old is empty for a new one
	openers  map[string]repository.Opener // by SHA-256

	sha512  map[string]string          // by SHA-256
	triples map[[2]string][]rdf.Triple // by SHA-256 and datastream

	draft *ocfl.Draft
	shown map[repository.DSID]binary
}

func newUpdate(object *ocfl.Object, old, new *storedRecord) *update {
	u := &update{
		object: object, old: old, new: new, openers: map[string]repository.Opener{},
		sha512: map[string]string{}, triples: map[[2]string][]rdf.Triple{}, shown: map[repository.DSID]binary{},
	}
	for _, ds := range old.Datastreams {
		for _, v := range ds.Versions {
			u.sha512[v.SHA256] = v.SHA512
		}
	}
	for _, ds := range new.Datastreams {
		for i := range ds.Versions {
			ds.Versions[i].SHA512 = u.sha512[ds.Versions[i].SHA256]
		}
	}
	return u
}

// showCurrent has each datastream of a record shown at its current version.
func (u *update) showCurrent(r *storedRecord, tombstones bool) {
	clear(u.shown)
	for i := range r.Datastreams {
		ds := &r.Datastreams[i]
		b := binaryOf(ds, ds.current())
		b.deleted = tombstones && ds.State == repository.Deleted
		u.shown[ds.ID] = b
	}
}

// steps returns the versions that the object lacks, in groups that were made at one time, oldest first.
func (u *update) steps() (steps [][]binary) {
	had := map[[2]string]*storedVersion{}
	for _, ds := range u.old.Datastreams {
		for i, v := range ds.Versions {
			had[[2]string{string(ds.ID), fmt.Sprint(v.ID, v.Created)}] = &ds.Versions[i]
		}
	}
	var queues [][]binary
	for i := range u.new.Datastreams {
		ds := &u.new.Datastreams[i]
		var queue []binary
		for j, v := range ds.Versions {
			if !reflect.DeepEqual(had[[2]string{string(ds.ID), fmt.Sprint(v.ID, v.Created)}], &v) {
				queue = append(queue, binaryOf(ds, &ds.Versions[j]))
			}
		}
		queues = append(queues, queue)
	}
	for {
		if queues = slices.DeleteFunc(queues, func(q []binary) bool { return len(q) == 0 }); len(queues) == 0 {
			return steps
		}
		earliest := slices.MinFunc(queues, func(a, b []binary) int { return a[0].Created.Compare(b[0].Created) })[0].Created
		var step []binary
		for i, q := range queues {
			if q[0].Created.Equal(earliest) {
				step, queues[i] = append(step, q[0]), q[1:]
			}
		}
		steps = append(steps, step)
	}
}

// write adds an OCFL version for each step. As the migration tool does, it first writes what is deleted, and then deletes it.
func (u *update) write(ctx context.Context, draft *ocfl.Draft) error {
	u.draft = draft
	u.showCurrent(u.old, true)
	last, steps := u.new.Modified, u.steps()
	for i, step := range steps {
		for _, b := range step {
			if err := u.copyContent(ctx, b); err != nil {
				return fmt.Errorf("%s/%s: %w", b.id, b.ID, err)
			}
			u.shown[b.id] = b
		}
		if i == len(steps)-1 && u.showsCurrent() {
			last = step[0].Created
		} else if err := u.endVersion(ctx, step[0].Created, false); err != nil {
			return err
		}
	}
	u.showCurrent(u.new, true)
	if err := u.showRecord(); err != nil {
		return err
	}
	if err := u.endVersion(ctx, last, false); err != nil || u.new.State != repository.Deleted {
		return err
	}
	return u.endVersion(ctx, u.new.Modified, true)
}

// showsCurrent reports whether the version in hand can be the last: it has no content that the last would leave out.
func (u *update) showsCurrent() bool {
	return !slices.ContainsFunc(u.new.Datastreams, func(ds storedDatastream) bool {
		b := u.shown[ds.ID]
		return b.deleted != (ds.State == repository.Deleted) || !reflect.DeepEqual(b.storedVersion, ds.current())
	})
}

func (u *update) copyContent(ctx context.Context, b binary) error {
	if b.SHA512 = u.sha512[b.SHA256]; b.SHA512 != "" || b.Location != "" {
		return nil
	}
	content, err := u.openers[b.SHA256](ctx)
	if err != nil {
		return err
	}
	defer content.Close()
	b.SHA512, err = u.draft.Copy(ctx, binaryName(b.id), content, b.Size)
	u.sha512[b.SHA256] = b.SHA512
	return err
}

func (u *update) showRecord() error {
	text, err := u.new.encode()
	if err != nil {
		return err
	} else if len(text) > maxMetadata {
		return fmt.Errorf("its history is too long: %s would have more than %s", recordFile, repository.FormatSize(maxMetadata))
	}
	v := &storedVersion{Created: u.new.Modified, Label: recordFile, MIMEType: "application/json", Size: int64(len(text))}
	v.SHA512, err = u.draft.Put(recordFile, text)
	u.shown[recordFile] = binary{storedVersion: v, id: recordFile, state: repository.Active, first: &storedVersion{Created: u.new.Created}}
	return err
}

func (u *update) endVersion(ctx context.Context, at time.Time, deleted bool) error {
	s := snapshot{record: u.new, time: at, deleted: deleted}
	for _, id := range slices.Sorted(maps.Keys(u.shown)) {
		b := u.shown[id]
		if s.binaries = append(s.binaries, b); b.deleted || b.Location != "" || b.Size > maxMetadata || !slices.Contains(tripleSources, id) {
			continue
		}
		key := [2]string{b.SHA256, string(id)}
		if _, read := u.triples[key]; !read {
			content, err := u.readContent(ctx, b)
			if err != nil {
				return fmt.Errorf("%s/%s: %w", id, b.ID, err)
			}
			u.triples[key] = triplesOf(u.new.PID, id, content)
		}
		s.triples = append(s.triples, u.triples[key]...)
	}
	return s.write(u.draft)
}

// readContent takes from the OCFL object what the store no longer has.
func (u *update) readContent(ctx context.Context, b binary) ([]byte, error) {
	open := u.openers[b.SHA256]
	if open == nil {
		return u.object.ReadFile(b.SHA512, maxMetadata)
	}
	content, err := open(ctx)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(content)
}
