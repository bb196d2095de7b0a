package batch

import (
	"bytes"
	"context"
	"database/sql"
	"io"
	"slices"

	"github.com/riverqueue/river"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// Watched is a store whose writes fire triggers. It belongs between a server's guard and
// its store. Whatever writes to the store itself, as an import does, fires none.
type Watched struct {
	repository.Store
	// Runner must be set before the first write. It comes later, since it needs the guard.
	Runner *Runner
}

// Write implements repository.Store.
func (s *Watched) Write(ctx context.Context, w repository.Write) (*repository.Datastream, error) {
	r := s.Runner
	jobs, err := s.jobsOfWrite(ctx, &w)
	if err != nil {
		return nil, err
	}
	if !r.inFedora() {
		return s.Store.Write(r.along(ctx, jobs), w)
	}
	written, err := s.Store.Write(ctx, w)
	if err == nil && (len(jobs) > 0 || w.Method != "") {
		r.afterwards(ctx, w.PID, func(ctx context.Context, tx *sql.Tx) error {
			if w.Method != "" {
				if err := keepProvenance(ctx, tx, &w, written); err != nil {
					return err
				}
			}
			return r.queue(ctx, tx, jobs)
		})
	}
	return written, err
}

func (s *Watched) jobsOfWrite(ctx context.Context, w *repository.Write) ([]triggerArgs, error) {
	if !s.Runner.options.Triggers || w.State == repository.Deleted {
		return nil, nil
	}
	object, err := s.Object(ctx, w.PID)
	if err != nil {
		return nil, err
	}
	models := object.Models
	if w.ID == repository.RelsExt && w.Content != nil {
		// The models that the object is about to have decide.
		head, err := io.ReadAll(io.LimitReader(w.Content, maxRelsExt))
		if err != nil {
			return nil, err
		}
		w.Content = io.MultiReader(bytes.NewReader(head), w.Content)
		if links, err := repository.ReadLinks(w.PID, head); err == nil {
			models = links.Models
		}
	}
	jobs, err := s.Runner.triggered(ctx, w.PID, models, w.ID)
	for i := range jobs {
		before, _ := object.Datastream(w.ID)
		jobs[i].Before = foundTag(before)
	}
	return jobs, err
}

// maxRelsExt is as much of a RELS-EXT as is read to find an object's models. The store judges the whole.
const maxRelsExt = 64 << 20

// Ingest implements repository.Store. Each of the new object's datastreams counts as written.
func (s *Watched) Ingest(ctx context.Context, record *repository.Record) error {
	r := s.Runner
	if !r.options.Triggers {
		return s.Store.Ingest(ctx, record)
	}
	models, err := modelsOf(ctx, record)
	if err != nil {
		return err
	}
	var written []repository.DSID
	for _, ds := range record.Datastreams {
		if ds.State != repository.Deleted && record.State != repository.Deleted {
			written = append(written, ds.ID)
		}
	}
	jobs, err := r.triggered(ctx, record.PID, models, written...)
	if err != nil {
		return err
	} else if !r.inFedora() {
		return s.Store.Ingest(r.along(ctx, jobs), record)
	}
	if err = s.Store.Ingest(ctx, record); err == nil && len(jobs) > 0 {
		r.afterwards(ctx, record.PID, func(ctx context.Context, tx *sql.Tx) error { return r.queue(ctx, tx, jobs) })
	}
	return err
}

func modelsOf(ctx context.Context, record *repository.Record) ([]repository.PID, error) {
	ds, found := record.Datastream(repository.RelsExt)
	if !found || len(ds.Versions) == 0 || ds.Versions[len(ds.Versions)-1].Open == nil {
		return nil, nil
	}
	content, err := ds.Versions[len(ds.Versions)-1].Open(ctx)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	data, err := io.ReadAll(io.LimitReader(content, maxRelsExt))
	links, _ := repository.ReadLinks(record.PID, data) // relations that cannot be read give no models
	return links.Models, err
}

// triggered returns a job for each setter that writes of these datastreams set off.
func (r *Runner) triggered(ctx context.Context, pid repository.PID, models []repository.PID, written ...repository.DSID) (jobs []triggerArgs, err error) {
	lineage, err := r.options.Models.Lineage(ctx, models)
	if err != nil {
		return nil, err
	}
	for _, id := range written {
		for _, target := range r.options.Methods.Triggered(lineage, id) {
			if !slices.ContainsFunc(jobs, func(job triggerArgs) bool { return job.target() == target }) {
				jobs = append(jobs, triggerArgs{PID: pid, On: id, Datastream: target.Datastream, Method: target.Method, Writer: r.actorOf(ctx)})
			}
		}
	}
	return jobs, nil
}

func (r *Runner) along(ctx context.Context, jobs []triggerArgs) context.Context {
	if len(jobs) == 0 {
		return ctx
	}
	return sqlstore.Along(ctx, func(ctx context.Context, tx *sql.Tx) error { return r.queue(ctx, tx, jobs) })
}

// afterwards runs step for a write that Fedora has taken. That stands, so a failure is only logged.
func (r *Runner) afterwards(ctx context.Context, pid repository.PID, step sqlstore.Step) {
	if err := r.options.Database.Transact(context.WithoutCancel(ctx), "stored/"+string(pid), step); err != nil {
		r.options.Log.Error("a write is stored, but its triggers or provenance are not", "pid", pid, "error", err)
	}
}

func (r *Runner) queue(ctx context.Context, tx *sql.Tx, jobs []triggerArgs) error {
	return r.queueAt(ctx, tx, jobs, river.PriorityDefault)
}

func (r *Runner) queueAt(ctx context.Context, tx *sql.Tx, jobs []triggerArgs, priority int) error {
	for _, job := range jobs {
		if _, err := r.river.InsertTx(ctx, tx, job, &river.InsertOpts{Queue: triggerQueue, Priority: priority}); err != nil {
			return err
		}
	}
	return nil
}
