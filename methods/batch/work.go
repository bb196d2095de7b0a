package batch

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"

	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/repository"
)

// Work does this server's share of all runs and triggers until ctx ends. Calls that are
// under way then are broken off, and left for the next server.
func (r *Runner) Work(ctx context.Context) {
	for {
		err := r.startQueue(ctx)
		if err == nil {
			break
		}
		r.complain(ctx, "the job queue cannot start", err)
		if sleep(ctx, time.Second) != nil {
			return
		}
	}
	var chores sync.WaitGroup
	every := func(interval time.Duration, wake <-chan struct{}, failure string, chore func(context.Context) error) {
		chores.Go(func() {
			for ctx.Err() == nil {
				pause := interval
				if err := chore(ctx); err != nil {
					r.complain(ctx, failure, err)
					pause = max(pause, time.Second)
				}
				select {
				case <-ctx.Done():
				case <-wake:
				case <-time.After(pause):
				}
			}
		})
	}
	every(pollInterval, r.wake, "batch runs cannot be read", r.followRuns)
	every(r.options.Takeover/5, nil, "this server cannot show that it works jobs", r.beat)
	every(r.options.Takeover/5, nil, "other servers' jobs cannot be watched", (&lookout{Runner: r}).rescue)
	every(time.Hour, nil, "old batch runs cannot be removed", r.forgetOld)
	chores.Wait()
	<-r.river.Stopped()
}

func (r *Runner) complain(ctx context.Context, what string, err error) {
	if ctx.Err() == nil {
		r.options.Log.Warn(what, "error", err)
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// shift is this server's part in one round of a run.
type shift struct {
	run   *Run
	ctx   context.Context // ends with the round
	end   context.CancelFunc
	slots chan struct{} // one for each call under way
	pacer
	patience
}

// jobsAtOnce is more than one, so that the next job fills the slots while the one before ends.
const jobsAtOnce = 2

// followRuns works the queue of each run that is under way, and no other.
func (r *Runner) followRuns(ctx context.Context) error {
	runs, err := readRuns(ctx, r.reader, `ended = 0`)
	if err != nil {
		return err
	}
	active := map[string]bool{}
	for i := range runs {
		queue := runs[i].queue()
		if active[queue] = true; r.shifts[queue] != nil {
			continue
		}
		s := &shift{run: &runs[i], slots: make(chan struct{}, runs[i].Concurrency)}
		s.ctx, s.end = context.WithCancel(ctx)
		r.setShift(queue, s)
		if err := r.river.Queues().Add(queue, river.QueueConfig{MaxWorkers: jobsAtOnce, FetchPollInterval: pollInterval / 4}); err != nil {
			active[queue] = false // so that it is tried anew
			r.complain(ctx, "a batch run's queue cannot be worked", err)
		}
	}
	for queue, s := range r.shifts {
		if !active[queue] {
			s.end()
			r.setShift(queue, nil)
			err = errors.Join(err, r.river.Queues().Remove(ctx, queue))
		}
	}
	return err
}

// setShift is for followRuns alone, which can therefore read the map without the lock.
func (r *Runner) setShift(queue string, s *shift) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.shifts[queue] = s; s == nil {
		delete(r.shifts, queue)
	}
}

// maxTries is how often a job of a run may fail, or die with its server.
const maxTries = 12

// onShift runs a job of a run, and breaks it off when its round ends.
func (r *Runner) onShift(ctx context.Context, job *rivertype.JobRow, work func(context.Context, *shift) error) error {
	r.mu.Lock()
	s := r.shifts[job.Queue]
	r.mu.Unlock()
	if s == nil {
		return river.JobSnooze(time.Second)
	}
	if job.Attempt > maxTries {
		return r.cancel(ctx, s.run, "a part of it kept failing or stopping its server; the server's log has the cause")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.ctx, cancel)()
	err := work(ctx, s)
	if err != nil && ctx.Err() != nil {
		return river.JobSnooze(0)
	}
	return err
}

// counted wraps what all jobs share: they keep the server's beat going, and lose no try to a stop or an outage.
func counted[Args river.JobArgs](r *Runner, work func(context.Context, *river.Job[Args]) error) func(context.Context, *river.Job[Args]) error {
	return func(ctx context.Context, job *river.Job[Args]) error {
		r.working.Add(1)
		r.worked.Store(true)
		defer r.working.Add(-1)
		err := work(ctx, job)
		switch _, snoozed := errors.AsType[*river.JobSnoozeError](err); {
		case err == nil || snoozed:
			return err
		case ctx.Err() != nil:
			return river.JobSnooze(0)
		case storeIsAway(err):
			r.complain(ctx, "a job waits for the store", err)
			return river.JobSnooze(3 * time.Second)
		}
		r.complain(ctx, "a job failed, and will be tried again", err)
		return err
	}
}

// storeIsAway tells a failure that is not one object's own.
func storeIsAway(err error) bool {
	return errors.Is(err, repository.ErrUnavailable) || errors.Is(err, repository.ErrNoSpace)
}

// builtinIsBusy tells a refusal that passes as soon as the server has done other work.
func builtinIsBusy(err error) bool {
	refusal, ok := errors.AsType[*builtin.Error](err)
	return ok && refusal.Status == http.StatusServiceUnavailable
}

func (r *Runner) startQueue(ctx context.Context) error {
	if r.migrateLater != nil {
		if err := r.migrateLater(ctx); err != nil {
			return err
		}
	}
	return r.river.Start(ctx)
}
