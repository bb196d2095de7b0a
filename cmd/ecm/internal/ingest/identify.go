package ingest

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ingest/sheet"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// task is a file, and the object that it is or will be.
type task struct {
	file
	row *sheet.Row     // nil if the file has none
	pid repository.PID // empty until a new object has been given a number
	// last is what an earlier run took from the file, perhaps at another path. It is nil for a file that is new.
	last *entry
	// copied means that last is about another file that is still there, and so must stay in the ledger.
	copied bool
}

// identifier finds the object that an earlier run made of a file.
type identifier struct {
	source *Source
	ledger ledger
	// adopted has the objects of moved files, so that two files that are alike do not take the same one.
	adopted map[repository.PID]bool
}

func (j *Job) newIdentifier(store *sqlstore.Store) *identifier {
	return &identifier{j.Source, ledger{store, j.Namespace}, map[repository.PID]bool{}}
}

func baseName(path string) string { return curate.CleanName(filepath.Base(path)) }

// identify goes by the file's path, then by its name and content, and then by the PID in its row.
// It gives ErrConflict if that PID cannot be the file's.
func (id *identifier) identify(ctx context.Context, f file, row *sheet.Row) (t task, err error) {
	t = task{file: f, row: row}
	if row != nil {
		t.pid = row.PID
	}
	if id.ledger.store == nil {
		return t, nil
	}
	if t.last, err = id.ledger.at(ctx, id.ledger.pathKey(f.absolute)); err != nil {
		return t, err
	}
	if t.last == nil {
		if err := id.findMoved(ctx, &t); err != nil {
			return t, err
		}
	}
	switch {
	case t.last == nil && t.pid != "":
		return t, id.checkNamed(ctx, t)
	case t.last == nil:
	case t.pid == "" || t.pid == t.last.PID:
		t.pid = t.last.PID
	default:
		// The row may name another PID only once the first object has been purged.
		if _, err := id.ledger.store.Object(ctx, t.last.PID); errors.Is(err, repository.ErrNotFound) {
			return t, id.checkNamed(ctx, t)
		}
		return t, repository.Errorf(repository.ErrConflict, "%s was ingested as %s, and a PID cannot be changed to %s", f.shown, t.last.PID, t.pid)
	}
	return t, nil
}

// findMoved looks for a file with the same name and content that is gone from its old path,
// or that lies in another copy of the same folder.
func (id *identifier) findMoved(ctx context.Context, t *task) error {
	info, err := os.Stat(t.absolute)
	if err != nil {
		return withoutPath(err)
	}
	name := baseName(t.absolute)
	if found, err := id.ledger.hasNamesake(ctx, name, info.Size()); err != nil || !found {
		return err
	}
	sum, _, err := checksum(ctx, t.absolute)
	if err != nil {
		return err
	}
	twins, err := id.ledger.twins(ctx, name, info.Size(), sum)
	if err != nil {
		return err
	}
	best := 0
	for _, e := range twins {
		if id.adopted[e.PID] || t.pid != "" && t.pid != e.PID {
			continue
		}
		_, err = os.Stat(string(e.Path))
		gone := errors.Is(err, fs.ErrNotExist)
		copied := !gone && e.Rooted == portable(t.rooted) && !id.source.covers(string(e.Path))
		if fit := sharedEnd(string(e.Path), t.absolute); (gone || copied) && fit > best {
			best, t.last, t.copied = fit, e, copied
		}
	}
	if t.last != nil {
		id.adopted[t.last.PID] = true
	}
	return nil
}

// sharedEnd counts the names that two paths have in common at their ends.
func sharedEnd(a, b string) (n int) {
	for ; baseName(a) == baseName(b) && filepath.Dir(a) != a; a, b = filepath.Dir(a), filepath.Dir(b) {
		n++
	}
	return n
}

// checkNamed keeps a mistyped PID from putting a file into somebody else's object.
func (id *identifier) checkNamed(ctx context.Context, t task) error {
	object, err := id.ledger.store.Object(ctx, t.pid)
	if errors.Is(err, repository.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	if original, found := object.Datastream(curate.Original); found {
		if original.Label == baseName(t.absolute) {
			return nil
		}
		if sum, _, err := checksum(ctx, t.absolute); err != nil || sum == original.SHA256 {
			return err
		}
	}
	return repository.Errorf(repository.ErrConflict, "there is an object %s already, %.60q, which was not made from %s", t.pid, object.Label, t.shown)
}

func checksum(ctx context.Context, path string) (sum string, size int64, err error) {
	f, err := openSteady(ctx, path)
	if err != nil {
		return "", 0, err
	}
	defer f.Close()
	hash := sha256.New()
	size, err = io.CopyBuffer(hash, f, make([]byte, min(f.before.Size()+1, 256<<10)))
	return hex.EncodeToString(hash.Sum(nil)), size, err
}
