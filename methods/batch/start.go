package batch

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/riverqueue/river"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// maxPIDs is the longest list of PIDs that a run takes. A run over a model has no limit.
const maxPIDs = 100_000

// minRate keeps the time between two calls within a day.
const minRate = 1.0 / (24 * 60 * 60)

func invalid(format string, args ...any) error {
	return repository.Errorf(repository.ErrInvalid, format, args...)
}

// Start begins a run in the caller's name, and returns as soon as it is safely written down.
func (r *Runner) Start(ctx context.Context, spec Spec) (*Run, error) {
	if err := r.mayStart(ctx); err != nil {
		return nil, err
	}
	if err := r.normalize(&spec); err != nil {
		return nil, err
	}
	run := &Run{ID: newID(), starter: r.actorOf(ctx), round: 1}
	if err := r.sample(r.as(ctx, run.starter), &spec); err != nil {
		return nil, err
	}
	run.Spec, run.listed = spec, !spec.selects()
	err := r.options.Database.Transact(ctx, "runs", func(ctx context.Context, tx *sql.Tx) error {
		if err := r.checkActive(ctx, tx, run.starter.Name); err != nil {
			return err
		}
		if err := insertRun(ctx, tx, run); err != nil {
			return err
		}
		if err := addItems(ctx, tx, run.ID, 0, spec.PIDs); err != nil {
			return err
		}
		return r.queueListing(ctx, tx, run)
	})
	if err != nil {
		return nil, err
	}
	r.options.Log.Info("batch run started", "run", run.ID, "user", run.starter.Name, "model", spec.Model, "datastream", spec.Datastream, "method", spec.Method)
	return r.changed(ctx, run.ID)
}

// insertRun writes a new run down, without its objects.
func insertRun(ctx context.Context, tx *sql.Tx, run *Run) error {
	spec, listed := run.Spec, 0
	if spec.PIDs = nil; run.listed {
		listed = 1
	}
	starter, _ := json.Marshal(run.starter) // text cannot fail
	specText, err := json.Marshal(spec)
	if err != nil {
		return err
	}
	_, err = tx.ExecContext(ctx, `INSERT INTO batch_runs
		(id, author, starter, spec, state, reason, round, listed, total, carried, next_call, created, started, ended)
		VALUES ($1, $2, $3, $4, 'listing', '', 1, $5, 0, 0, 0, $6, $6, 0)`,
		run.ID, run.starter.Name, string(starter), string(specText), listed, time.Now().UnixMilli())
	return err
}

func (r *Runner) mayStart(ctx context.Context) error {
	if err := policy.RequireSignedIn(ctx); err != nil || !r.inFedora() || r.administers(ctx) {
		return err
	}
	return repository.Errorf(repository.ErrForbidden,
		"%s lacks the right administer, which is needed because a run in front of a Fedora uses the service account", policy.CallerFrom(ctx).Name)
}

func (r *Runner) normalize(spec *Spec) (err error) {
	spec.Concurrency = cmp.Or(spec.Concurrency, min(DefaultConcurrency, r.options.MaxConcurrency))
	switch {
	case spec.selects() == (len(spec.PIDs) > 0):
		return invalid("name either some PIDs, or a content model, a collection or words to search for")
	case len(spec.PIDs) > maxPIDs:
		return repository.Errorf(repository.ErrTooLarge, "a run takes at most %d PIDs: split the list, or name a content model", maxPIDs)
	case spec.Method == "":
		return invalid("name the method to run")
	case spec.Only != "" && spec.Only != Missing && spec.Only != Stale:
		return invalid("only cannot be %.40q: write missing or stale", spec.Only)
	case spec.Concurrency < 1 || spec.Concurrency > r.options.MaxConcurrency:
		return invalid("the concurrency must be from 1 to %d, the server's --max-batch-concurrency", r.options.MaxConcurrency)
	case spec.Rate != 0 && !(spec.Rate >= minRate && spec.Rate <= 1e6):
		return invalid("the rate is in calls a second, from one a day to a million a second, or 0 for no limit")
	}
	if spec.Datastream, err = repository.ParseDSID(string(spec.Datastream)); err != nil {
		return err
	}
	if spec.selects() {
		return spec.normalizeSelection()
	}
	given, seen := spec.PIDs, make(map[repository.PID]bool, len(spec.PIDs))
	spec.PIDs = nil
	for _, text := range given {
		pid, err := repository.ParsePID(string(text))
		if err != nil {
			return err
		} else if !seen[pid] {
			seen[pid], spec.PIDs = true, append(spec.PIDs, pid)
		}
	}
	return nil
}

// sampleSize is how many objects are looked at before a run starts.
const sampleSize = 100

// sample refuses a mistyped command at once, which would otherwise fail for each of its objects.
func (r *Runner) sample(ctx context.Context, spec *Spec) error {
	pids := spec.PIDs[:min(len(spec.PIDs), sampleSize)]
	if spec.selects() {
		objects, err := r.firstSelected(ctx, spec)
		if err != nil {
			return err
		}
		for _, object := range objects {
			pids = append(pids, object.PID)
		}
	}
	var refusals []error
	for _, pid := range pids {
		binding, err := r.bind(ctx, pid, methods.Target{Datastream: spec.Datastream, Method: spec.Method})
		if err == nil {
			if _, err = binding.Plan(ctx, spec.call()); err == nil || !isBadRequest(err) {
				return nil
			}
		}
		// Rights, and which listed PIDs exist, are for the report.
		if status := methods.Classify(err).Status; status == http.StatusBadRequest || status == http.StatusNotFound && spec.selects() {
			refusals = append(refusals, err)
		}
	}
	if len(refusals) == 0 || len(refusals) < len(pids) && !slices.ContainsFunc(refusals, isBadRequest) {
		return nil
	}
	return refusals[max(0, slices.IndexFunc(refusals, isBadRequest))]
}

func isBadRequest(err error) bool { return methods.Classify(err).Status == http.StatusBadRequest }

// bind finds a method that can run with nobody there.
func (r *Runner) bind(ctx context.Context, pid repository.PID, target methods.Target) (*methods.Binding, error) {
	binding, err := r.options.Methods.Bind(ctx, pid, target.Datastream, target.Method)
	switch {
	case err != nil:
		return nil, err
	case binding.Method.Type != ecm.Setter:
		return nil, invalid("%s is a getter, so a run would store nothing: name a setter", target.Method)
	case binding.Method.TakesBody():
		return nil, invalid("%s sends the caller's own body, and a run has none to give", target.Method)
	}
	return binding, nil
}

func (r *Runner) checkActive(ctx context.Context, tx *sql.Tx, user string) error {
	var active int
	if err := tx.QueryRowContext(ctx, `SELECT count(*) FROM batch_runs WHERE ended = 0 AND author = $1`, user).Scan(&active); err != nil {
		return err
	} else if active >= r.options.MaxActive {
		return &methods.Error{Status: http.StatusTooManyRequests,
			Detail: user + " has as many runs under way as the server's --max-batch-runs allows: wait for one, or cancel it"}
	}
	return nil
}

func (r *Runner) queueListing(ctx context.Context, tx *sql.Tx, run *Run) error {
	var args river.JobArgs = listArgs{Run: run.ID}
	if run.needsIndex() {
		args = findArgs{Run: run.ID}
	}
	_, err := r.river.InsertTx(ctx, tx, args, &river.InsertOpts{Queue: run.queue()})
	return err
}

// changed lets this server's workers know at once, and returns the run as it now is.
func (r *Runner) changed(ctx context.Context, id string) (*Run, error) {
	select {
	case r.wake <- struct{}{}:
	default:
	}
	return readRun(ctx, r.reader, id)
}
