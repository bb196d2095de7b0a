package batch

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"math"
	"net/url"
	"strconv"
	"time"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Only narrows a run to the objects that need it.
type Only string

// The ways to narrow a run. The zero value takes every object.
const (
	Missing Only = "missing" // the object lacks the datastream
	Stale   Only = "stale"   // see [methods.Binding.Stale]
)

// Spec is what a run is to do. It has either PIDs, or any of Model, Collection and Search, all of which must match.
type Spec struct {
	Model      repository.PID    `json:"model,omitempty"`      // with the models that extend it
	Collection repository.PID    `json:"collection,omitempty"` // its direct members
	Search     string            `json:"search,omitempty"`     // see [index.ParseWords]
	PIDs       []repository.PID  `json:"pids,omitempty"`       // left out of a [Run]; its report has them
	Datastream repository.DSID   `json:"datastream"`
	Method     string            `json:"method"`
	Parameters map[string]string `json:"parameters,omitempty"`
	Only       Only              `json:"only,omitempty"`
	// Concurrency is the calls at once on each server; [DefaultConcurrency] where zero.
	Concurrency int `json:"concurrency,omitempty"`
	// Rate is the most calls a second by all servers together. Zero sets no limit.
	Rate float64 `json:"rate,omitempty"`
	// DryRun checks each object, and calls no service.
	DryRun bool `json:"dryRun,omitempty"`
}

// DefaultConcurrency is a run's concurrency unless its [Spec] says otherwise.
const DefaultConcurrency = 4

func (s *Spec) call() methods.Call {
	call := methods.Call{Parameters: url.Values{}}
	for name, value := range s.Parameters {
		call.Parameters.Set(name, value)
	}
	return call
}

// State tells how far a run is.
type State string

// The states of a run.
const (
	Listing   State = "listing" // its objects are being found, so the total still grows
	Running   State = "running"
	Finished  State = "finished" // every object has its outcome, which may be a failure
	Cancelled State = "cancelled"
)

// Ended reports whether nothing more happens without a retry.
func (s State) Ended() bool { return s == Finished || s == Cancelled }

// Outcome is what became of one object.
type Outcome string

// The outcomes.
const (
	Pending Outcome = "pending"
	Stored  Outcome = "stored"
	Skipped Outcome = "skipped" // it was not missing, or not stale
	Planned Outcome = "planned" // a dry run would have called the service
	Failed  Outcome = "failed"
	Dropped Outcome = "cancelled" // the run was cancelled first
)

// Counts are the numbers of objects, by outcome.
type Counts struct {
	Total     int64 `json:"total"`
	Pending   int64 `json:"pending"`
	Stored    int64 `json:"stored"`
	Skipped   int64 `json:"skipped"`
	Planned   int64 `json:"planned"`
	Failed    int64 `json:"failed"`
	Cancelled int64 `json:"cancelled"`
}

// Run is a run as it stands.
type Run struct {
	ID   string `json:"id"`
	User string `json:"user"` // who started it
	Spec
	State  State  `json:"state"`
	Reason string `json:"reason,omitempty"` // why it was cancelled, or that it lists failed triggers
	Counts
	Created time.Time `json:"created"`
	Ended   time.Time `json:"ended,omitzero"`
	// SecondsLeft is an estimate from the pace so far. It is zero where there is none.
	SecondsLeft int64 `json:"secondsLeft,omitempty"`

	starter actor
	round   int64
	listed  bool
}

// queue is the River queue of the run's present round, which gives it workers of its own.
func (run *Run) queue() string { return "run-" + run.ID + "-" + strconv.FormatInt(run.round, 10) }

func (run *Run) lock() string { return "run/" + run.ID }

// querier is the database, or a transaction in it.
type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

func collect[T any](ctx context.Context, db querier, scan func(*sql.Rows, *T) error, query string, args ...any) ([]T, error) {
	rows, err := db.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	all := []T{}
	for rows.Next() {
		all = append(all, *new(T))
		if err := scan(rows, &all[len(all)-1]); err != nil {
			return nil, err
		}
	}
	return all, rows.Err()
}

func readRuns(ctx context.Context, db querier, condition string, args ...any) ([]Run, error) {
	query := `SELECT id, starter, spec, state, reason, round, listed, carried, created, started, ended, total`
	for _, outcome := range []Outcome{Stored, Skipped, Planned, Failed, Dropped} {
		query += `, (SELECT CAST(coalesce(sum(n), 0) AS BIGINT) FROM batch_tallies WHERE run = r.id AND outcome = '` + string(outcome) + `')`
	}
	return collect(ctx, db, scanRun, query+` FROM batch_runs r WHERE `+condition, args...)
}

func scanRun(rows *sql.Rows, run *Run) error {
	var starter, spec []byte
	var listed, carried, created, started, ended int64
	n := &run.Counts
	if err := rows.Scan(&run.ID, &starter, &spec, &run.State, &run.Reason, &run.round, &listed, &carried, &created, &started, &ended,
		&n.Total, &n.Stored, &n.Skipped, &n.Planned, &n.Failed, &n.Cancelled); err != nil {
		return err
	}
	err := errors.Join(json.Unmarshal(starter, &run.starter), json.Unmarshal(spec, &run.Spec))
	n.Pending = n.Total - n.Stored - n.Skipped - n.Planned - n.Failed - n.Cancelled
	run.User, run.listed, run.Created = run.starter.Name, listed != 0, time.UnixMilli(created).UTC()
	if ended != 0 {
		run.Ended = time.UnixMilli(ended).UTC()
	}
	if done := n.Total - n.Pending - carried; run.State == Running && done > 0 {
		run.SecondsLeft = int64(math.Ceil(time.Since(time.UnixMilli(started)).Seconds() * float64(n.Pending) / float64(done)))
	}
	return err
}

func readRun(ctx context.Context, db querier, id string) (*Run, error) {
	if repository.CheckText(id) != nil {
		return nil, noRun(id)
	}
	runs, err := readRuns(ctx, db, `id = $1`, id)
	if err != nil {
		return nil, err
	} else if len(runs) == 0 {
		return nil, noRun(id)
	}
	return &runs[0], nil
}

func noRun(id string) error {
	return repository.Errorf(repository.ErrNotFound, "there is no run %.40q, or it is someone else's", id)
}

func (r *Runner) administers(ctx context.Context) bool {
	return r.options.Guard.Can(ctx, policy.Administer, "", "")
}

// Get returns a run. Like all methods that take a run's ID, it is for the starter and for administrators.
func (r *Runner) Get(ctx context.Context, id string) (*Run, error) {
	if err := policy.RequireSignedIn(ctx); err != nil {
		return nil, err
	}
	run, err := readRun(ctx, r.reader, id)
	if err == nil && run.User != policy.CallerFrom(ctx).Name && !r.administers(ctx) {
		return nil, noRun(id)
	}
	return run, err
}

// List returns up to limit of the caller's runs, or for an administrator of everyone's, newest
// first. after is the ID that the page before ended with, or empty.
func (r *Runner) List(ctx context.Context, after string, limit int) ([]Run, error) {
	if err := policy.RequireSignedIn(ctx); err != nil {
		return nil, err
	}
	before := int64(math.MaxInt64)
	if after != "" {
		last, err := r.Get(ctx, after)
		if err != nil {
			return nil, err
		}
		before = last.Created.UnixMilli()
	}
	condition, args := `(created < $1 OR created = $1 AND id < $2)`, []any{before, after, limit}
	if !r.administers(ctx) {
		condition, args = condition+` AND author = $4`, append(args, policy.CallerFrom(ctx).Name)
	}
	return readRuns(ctx, r.reader, condition+` ORDER BY created DESC, id DESC LIMIT $3`, args...)
}
