package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"reflect"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/repository"
)

// Copied is the outcome for one object of [Store.CopyTo].
type Copied struct {
	PID       repository.PID
	Unchanged bool  // the target had it already
	Err       error // why it was left out
}

const copyWorkers = 16

// CopyTo copies every object, with every version, into another store, checking
// each content against its SHA-256 on the way. Run again, it copies only what is
// new. It never overwrites a version that only the target has: such an object is
// reported and left. report is called for each object, one at a time.
func (s *Store) CopyTo(ctx context.Context, target *Store, report func(Copied)) error {
	var mu sync.Mutex
	workers, working := errgroup.WithContext(ctx)
	workers.SetLimit(copyWorkers)
	err := s.eachPID(working, func(pid repository.PID) {
		workers.Go(func() error {
			unchanged, err := s.copyObject(working, target, pid)
			if errors.Is(err, repository.ErrUnavailable) || errors.Is(err, repository.ErrNoSpace) || working.Err() != nil {
				return cmp.Or(err, working.Err()) // every other object would fail too
			}
			mu.Lock()
			defer mu.Unlock()
			report(Copied{pid, unchanged, err})
			return nil
		})
	})
	if err := cmp.Or(workers.Wait(), err); err != nil {
		return err
	}
	return s.copyCounters(ctx, target)
}

func (s *Store) copyObject(ctx context.Context, target *Store, pid repository.PID) (unchanged bool, err error) {
	record, err := repository.ReadRecord(ctx, s, pid)
	if err != nil {
		return false, err
	}
	there, err := repository.ReadRecord(ctx, target, pid)
	if errors.Is(err, repository.ErrNotFound) {
		return false, target.Ingest(ctx, record)
	} else if err != nil {
		return false, err
	}
	if reflect.DeepEqual(record.Properties, there.Properties) && holdsAll(there, record) && holdsAll(record, there) {
		return true, nil
	}
	pristine, err := target.Pristine(ctx, pid)
	if err != nil {
		return false, err
	}
	if !pristine && (!holdsAll(record, there) || there.Modified.After(record.Modified)) {
		if ours, err := s.Pristine(ctx, pid); ours || err != nil {
			return ours, err // the target's model was edited, and ours has nothing to add
		}
		return false, repository.Errorf(repository.ErrConflict, "the target has changes that the source lacks; purge the object there to have it copied")
	}
	return false, target.Replace(ctx, record, there.Modified)
}

// holdsAll reports whether every version of part is in whole.
func holdsAll(whole, part *repository.Record) bool {
	for _, ds := range part.Datastreams {
		other, found := whole.Datastream(ds.ID)
		for _, v := range ds.Versions {
			if !found || !slices.ContainsFunc(other.Versions, func(o repository.RecordedVersion) bool {
				return o.VersionID == v.VersionID && o.Created.Equal(v.Created) && o.SHA256 == v.SHA256 && o.Location == v.Location
			}) {
				return false
			}
		}
	}
	return true
}

// copyCounters keeps the target from giving out a PID that the source has reserved.
func (s *Store) copyCounters(ctx context.Context, target *Store) error {
	type counter struct {
		namespace string
		last      int64
	}
	rows, err := s.db.query(ctx, `SELECT namespace, last FROM counters`)
	counters, err := collect(rows, err, func(rows *sql.Rows) (c counter, err error) {
		err = rows.Scan(&c.namespace, &c.last)
		return c, err
	})
	if err != nil {
		return s.db.explain(err)
	}
	for _, c := range counters {
		if err := target.update(ctx, "counter/"+c.namespace, func(t *transaction) error { return t.raiseCounter(c.namespace, c.last) }); err != nil {
			return err
		}
	}
	return nil
}
