package batch

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/riverqueue/river"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// Deferred lets a program that writes straight to the store leave its triggers for a server.
// It only notes what changed. The server works out which setters that sets off.
type Deferred struct{ river jobQueue }

// NewDeferred returns a Deferred for a store, and brings River's tables up to date.
func NewDeferred(ctx context.Context, database *sqlstore.Store) (*Deferred, error) {
	log := slog.New(slog.DiscardHandler)
	driver := newDriver(database.Handles())
	if err := migrate(ctx, database, driver, log); err != nil {
		return nil, fmt.Errorf("preparing the job queue: %w", err)
	}
	client, err := river.NewClient(driver, &river.Config{Logger: log, MaxAttempts: maxAttempts})
	return &Deferred{client}, err
}

// Along returns a context with which a Write or Ingest also notes, in the same transaction, that it wrote these
// datastreams and attached these content models. The setters will run in the name of the context's caller.
func (d *Deferred) Along(ctx context.Context, pid repository.PID, written []repository.DSID, attached []repository.PID) context.Context {
	caller := policy.CallerFrom(ctx)
	// A command has the store's files or password, so XACML takes it to be on localhost.
	writer := actor{Name: caller.Name, Roles: caller.Roles, Client: policy.Client{Address: netip.AddrFrom4([4]byte{127, 0, 0, 1})}}
	change := changeArgs{PID: pid, Written: written, Attached: attached, Writer: writer}
	return sqlstore.Along(ctx, func(ctx context.Context, tx *sql.Tx) error {
		_, err := d.river.InsertTx(ctx, tx, change, &river.InsertOpts{Queue: triggerQueue, Priority: deferredChangePriority})
		return err
	})
}

// Jobs with a lower number run first, and a server's own have 1. So a curator's upload does not wait for
// the thumbnails of a large ingest, and such an ingest is turned into trigger jobs only as fast as they run.
const (
	deferredTriggerPriority = 2
	deferredChangePriority  = 3
)

// changeArgs is the job that queues the triggers of a change that no server saw.
type changeArgs struct {
	PID      repository.PID    `json:"pid"`
	Written  []repository.DSID `json:"written,omitempty"`
	Attached []repository.PID  `json:"attached,omitempty"`
	Writer   actor             `json:"writer"`
}

func (changeArgs) Kind() string { return "change" }

// cacheDelay is longer than the caches of objects and models take to hear of another process's write.
const cacheDelay = 400 * time.Millisecond

func (r *Runner) workChange(ctx context.Context, job *river.Job[changeArgs]) error {
	if age := time.Since(job.CreatedAt); age.Abs() < cacheDelay {
		if err := sleep(ctx, cacheDelay-age); err != nil {
			return err
		}
	}
	object, err := r.options.Database.Object(ctx, job.Args.PID)
	if errors.Is(err, repository.ErrNotFound) || err == nil && (r.inFedora() || !r.options.Triggers) {
		return nil
	} else if err != nil {
		return err
	}
	jobs, err := r.jobsOfChange(ctx, object, job.Args)
	if err != nil || len(jobs) == 0 {
		return err
	}
	err = r.options.Database.Transact(ctx, "stored/"+string(object.PID), func(ctx context.Context, tx *sql.Tx) error {
		if err := completeJob(ctx, tx, job.ID); err != nil {
			return err
		}
		return r.queueAt(ctx, tx, jobs, deferredTriggerPriority)
	})
	if errors.Is(err, errSettled) {
		return nil
	}
	return err
}

// jobsOfChange returns the setters that the written datastreams set off. An attached model adds
// its own setters, for every datastream. Those of the object's other models have had their turn.
func (r *Runner) jobsOfChange(ctx context.Context, object *repository.Object, change changeArgs) (jobs []triggerArgs, err error) {
	all, err := r.options.Models.Lineage(ctx, object.Models)
	if err != nil {
		return nil, err
	}
	attached, err := r.options.Models.Lineage(ctx, change.Attached)
	if err != nil {
		return nil, err
	}
	for _, source := range object.Datastreams {
		for _, target := range r.options.Methods.Triggered(all, source.ID) {
			due := slices.Contains(change.Written, source.ID) ||
				len(change.Attached) > 0 && slices.Contains(r.options.Methods.Triggered(attached, source.ID), target)
			if due && source.State != repository.Deleted {
				jobs = append(jobs, triggerArgs{PID: object.PID, On: source.ID, Datastream: target.Datastream, Method: target.Method, Writer: change.Writer})
			}
		}
	}
	return jobs, nil
}

// Attached queues the triggers of a content model that the caller has just given to an object. It needs [policy.Administer].
func (r *Runner) Attached(ctx context.Context, pid, model repository.PID) error {
	if err := r.options.Guard.Require(ctx, policy.Administer, pid, ""); err != nil || !r.options.Triggers {
		return err
	}
	object, err := r.options.Guard.Object(ctx, pid)
	if err != nil {
		return err
	}
	jobs, err := r.jobsOfChange(ctx, object, changeArgs{Attached: []repository.PID{model}, Writer: r.actorOf(ctx)})
	if err != nil {
		return err
	}
	return r.options.Database.Transact(ctx, "stored/"+string(pid), func(ctx context.Context, tx *sql.Tx) error { return r.queue(ctx, tx, jobs) })
}
