package foxml

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/repository"
)

// Destination is a store that can take an object in place of one that it has.
type Destination interface {
	repository.Store
	// Replace swaps an object's whole history for r, or gives ErrConflict if it has changed since modified.
	Replace(ctx context.Context, r *repository.Record, modified time.Time) error
	// Pristine reports whether the object came with the store and was never edited.
	Pristine(ctx context.Context, pid repository.PID) (bool, error)
}

// Item is one object that a source offers.
type Item struct {
	Name string // for people: a path, a URL or a PID
	// Load fetches the object, while other items are being loaded. A source that
	// has a record returns &Document{Record: r}. ErrNotFOXML skips the item.
	Load func(ctx context.Context) (*Document, error)
}

// Outcome is what became of an item.
type Outcome string

// The outcomes.
const (
	Imported  Outcome = "imported"  // the store did not have the object, or only as it came with the store
	Replaced  Outcome = "replaced"  // it differed, and now has the item's versions as well as its own
	Unchanged Outcome = "unchanged" // the store has all that the item has
	Skipped   Outcome = "skipped"   // the item is not FOXML
	Failed    Outcome = "failed"    // nothing of it was stored
)

// ErrDiffers is the failure of an object that the store has in another form.
var ErrDiffers = errors.New("differs from the stored object")

// Result is the report on one item.
type Result struct {
	Name    string
	PID     repository.PID // empty if the item could not be read
	Outcome Outcome
	Err     error  // why it failed or was skipped
	Warning string // of a fault that did not stop it
}

// Summary counts an import's results.
type Summary struct {
	Imported  int `json:"imported"`
	Replaced  int `json:"replaced"`
	Unchanged int `json:"unchanged"`
	Skipped   int `json:"skipped"`
	Failed    int `json:"failed"`
	// Datastreams counts those of the items that were imported or replaced.
	Datastreams int `json:"datastreams"`
	// XACML counts the objects, unchanged ones too, with an XACML policy in any datastream.
	XACML int `json:"xacml"`
	// URLOnly counts those for which the source has a URL in place of managed content.
	URLOnly int `json:"urlOnly"`
}

// Importer brings objects into a store, each whole or not at all.
type Importer struct {
	Store Destination
	// Replace lets an item that differs from the stored object take over. Old versions are kept.
	Replace bool
	// Workers is how many items are in flight; 16 where zero, which lets a store commit in groups.
	Workers int
	// Progress, if set, is told of each item, by one goroutine at a time.
	Progress func(Result)
}

// Import takes every item. One that fails does not stop the rest: the error is
// only for a cancelled context, a full disk or a store that is gone.
func (im *Importer) Import(ctx context.Context, items iter.Seq[Item]) (Summary, error) {
	var (
		summary Summary
		mu      sync.Mutex
	)
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(cmp.Or(im.Workers, 16))
	for item := range items {
		if running.Err() != nil {
			break
		}
		group.Go(func() error {
			result, record := im.take(running, item)
			if result.Err != nil && running.Err() != nil {
				return nil // interrupted, through no fault of its own
			}
			mu.Lock()
			defer mu.Unlock()
			summary.count(result.Outcome, record)
			if im.Progress != nil {
				im.Progress(result)
			}
			if errors.Is(result.Err, repository.ErrNoSpace) || errors.Is(result.Err, syscall.ENOSPC) || errors.Is(result.Err, repository.ErrUnavailable) {
				return result.Err
			}
			return nil
		})
	}
	err := cmp.Or(group.Wait(), ctx.Err())
	return summary, err
}

func (s *Summary) count(outcome Outcome, r *repository.Record) {
	switch outcome {
	case Skipped:
		s.Skipped++
		return
	case Failed:
		s.Failed++
		return
	case Unchanged:
		s.Unchanged++
	case Imported:
		s.Imported++
	case Replaced:
		s.Replaced++
	}
	if outcome != Unchanged {
		s.Datastreams += len(r.Datastreams)
	}
	if slices.ContainsFunc(r.Datastreams, isXACML) {
		s.XACML++
	}
	if slices.ContainsFunc(r.Datastreams, func(ds repository.RecordedDatastream) bool {
		return ds.Group == repository.Managed && slices.ContainsFunc(ds.Versions, func(v repository.RecordedVersion) bool { return v.Open == nil })
	}) {
		s.URLOnly++
	}
}

func isXACML(ds repository.RecordedDatastream) bool {
	return ds.ID == repository.Policy || ds.ID == "FESLPOLICY" || ds.ID == "XACML" ||
		slices.ContainsFunc(ds.Versions, func(v repository.RecordedVersion) bool {
			return strings.Contains(strings.ToLower(v.MIMEType+" "+v.FormatURI), "xacml")
		})
}

func (im *Importer) take(ctx context.Context, item Item) (Result, *repository.Record) {
	result := Result{Name: item.Name, Outcome: Failed}
	doc, err := item.Load(ctx)
	if err != nil {
		if result.Err = err; errors.Is(err, ErrNotFOXML) {
			result.Outcome = Skipped
		}
		return result, nil
	}
	defer doc.Close()
	if doc.PID == "" {
		if doc.PID, result.Err = derivedPID(ctx, doc.Record); result.Err != nil {
			return result, nil
		}
	}
	result.PID, result.Warning = doc.PID, doc.Warning
	// Another item, or a running server, may write to the same object meanwhile.
	const attempts = 32
	for range attempts {
		result.Outcome, result.Err = im.store(ctx, doc.Record)
		if !errors.Is(result.Err, repository.ErrExists) && !errors.Is(result.Err, repository.ErrConflict) {
			break
		}
	}
	if result.Err != nil {
		result.Outcome = Failed
	}
	return result, doc.Record
}

func (im *Importer) store(ctx context.Context, incoming *repository.Record) (Outcome, error) {
	stored, err := repository.ReadRecord(ctx, im.Store, incoming.PID)
	if errors.Is(err, repository.ErrNotFound) {
		return Imported, im.Store.Ingest(ctx, incoming)
	} else if err != nil {
		return Failed, err
	}
	c := newComparison(stored, incoming)
	difference, err := c.difference(ctx, im.Replace)
	if err != nil || difference == nil {
		return Unchanged, err
	}
	if pristine, err := im.Store.Pristine(ctx, incoming.PID); err != nil {
		return Failed, err
	} else if pristine {
		return Imported, im.Store.Replace(ctx, incoming, stored.Modified)
	}
	if !im.Replace {
		return Failed, difference
	}
	merged, err := c.merge(ctx, time.Now().UTC().Truncate(time.Millisecond))
	if err != nil {
		return Failed, err
	}
	return Replaced, im.Store.Replace(ctx, merged, stored.Modified)
}
