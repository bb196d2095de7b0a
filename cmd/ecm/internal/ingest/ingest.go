// Package ingest turns ordinary files into objects, for the command `ecm ingest`.
//
// [Job.Check] finds what is wrong before anything is stored, and [Job.Run] stores each file as
// an object. A ledger in the store notes which object each path became, in the transaction
// that creates the object. So a run can be repeated or killed at any moment, and adds nothing twice.
package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ingest/sheet"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// Job says what to ingest, and how.
type Job struct {
	Source     *Source
	Sheet      *sheet.Sheet // nil without one
	Namespace  string
	Models     []repository.PID // if there are none, new objects get the starter model
	Collection repository.PID   // may be empty
	DryRun     bool

	rows map[string]*sheet.Row // by the absolute path of their files
}

// Findings are what [Job.Check] found.
type Findings struct {
	Files         int // that are not passed over
	Faults        []sheet.Fault
	Undescribed   []string // files that have no row
	NewCollection bool
}

// Check looks at the files, the sheet and the store, which is nil if there is none yet. It changes nothing.
func (j *Job) Check(ctx context.Context, store *sqlstore.Store) (found Findings, err error) {
	if found.NewCollection, err = j.checkRelations(ctx, store); err != nil {
		return found, err
	}
	if j.Sheet != nil {
		j.rows, found.Faults = matchRows(ctx, j.Source, j.Sheet.Rows)
		found.Faults = append(found.Faults, j.Sheet.Faults...)
	}
	identifier := j.newIdentifier(store)
	for f := range j.Source.files(ctx) {
		if f.system {
			continue
		}
		found.Files++
		switch row := j.rows[f.absolute]; {
		case f.err != nil:
		case row == nil && j.Sheet != nil:
			found.Undescribed = append(found.Undescribed, f.shown)
		case row != nil && row.PID != "":
			if _, err := identifier.identify(ctx, f, row); errors.Is(err, repository.ErrConflict) {
				found.Faults = append(found.Faults, sheet.Fault{Row: row.Number, Message: err.Error()})
			}
		}
	}
	slices.SortStableFunc(found.Faults, func(a, b sheet.Fault) int { return a.Row - b.Row })
	return found, ctx.Err()
}

func (j *Job) checkRelations(ctx context.Context, store *sqlstore.Store) (newCollection bool, err error) {
	for _, model := range j.Models {
		if model == curate.Starter {
			continue
		} else if store == nil {
			return false, fmt.Errorf("there is no store yet, and so no content model %s: check --data, or create the model with ecm model put", model)
		} else if err := curate.CheckModel(ctx, store, model); err != nil {
			return false, err
		}
	}
	if j.Collection == "" || store == nil {
		return j.Collection != "", nil
	}
	if _, err = store.Object(ctx, j.Collection); errors.Is(err, repository.ErrNotFound) {
		return true, nil
	}
	return false, err
}

// Outcome is what became of a file.
type Outcome string

// The outcomes.
const (
	Added      Outcome = "new"
	Updated    Outcome = "updated"
	Unchanged  Outcome = "unchanged"
	PassedOver Outcome = "passed over"
	Failed     Outcome = "failed"
)

// Result is the report on one file.
type Result struct {
	File    string         `json:"file"`
	Outcome Outcome        `json:"outcome"`
	PID     repository.PID `json:"pid,omitempty"`     // empty if a dry run would number it
	Changed []string       `json:"changed,omitempty"` // the datastreams that got a new version, and "label"
	Empty   bool           `json:"empty,omitempty"`   // a file without content was stored
	Error   string         `json:"error,omitempty"`
}

const (
	// workers is how many files are in flight. Their writes share commits.
	workers = 32
	// groupSize is how many files get their PIDs at once.
	groupSize = 256
)

// Run ingests the files in the name of the context's caller, after [Job.Check]. It reports each in order, on the calling goroutine.
// A file that fails does not stop the rest: the error is for a cancelled context, a full disk or a store that is gone.
// For a dry run the store may be nil.
func (j *Job) Run(ctx context.Context, store *sqlstore.Store, report func(Result)) error {
	w := &writer{Job: j, store: store, ledger: ledger{store, j.Namespace}, user: policy.CallerFrom(ctx).Name}
	if !j.DryRun {
		if err := w.prepare(ctx); err != nil {
			return err
		}
	}
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(1 + workers)
	results := make(chan chan Result, 2*groupSize)
	group.Go(func() error {
		defer close(results)
		return j.plan(running, store, func(t task) {
			result := make(chan Result, 1)
			results <- result
			group.Go(func() error {
				defer close(result)
				return w.work(running, t, result)
			})
		})
	})
	for pending := range results {
		if result, finished := <-pending; finished {
			report(result)
		}
	}
	return cmp.Or(group.Wait(), ctx.Err())
}

// plan settles which object each file is, or will be, and hands the tasks to start in order.
func (j *Job) plan(ctx context.Context, store *sqlstore.Store, start func(task)) error {
	named := map[repository.PID]bool{}
	for _, row := range j.rows {
		named[row.PID] = true
	}
	var group []task
	flush := func() error {
		if !j.DryRun {
			if err := j.number(ctx, store, group, named); err != nil {
				return err
			}
		}
		for _, t := range group {
			start(t)
		}
		group = group[:0]
		return nil
	}
	identifier := j.newIdentifier(store)
	for f := range j.Source.files(ctx) {
		t := task{file: f}
		if !f.system && f.err == nil {
			var err error
			t, err = identifier.identify(ctx, f, j.rows[f.absolute])
			t.err = err
		}
		if group = append(group, t); len(group) == groupSize {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	return flush()
}

// number gives the next free PIDs to the tasks that lack one. It passes over those that the sheet names.
func (j *Job) number(ctx context.Context, store *sqlstore.Store, tasks []task, named map[repository.PID]bool) error {
	var waiting []*task
	for i := range tasks {
		if t := &tasks[i]; t.pid == "" && !t.system && t.err == nil {
			waiting = append(waiting, t)
		}
	}
	for len(waiting) > 0 {
		pids, err := store.NextPIDs(ctx, j.Namespace, len(waiting))
		if err != nil {
			return err
		}
		for _, pid := range pids {
			if !named[pid] {
				waiting[0].pid, waiting = pid, waiting[1:]
			}
		}
	}
	return nil
}

// prepare creates what the new objects refer to.
func (w *writer) prepare(ctx context.Context) (err error) {
	if w.triggers, err = batch.NewDeferred(ctx, w.store); err != nil {
		return err
	}
	if len(w.Models) == 0 || slices.Contains(w.Models, curate.Starter) {
		if err := curate.EnsureStarter(ctx, w.store, w.user); err != nil {
			return err
		}
	}
	if w.Collection == "" {
		return nil
	}
	err = w.store.Ingest(ctx, curate.Signed(repository.NewRecord(w.Collection, string(w.Collection)), w.user))
	if errors.Is(err, repository.ErrExists) {
		return nil
	}
	return err
}
