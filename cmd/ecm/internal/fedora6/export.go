package fedora6

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
)

// ErrCommit means that the storage root cannot be written to, so that there is no use in going on.
var ErrCommit = errors.New("the export cannot be committed")

// Drafts are committed together when there are this many, or after this long.
const (
	commitSize     = 500
	commitInterval = 10 * time.Second
)

// sourceFile names the store that a root is a copy of.
const sourceFile = "ecm-store.txt"

// Export writes a store's objects into a storage root. It is safe for concurrent use, each object once.
type Export struct {
	store repository.Store
	dir   string
	root  *ocfl.Root

	mu      sync.Mutex
	waiting batch

	// committing is held apart from mu, so that the next batch is written while one waits for the disk.
	committing sync.Mutex
	summary    ExportSummary
}

// batch is the drafts of one commit.
type batch struct {
	begun   time.Time
	drafts  []*ocfl.Draft
	summary ExportSummary
}

// ExportSummary counts objects.
type ExportSummary struct {
	New       int `json:"new"`
	Updated   int `json:"updated"`
	Unchanged int `json:"unchanged"`
	Purged    int `json:"purged"` // from the store, and now marked as deleted in the root
	// Foreign counts those that the store lacks, in a root that another store has written.
	Foreign int `json:"foreign"`
}

func (s *ExportSummary) add(more ExportSummary) {
	s.New, s.Updated, s.Unchanged = s.New+more.New, s.Updated+more.Updated, s.Unchanged+more.Unchanged
	s.Purged, s.Foreign = s.Purged+more.Purged, s.Foreign+more.Foreign
}

// OpenExport creates a storage root in dir, or opens the one of an earlier export.
func OpenExport(store repository.Store, dir string) (*Export, error) {
	root, err := ocfl.OpenRoot(dir)
	return &Export{store: store, dir: dir, root: root, waiting: batch{begun: time.Now()}}, err
}

// reservedPID matches the PIDs that Fedora 6 cannot have as the name of a resource.
var reservedPID = regexp.MustCompile(`^fcr:|~fcr-(desc|acl)(\.nt)?$`)

// Object adds what the root lacks of one object.
func (e *Export) Object(ctx context.Context, pid repository.PID) error {
	if reservedPID.MatchString(string(pid)) {
		return errors.New("this PID is a name that Fedora 6 keeps for itself: export the object as FOXML")
	}
	record, err := repository.ReadRecord(ctx, e.store, pid)
	if err != nil {
		return err
	}
	object, old, err := e.exported(pid)
	if err != nil {
		return err
	}
	u := newUpdate(object, old, storeRecord(record))
	for _, ds := range record.Datastreams {
		for _, v := range ds.Versions {
			u.openers[v.SHA256] = v.Open
		}
	}
	if object == nil {
		return e.apply(ctx, u, ExportSummary{New: 1})
	}
	before, badBefore := old.encode()
	after, badAfter := u.new.encode()
	if err := cmp.Or(badBefore, badAfter); err != nil {
		return err
	} else if bytes.Equal(before, after) {
		return e.queue(nil, ExportSummary{Unchanged: 1})
	}
	return e.apply(ctx, u, ExportSummary{Updated: 1})
}

// exported returns nil and an empty record for an object that the root lacks.
func (e *Export) exported(pid repository.PID) (*ocfl.Object, *storedRecord, error) {
	object, err := e.root.Current(pid.URI())
	if object == nil {
		return nil, &storedRecord{}, err
	}
	old, covered, err := readRecord(object)
	if err == nil && covered != len(object.Versions) {
		err = errors.New("another program has written to it in this storage root, and ecm would hide that work: export into a new folder")
	}
	return object, old, err
}

func (e *Export) apply(ctx context.Context, u *update, outcome ExportSummary) error {
	draft, err := e.root.Begin(u.new.PID.URI(), u.object)
	if err == nil {
		err = u.write(ctx, draft)
	}
	if err == nil {
		err = draft.Finish()
	}
	if err != nil && draft != nil {
		return errors.Join(err, draft.Discard())
	} else if err != nil {
		return err
	}
	return e.queue(draft, outcome)
}

func (e *Export) queue(draft *ocfl.Draft, outcome ExportSummary) error {
	e.mu.Lock()
	if e.waiting.summary.add(outcome); draft != nil {
		e.waiting.drafts = append(e.waiting.drafts, draft)
	}
	b := e.waiting
	if len(b.drafts) < commitSize && time.Since(b.begun) < commitInterval {
		e.mu.Unlock()
		return nil
	}
	e.waiting = batch{begun: time.Now()}
	e.mu.Unlock()
	return e.commit(b)
}

func (e *Export) commit(b batch) error {
	e.committing.Lock()
	defer e.committing.Unlock()
	if len(b.drafts) > 0 {
		if err := e.root.Commit(b.drafts); err != nil {
			return fmt.Errorf("%w: %w", ErrCommit, err)
		}
	}
	e.summary.add(b.summary)
	return nil
}

// MarkPurged gives a tombstone to each exported object that the store no longer has, so that an import does not
// bring it back as active. It must not run beside Object. storeID tells the store from others: one that is named
// by mistake must not have everything marked. Such a store takes the root over once it has all of its objects.
func (e *Export) MarkPurged(ctx context.Context, storeID string, failed func(dir string, err error)) error {
	source, err := os.ReadFile(filepath.Join(e.dir, sourceFile))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	own, foreign := strings.TrimSpace(string(source)) == storeID, 0
	for dir, err := range e.root.Unvisited(ctx) {
		var u *update
		if err == nil {
			u, err = e.purged(ctx, dir)
		}
		if u != nil && own {
			err = e.apply(ctx, u, ExportSummary{Purged: 1})
		} else if u != nil {
			foreign++
		}
		if errors.Is(err, ErrCommit) || errors.Is(err, repository.ErrUnavailable) || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), err)
		} else if err != nil {
			failed(dir, err)
		}
	}
	if e.summary.Foreign = foreign; own || foreign > 0 || ctx.Err() != nil {
		return ctx.Err()
	}
	return e.root.WriteFile(sourceFile, storeID+"\n")
}

// purged returns the update for an object that is gone from the store and not yet marked so, or else nil.
func (e *Export) purged(ctx context.Context, dir string) (*update, error) {
	found, err := ocfl.Peek(dir)
	if err != nil {
		return nil, err
	}
	pid, isOwn := ownPID(found.ID)
	if !isOwn || found.Latest().Message != exportMessage {
		return nil, nil
	}
	if _, err := e.store.Object(ctx, pid); !errors.Is(err, repository.ErrNotFound) {
		return nil, err
	}
	object, old, err := e.exported(pid)
	if err != nil || object == nil || old.Purged {
		return nil, err
	}
	gone := *old
	gone.State, gone.Purged, gone.Modified = repository.Deleted, true, time.Now().UTC().Truncate(time.Millisecond)
	return newUpdate(object, old, &gone), nil
}

// Close commits what is finished, and returns what the export has done.
func (e *Export) Close() (ExportSummary, error) {
	err := errors.Join(e.commit(e.waiting), e.root.Close())
	return e.summary, err
}
