package batch

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"strconv"
	"sync"
	"time"

	"github.com/riverqueue/river"
	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// chunkArgs is the job that works a stretch of a run's items. Its queue names the run.
type chunkArgs struct {
	After   int64 `json:"after"`
	Through int64 `json:"through"`
}

func (chunkArgs) Kind() string { return "batch_chunk" }

// chunk is such a job at work.
type chunk struct {
	*Runner
	shift *shift

	// An outcome that stores nothing is cheap to work out again, so many share a transaction.
	unsavedMu sync.Mutex
	unsaved   []Item
}

func (r *Runner) workChunk(ctx context.Context, job *river.Job[chunkArgs]) error {
	return r.onShift(ctx, job.JobRow, func(ctx context.Context, s *shift) error {
		items, err := readItems(ctx, r.reader, `run = $1 AND seq > $2 AND seq <= $3 AND outcome = 'pending' ORDER BY seq`,
			s.run.ID, job.Args.After, job.Args.Through)
		if err != nil {
			return err
		}
		c := &chunk{Runner: r, shift: s}
		if err := errors.Join(c.workAll(r.as(ctx, s.run.starter), items), c.save(ctx)); err != nil {
			return err
		}
		return r.finish(ctx, s.run)
	})
}

func (c *chunk) workAll(ctx context.Context, items []Item) error {
	calls, ctx := errgroup.WithContext(ctx)
	for _, item := range items {
		select {
		case <-ctx.Done():
			calls.Go(ctx.Err)
			return calls.Wait()
		case c.shift.slots <- struct{}{}:
		}
		calls.Go(func() error {
			defer func() { <-c.shift.slots }()
			return c.work(ctx, item)
		})
	}
	return calls.Wait()
}

func (r *Runner) finish(ctx context.Context, known *Run) error {
	run, err := readRun(ctx, r.reader, known.ID)
	if err != nil || run.Pending > 0 {
		return err
	}
	finished := false
	err = r.inRound(ctx, known, func(ctx context.Context, tx *sql.Tx, run *Run) error {
		finished = true
		return end(ctx, tx, run, Finished, "")
	})
	if err == nil && finished {
		r.options.Log.Info("batch run finished", "run", run.ID, "user", run.User, "stored", run.Stored, "skipped", run.Skipped, "failed", run.Failed)
	}
	return err
}

// maxConflicts is how often a call is made again because someone else wrote first.
const maxConflicts = 3

// work gives an item its outcome. An error leaves it pending.
func (c *chunk) work(ctx context.Context, item Item) error {
	ctx, done := c.options.Database.Passing(ctx, item.PID)
	defer done()
	run := c.shift.run
	for conflicts := 0; ; {
		if reason := c.reasonToCancel(ctx); reason != "" {
			return c.cancel(ctx, run, reason)
		}
		err := c.try(ctx, &item)
		switch waits := c.shift.waits(err); {
		case err == nil, errors.Is(err, errSettled):
			return nil
		case ctx.Err() != nil, storeIsAway(err):
			return err
		case waits, builtinIsBusy(err):
			if err := sleep(ctx, time.Second); err != nil {
				return err
			}
			continue
		case errors.Is(err, repository.ErrConflict) && conflicts < maxConflicts:
			conflicts++
			continue
		}
		failure := methods.Classify(err)
		if failure.Status >= http.StatusInternalServerError {
			c.options.Log.Error("a batch run failed on an object", "run", run.ID, "pid", item.PID, "error", failure.Error())
		}
		item.Status = failure.Status
		c.note(item, Failed, failure.Detail)
		return c.save(ctx)
	}
}

// reasonToCancel is empty as long as the user who started the run may go on with it.
func (c *chunk) reasonToCancel(ctx context.Context) string {
	switch run := c.shift.run; {
	case c.removed(run.starter):
		return run.User + ", who started it, is no longer a user"
	case c.inFedora() && !c.administers(ctx):
		return run.User + ", who started it, lacks the right administer"
	}
	return ""
}

func (c *chunk) try(ctx context.Context, item *Item) (err error) {
	// River looks after a job's own goroutine, and this is another.
	defer func() {
		if panicked := recover(); panicked != nil {
			err = fmt.Errorf("panic: %v\n%s", panicked, debug.Stack())
		}
	}()
	run := c.shift.run
	if err := c.mayStart(ctx); err != nil {
		return err
	}
	binding, err := c.bind(ctx, item.PID, methods.Target{Datastream: run.Datastream, Method: run.Method})
	if err != nil {
		return err
	}
	made, err := c.provenance(ctx, binding)
	if err != nil {
		return err
	}
	call := run.call()
	switch current := binding.Access.Datastream; {
	case item.found != "" && item.found != foundTag(current) && made.Method == run.Method:
		c.note(*item, Stored, "")
	case item.found != "" && item.found != foundTag(current):
		c.note(*item, Skipped, "it was written while the run was broken off, most likely by the run itself")
	case run.Only == Missing && current != nil:
		c.note(*item, Skipped, "the datastream already exists")
	case run.Only == Stale && !binding.Stale(made):
		c.note(*item, Skipped, "the datastream is up to date")
	case run.Only != "" && unsuited(binding):
		c.note(*item, Skipped, "its source is of a type that the trigger does not take")
	case run.DryRun:
		if _, err = binding.Plan(ctx, call); err == nil {
			c.note(*item, Planned, "")
		}
	default:
		call.Message = "Batch run " + run.ID + ", started by " + run.User + "."
		return c.invoke(ctx, binding, call, *item)
	}
	return err
}

func (c *chunk) invoke(ctx context.Context, binding *methods.Binding, call methods.Call, item Item) error {
	run := c.shift.run
	// The call may be slow, and progress should show meanwhile.
	if err := c.save(ctx); err != nil {
		return err
	}
	if err := c.pace(ctx, c.shift); err != nil {
		return err
	}
	// At a low rate, the wait for a turn may have taken hours.
	if reason := c.reasonToCancel(ctx); reason != "" {
		return c.cancel(ctx, run, reason)
	}
	if c.inFedora() {
		if err := c.markFound(ctx, run, item, binding.Access.Datastream); err != nil {
			return err
		}
	}
	item.Outcome = Stored
	// Slots keep this server's transactions, and other servers', from queuing for one row.
	slot := c.id + strconv.FormatInt(item.seq%8, 10)
	return c.store(ctx, binding, call, func(ctx context.Context, tx *sql.Tx) error { return c.settle(ctx, tx, run.ID, slot, &item) })
}

// store invokes a setter, and runs done in the transaction that stores its result, or right after it in front of a Fedora.
func (r *Runner) store(ctx context.Context, binding *methods.Binding, call methods.Call, done sqlstore.Step) error {
	scope := repository.NestMemoryScope(ctx)
	defer scope.Close()
	if ctx = scope; !r.inFedora() {
		ctx = sqlstore.Along(ctx, done)
	}
	result, err := binding.Invoke(ctx, call)
	if err != nil {
		return err
	}
	if _ = result.Body.Close(); !r.inFedora() { // it was not even read
		return nil
	}
	return r.options.Database.Transact(context.WithoutCancel(ctx), "stored/"+string(binding.Access.PID), done)
}

func (c *chunk) note(item Item, outcome Outcome, detail string) {
	item.Outcome, item.Detail = outcome, detail
	c.unsavedMu.Lock()
	defer c.unsavedMu.Unlock()
	c.unsaved = append(c.unsaved, item)
}

func (c *chunk) save(ctx context.Context) error {
	c.unsavedMu.Lock()
	items := c.unsaved
	c.unsaved = nil
	c.unsavedMu.Unlock()
	if len(items) == 0 {
		return nil
	}
	return c.inRound(ctx, c.shift.run, func(ctx context.Context, tx *sql.Tx, run *Run) error {
		for i := range items {
			if err := c.settle(ctx, tx, run.ID, "", &items[i]); err != nil && !errors.Is(err, errSettled) {
				return err
			}
		}
		return nil
	})
}
