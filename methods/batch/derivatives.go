package batch

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Outdated is a derivative that is missing or stale.
type Outdated struct {
	methods.Target
	// Reason says how it is out of date, in words for the caller.
	Reason string
	// Failure is why its trigger last failed, if it did. Only a caller who may write the derivative is told the cause.
	Failure string
	// Queued means that a trigger is waiting, running, or due to be tried again.
	Queued bool
	// Triggered means that [Runner.Remake] can queue the setter.
	Triggered bool
	// Unsuited means that the setter's triggers do not take the type that its source has now.
	Unsuited bool
}

// Outdated returns the derivatives of an object that are missing or stale, as far as the caller may see them.
// access is to any datastream of the object. It includes those that are missing because they do not suit the source.
// A derivative that someone uploaded after its source was written is a correction, and is not listed.
func (r *Runner) Outdated(ctx context.Context, access *policy.Access) (found []Outdated, err error) {
	current := map[repository.DSID]bool{}
	for _, target := range r.derivativesOf(access) {
		binding, err := r.bind(ctx, access.PID, target)
		if err != nil {
			continue // closed to the caller, or no longer declared
		}
		o, err := r.outdated(ctx, binding)
		if err != nil {
			return nil, err
		}
		if o.Reason == "" {
			current[target.Datastream] = true
			continue
		}
		// Where several setters make one datastream, each from another type, the one that suits speaks for it.
		if i := slices.IndexFunc(found, func(other Outdated) bool { return other.Datastream == o.Datastream }); i < 0 {
			found = append(found, o)
		} else if found[i].Unsuited {
			found[i] = o
		}
	}
	found = slices.DeleteFunc(found, func(o Outdated) bool { return current[o.Datastream] })
	if slices.ContainsFunc(found, func(o Outdated) bool { return o.Triggered }) {
		queued := r.queuedFor(ctx, access.PID)
		for i, o := range found {
			found[i].Queued = o.Triggered && (slices.Contains(queued, o.Datastream) || slices.Contains(queued, ""))
		}
	}
	return found, nil
}

// derivativesOf returns the setters that the object's datastreams trigger, and those that made one from another.
func (r *Runner) derivativesOf(access *policy.Access) (targets []methods.Target) {
	add := func(target methods.Target) {
		if !slices.Contains(targets, target) {
			targets = append(targets, target)
		}
	}
	for _, ds := range access.Object().Datastreams {
		for _, target := range r.options.Methods.Triggered(access.Lineage, ds.ID) {
			add(target)
		}
		if ds.Method != "" && ds.Source != "" {
			add(methods.Target{Datastream: ds.ID, Method: ds.Method})
		}
	}
	return targets
}

// outdated leaves the Reason empty for a derivative that needs nothing.
func (r *Runner) outdated(ctx context.Context, b *methods.Binding) (Outdated, error) {
	o := Outdated{Target: methods.Target{Datastream: b.Access.ID, Method: b.Method.Name}, Unsuited: unsuited(b)}
	made, err := r.provenance(ctx, b)
	if err != nil || !b.Stale(made) {
		return o, err
	}
	ds := b.Access.Datastream
	var newest *repository.Datastream // among the inputs
	for _, id := range b.Method.Inputs {
		sibling, err := b.Access.Sibling(id)
		if err != nil {
			return o, nil // nothing is told of a source that is closed to the caller
		}
		if in := sibling.Datastream; in != nil && (newest == nil || in.Created.After(newest.Created)) {
			newest = in
		}
	}
	switch {
	case newest == nil:
		return o, nil
	case ds == nil:
		o.Reason = fmt.Sprintf("it has not been made from %s yet", newest.ID)
	case newest.Created.After(ds.Created) || made.Source == newest.ID && made.SourceVersion != newest.VersionID:
		o.Reason = fmt.Sprintf("%s has changed since it was made, and is now at %s", newest.ID, newest.VersionID)
	case made.Method == b.Method.Name:
		o.Reason = fmt.Sprintf("the content model %s has changed since it was made", b.Model)
	default:
		return o, nil
	}
	if o.Triggered = r.options.Triggers && len(b.Method.Triggers) > 0 && !o.Unsuited; !o.Triggered {
		return o, nil
	}
	last, err := r.lastFailure(ctx, b.Access.PID, b.Access.ID)
	if last.Method == b.Method.Name && last.Began >= newest.Created.UnixMilli() && (ds == nil || last.Began >= ds.Created.UnixMilli()) {
		if o.Failure = "the setter " + last.Method + " failed"; b.Access.RequireWrite() == nil {
			o.Failure = last.Detail
		}
	}
	return o, err
}

// firesFor reports whether a trigger of the method takes the present content of the datastream on.
func firesFor(b *methods.Binding, on repository.DSID) bool {
	source, err := b.Access.Sibling(on)
	if err != nil || source.Datastream == nil {
		return true // the call tells what is wrong
	}
	return !slices.ContainsFunc(b.Method.Triggers, func(t ecm.Trigger) bool { return t.On == on && !t.Accepts(source.Datastream.MIMEType) })
}

// unsuited reports whether the method has triggers, and none takes the type of its source.
func unsuited(b *methods.Binding) bool {
	return len(b.Method.Triggers) > 0 && !slices.ContainsFunc(b.Method.Triggers, func(t ecm.Trigger) bool { return firesFor(b, t.On) })
}

// queuedFor returns the datastreams that open jobs will write, with an empty ID for a change whose triggers
// are yet to be worked out. It reads through all open jobs, so it gives up on a queue that is very long.
func (r *Runner) queuedFor(ctx context.Context, pid repository.PID) []repository.DSID {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	ids, _ := collect(ctx, r.reader, func(rows *sql.Rows, id *repository.DSID) error { return rows.Scan(id) },
		`SELECT coalesce(args->>'datastream', '') FROM river_job
		WHERE state IN ('available', 'running', 'retryable', 'scheduled') AND queue = $1 AND args->>'pid' = $2`, triggerQueue, string(pid))
	return ids
}

// Remake queues a triggered setter in the caller's name, as a write of its source would.
func (r *Runner) Remake(ctx context.Context, pid repository.PID, target methods.Target) error {
	b, err := r.bind(ctx, pid, target)
	if err != nil {
		return err
	}
	if err := b.Access.RequireWrite(); err != nil {
		return err
	}
	i := slices.IndexFunc(b.Method.Triggers, func(t ecm.Trigger) bool { return firesFor(b, t.On) })
	if i < 0 || !r.options.Triggers {
		return repository.Errorf(repository.ErrConflict, "no trigger of %s applies to %s: run the method itself", target.Method, pid)
	}
	job := triggerArgs{PID: pid, On: b.Method.Triggers[i].On, Datastream: target.Datastream, Method: target.Method, Writer: r.actorOf(ctx)}
	return r.options.Database.Transact(ctx, "stored/"+string(pid), func(ctx context.Context, tx *sql.Tx) error {
		if err := forgetFailure(ctx, tx, job); err != nil {
			return err
		}
		return r.queue(ctx, tx, []triggerArgs{job})
	})
}

// triggerFailure is the last failure of the trigger that writes one datastream. It is kept in the store's settings.
type triggerFailure struct {
	Method string `json:"method"`
	Began  int64  `json:"began"` // in milliseconds; it says nothing about a version that is newer
	Detail string `json:"detail"`
}

func failureKey(pid repository.PID, id repository.DSID) string {
	return "trigger-failure/" + string(pid) + "/" + string(id)
}

func (r *Runner) noteFailure(ctx context.Context, t triggerArgs, began time.Time, failure *methods.Error) error {
	value, _ := json.Marshal(triggerFailure{t.Method, began.UnixMilli(), failure.Detail}) // text and a number cannot fail
	return r.options.Database.Transact(ctx, "stored/"+string(t.PID), func(ctx context.Context, tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, `INSERT INTO settings (name, value) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = excluded.value`,
			failureKey(t.PID, t.Datastream), value)
		return err
	})
}

func forgetFailure(ctx context.Context, tx *sql.Tx, t triggerArgs) error {
	_, err := tx.ExecContext(ctx, `DELETE FROM settings WHERE name = $1`, failureKey(t.PID, t.Datastream))
	return err
}

func (r *Runner) lastFailure(ctx context.Context, pid repository.PID, id repository.DSID) (last triggerFailure, err error) {
	var value []byte
	if err = r.reader.QueryRowContext(ctx, `SELECT value FROM settings WHERE name = $1`, failureKey(pid, id)).Scan(&value); errors.Is(err, sql.ErrNoRows) {
		return last, nil
	} else if err != nil {
		return last, err
	}
	err = json.Unmarshal(value, &last)
	return last, err
}
