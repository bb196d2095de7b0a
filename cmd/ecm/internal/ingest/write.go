package ingest

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"maps"
	"reflect"
	"slices"
	"syscall"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// writer creates and updates the objects of one run.
type writer struct {
	*Job
	store    *sqlstore.Store // nil in a dry run without a store
	ledger   ledger
	triggers *batch.Deferred
	user     string
}

// maxConflicts is how often an update starts again because a server wrote to the object meanwhile.
const maxConflicts = 5

// work sends the task's result, unless the run was interrupted. Its error ends the run.
func (w *writer) work(ctx context.Context, t task, results chan<- Result) error {
	result := Result{File: t.shown, PID: t.pid, Outcome: PassedOver}
	err := t.err
	if !t.system && err == nil {
		err = w.take(ctx, t, &result)
		for n := 0; n < maxConflicts && errors.Is(err, repository.ErrConflict); n++ {
			err = w.take(ctx, t, &result)
		}
	}
	if err != nil && ctx.Err() != nil {
		return nil
	} else if err != nil {
		result.Outcome, result.Error = Failed, err.Error()
	}
	results <- result
	if errors.Is(err, repository.ErrNoSpace) || errors.Is(err, syscall.ENOSPC) || errors.Is(err, repository.ErrUnavailable) {
		return err
	}
	return nil
}

func (w *writer) take(ctx context.Context, t task, result *Result) error {
	named := t.row != nil && t.row.PID != ""
	if w.store != nil && t.pid != "" {
		var done func()
		ctx, done = w.store.Passing(ctx, t.pid)
		defer done()
	}
	if w.store != nil && (t.last != nil || named) {
		object, err := w.store.Object(ctx, t.pid)
		if err == nil {
			return w.update(ctx, t, object, result)
		} else if !errors.Is(err, repository.ErrNotFound) {
			return err
		}
	}
	result.Outcome = Added
	return w.create(ctx, t, result)
}

// next returns the entry that the task will leave in the ledger, without the file's size and checksum.
func (w *writer) next(t task, last *entry) *entry {
	e := &entry{PID: t.pid, Path: []byte(t.absolute), Rooted: portable(t.rooted), Models: union(last.Models, w.Models), Collections: last.Collections}
	if w.Collection != "" {
		e.Collections = union(last.Collections, []repository.PID{w.Collection})
	}
	if e.Description = last.Description; t.row != nil {
		// An element without a column keeps what an earlier sheet said.
		e.Description = maps.Clone(t.row.Description)
		for name, values := range last.Description {
			if !slices.Contains(w.Sheet.Elements, name) {
				e.Description[name] = values
			}
		}
	}
	return e
}

func union(a, b []repository.PID) []repository.PID {
	for _, pid := range b {
		if !slices.Contains(a, pid) {
			a = append(slices.Clip(a), pid)
		}
	}
	return a
}

// relations returns those that e has and last lacks.
func relations(last, e *entry) (added []curate.Relation) {
	for _, model := range e.Models[len(last.Models):] {
		added = append(added, curate.HasModel(model))
	}
	for _, collection := range e.Collections[len(last.Collections):] {
		added = append(added, curate.MemberOf(collection))
	}
	return added
}

// describe tells a file's type. Reading its content to the end gives e the size and the checksum.
func describe(ctx context.Context, path string, e *entry) (curate.File, error) {
	file := curate.File{Name: baseName(path), Open: func(ctx context.Context) (io.ReadCloser, error) {
		f, err := openSteady(ctx, path)
		if err != nil {
			return nil, err
		}
		return &measured{steadyFile: f, hash: sha256.New(), entry: e}, nil
	}}
	f, err := openSteady(ctx, path)
	if err != nil {
		return file, err
	}
	defer f.Close()
	e.Size = f.before.Size()
	file.MIMEType, _, err = curate.Detect(file.Name, f)
	return file, err
}

type measured struct {
	*steadyFile
	hash  hash.Hash
	entry *entry
}

func (m *measured) Read(p []byte) (int, error) {
	n, err := m.steadyFile.Read(p)
	if m.hash.Write(p[:n]); errors.Is(err, io.EOF) {
		m.entry.Size, m.entry.SHA256 = m.before.Size(), hex.EncodeToString(m.hash.Sum(nil))
	}
	return n, err
}

// replaced returns the entry that the task's own takes the place of, or nil.
func (t task) replaced() *entry {
	if t.copied {
		return nil
	}
	return t.last
}

func (w *writer) create(ctx context.Context, t task, result *Result) error {
	e := w.next(t, &entry{})
	if len(e.Models) == 0 {
		e.Models = []repository.PID{curate.Starter}
	}
	file, err := describe(ctx, t.absolute, e)
	if result.Empty = err == nil && e.Size == 0; err != nil || w.DryRun {
		return err
	}
	item := curate.Item{PID: t.pid, File: file, Description: e.Description, Relations: relations(&entry{}, e)}
	record, err := item.Record()
	if err != nil {
		return err
	}
	ctx = w.triggers.Along(ctx, t.pid, []repository.DSID{curate.Original, repository.DC, repository.RelsExt}, nil)
	return w.store.Ingest(sqlstore.Along(ctx, w.ledger.replace(t.replaced(), e)), curate.Signed(record, w.user))
}

// update stores what has changed since the last run. Each step does nothing where the object is
// that way already, and the ledger is written last, so a run that is killed between them can be repeated.
func (w *writer) update(ctx context.Context, t task, object *repository.Object, result *Result) (err error) {
	last := cmp.Or(t.last, &entry{})
	e := w.next(t, last)
	if e.SHA256, e.Size, err = checksum(ctx, t.absolute); err != nil {
		return err
	}
	u := updater{w, object, result}
	if e.SHA256 != last.SHA256 {
		if err := u.replaceOriginal(ctx, t.absolute, e); err != nil {
			return err
		}
	}
	if changes := e.Description.Changes(last.Description); len(changes) > 0 {
		if err := u.correctDescription(ctx, changes); err != nil {
			return err
		}
	}
	if added := relations(last, e); len(added) > 0 {
		write, err := curate.RelationsWrite(ctx, w.store, object, added, nil)
		if err != nil {
			return err
		}
		attached := slices.DeleteFunc(slices.Clone(e.Models[len(last.Models):]), func(pid repository.PID) bool { return slices.Contains(object.Models, pid) })
		if err := u.write(ctx, write, attached); err != nil {
			return err
		}
	}
	if result.Outcome = Unchanged; len(result.Changed) > 0 {
		result.Outcome = Updated
	}
	if w.DryRun || reflect.DeepEqual(e, last) {
		return nil
	}
	return w.store.Transact(ctx, "ingest", w.ledger.replace(t.replaced(), e))
}

// updater changes one object.
type updater struct {
	*writer
	object *repository.Object
	result *Result
}

// write stores a version, unless it is nil, and leaves its triggers for a server.
func (u updater) write(ctx context.Context, w *repository.Write, attached []repository.PID) error {
	if w == nil {
		return nil
	}
	if w.User, w.Message = u.user, "Updated by ecm ingest."; !u.DryRun {
		if _, err := u.store.Write(u.triggers.Along(ctx, w.PID, []repository.DSID{w.ID}, attached), *w); err != nil {
			return err
		}
	}
	u.result.Changed = append(u.result.Changed, string(w.ID))
	return nil
}

func (u updater) replaceOriginal(ctx context.Context, path string, e *entry) error {
	current, found := u.object.Datastream(curate.Original)
	if found && current.SHA256 == e.SHA256 {
		return nil
	}
	file, err := describe(ctx, path, e)
	if err != nil {
		return err
	}
	content, err := file.Open(ctx)
	if err != nil {
		return err
	}
	defer content.Close()
	u.result.Empty = e.Size == 0
	return u.write(ctx, new(curate.FileWrite(u.object.PID, curate.Original, current, file, content)), nil)
}

func (u updater) correctDescription(ctx context.Context, changes curate.Description) error {
	dc, err := curate.ReadDC(ctx, u.store, u.object)
	if err != nil {
		return err
	}
	if values, changed := changes["identifier"]; changed {
		changes["identifier"] = curate.Identifiers(u.object.PID, values)
	}
	// The label follows the title, unless somebody has given the object a label of its own.
	if label := changes.Label(); label != "" && label != u.object.Label && u.object.Label == dc.Label() {
		if !u.DryRun {
			if _, err := u.store.Modify(ctx, repository.Modification{PID: u.object.PID, Label: &label, User: u.user}); err != nil {
				return err
			}
		}
		u.result.Changed = append(u.result.Changed, "label")
	}
	write, err := dc.Write(changes)
	if err != nil {
		return err
	}
	return u.write(ctx, write, nil)
}
