package batch

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/riverqueue/river"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository"
)

// triggerArgs is the job that runs one setter after a write.
type triggerArgs struct {
	PID        repository.PID  `json:"pid"`
	On         repository.DSID `json:"on"`
	Before     string          `json:"before,omitempty"` // the version of On that the write replaced
	Datastream repository.DSID `json:"datastream"`
	Method     string          `json:"method"`
	Writer     actor           `json:"writer"`
}

func (triggerArgs) Kind() string { return "trigger" }

func (t triggerArgs) target() methods.Target {
	return methods.Target{Datastream: t.Datastream, Method: t.Method}
}

// maxTriggerTries spreads over about four hours, with River's pauses between them.
const maxTriggerTries = 10

func (r *Runner) workTrigger(ctx context.Context, job *river.Job[triggerArgs]) error {
	t, began := job.Args, time.Now()
	var err error = &methods.Error{Status: http.StatusInternalServerError, Detail: "the server stopped each time that it tried this call, so it has given up: see its log, then run the method again"}
	if r.removed(t.Writer) {
		err = repository.Errorf(repository.ErrForbidden, "the trigger would run as %s, who is no longer a user: run the method yourself", t.Writer.Name)
	} else if job.Attempt <= maxTriggerTries {
		err = r.fire(r.as(ctx, t.Writer), job)
	}
	if err == nil || errors.Is(err, errSettled) {
		return nil
	} else if _, snoozed := errors.AsType[*river.JobSnoozeError](err); snoozed || ctx.Err() != nil || storeIsAway(err) {
		return err
	} else if builtinIsBusy(err) {
		return river.JobSnooze(time.Second)
	}
	failure := methods.Classify(err)
	if err := r.noteFailure(ctx, t, began, failure); err != nil {
		return err
	}
	status := failure.Status
	passing := status >= http.StatusInternalServerError || status == http.StatusTooManyRequests || errors.Is(err, repository.ErrConflict)
	if passing && job.Attempt < maxTriggerTries {
		return fmt.Errorf("the trigger of %s on %s/%s: %w", t.Method, t.PID, t.Datastream, err)
	}
	r.options.Log.Error("a trigger failed for good", "pid", t.PID, "datastream", t.Datastream, "method", t.Method, "user", t.Writer.Name, "error", err)
	return r.keepFailure(ctx, t, failure)
}

// catchUp is how long a server may take to learn of another's write.
const catchUp = 2 * time.Second

func (r *Runner) fire(ctx context.Context, job *river.Job[triggerArgs]) error {
	t := job.Args
	binding, err := r.bind(ctx, t.PID, t.target())
	if err != nil {
		return err
	}
	if on, err := binding.Access.Sibling(t.On); err == nil && foundTag(on.Datastream) == t.Before && time.Since(job.CreatedAt).Abs() < catchUp {
		return river.JobSnooze(pollInterval)
	}
	if !firesFor(binding, t.On) {
		return nil
	}
	made, err := r.provenance(ctx, binding)
	if err != nil || made.Source == t.On && !binding.Stale(made) {
		return err // the job of a later write may have come first
	}
	call := methods.Call{Message: fmt.Sprintf("Triggered by a write of %s by %s.", t.On, t.Writer.Name)}
	return r.store(ctx, binding, call, func(ctx context.Context, tx *sql.Tx) error {
		if err := completeJob(ctx, tx, job.ID); err != nil {
			return err
		}
		return forgetFailure(ctx, tx, t)
	})
}

// completeJob ends a job in the transaction that does its work. It gives errSettled if another server was quicker.
func completeJob(ctx context.Context, tx *sql.Tx, id int64) error {
	n, err := affected(tx.ExecContext(ctx, `UPDATE river_job SET state = 'completed', finalized_at = attempted_at WHERE id = $1 AND finalized_at IS NULL`, id))
	if err == nil && n == 0 {
		return errSettled
	}
	return err
}
