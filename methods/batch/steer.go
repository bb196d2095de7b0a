package batch

import (
	"context"
	"database/sql"
	"time"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Cancel ends a run, unless it has ended. Calls under way are broken off, and what is stored stays.
func (r *Runner) Cancel(ctx context.Context, id string) (*Run, error) {
	run, err := r.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	if err := r.cancel(ctx, run, "cancelled by "+policy.CallerFrom(ctx).Name); err != nil {
		return nil, err
	}
	return r.changed(ctx, id)
}

func (r *Runner) cancel(ctx context.Context, run *Run, reason string) error {
	return r.inRound(ctx, run, func(ctx context.Context, tx *sql.Tx, run *Run) error {
		// From here on no result can be stored, since that needs its item to be pending.
		n, err := affected(tx.ExecContext(ctx, `UPDATE batch_items SET outcome = 'cancelled' WHERE run = $1 AND outcome = 'pending'`, run.ID))
		if err != nil {
			return err
		}
		if err := r.tally(ctx, tx, run.ID, Dropped, "", n); err != nil {
			return err
		}
		return end(ctx, tx, run, Cancelled, reason)
	})
}

// inRound runs step on the run as it stands under its lock, unless the round that known is of has ended.
func (r *Runner) inRound(ctx context.Context, known *Run, step func(context.Context, *sql.Tx, *Run) error) error {
	return r.options.Database.Transact(ctx, known.lock(), func(ctx context.Context, tx *sql.Tx) error {
		run, err := readRun(ctx, tx, known.ID)
		if err != nil || run.round != known.round || run.State.Ended() {
			return err
		}
		return step(ctx, tx, run)
	})
}

func end(ctx context.Context, tx *sql.Tx, run *Run, state State, reason string) error {
	_, err := tx.ExecContext(ctx, `UPDATE batch_runs SET state = $2, reason = $3, ended = $4 WHERE id = $1`,
		run.ID, string(state), reason, time.Now().UnixMilli())
	if err == nil {
		// Nobody will work this queue again, and River clears away only what is final.
		_, err = tx.ExecContext(ctx, `UPDATE river_job SET state = 'cancelled', finalized_at = scheduled_at
			WHERE state IN ('available', 'retryable', 'scheduled', 'running') AND queue = $1`, run.queue())
	}
	return err
}

// Retry takes up a run that has ended, for the objects that failed or were cancelled.
// It goes on in its starter's name.
func (r *Runner) Retry(ctx context.Context, id string) (*Run, error) {
	run, err := r.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	if err := r.mayStart(ctx); err != nil {
		return nil, err
	}
	err = r.options.Database.Transact(ctx, run.lock(), func(ctx context.Context, tx *sql.Tx) error {
		run, err := readRun(ctx, tx, id)
		switch {
		case err != nil:
			return err
		case !run.State.Ended():
			return repository.Errorf(repository.ErrConflict, "run %s is still under way: wait for its end, or cancel it", id)
		case run.listed && run.Failed+run.Cancelled == 0:
			return nil
		case r.removed(run.starter):
			return repository.Errorf(repository.ErrConflict, "run %s was started by %s, who is no longer a user: start a new one", id, run.User)
		}
		if err := r.checkActive(ctx, tx, run.User); err != nil {
			return err
		}
		return r.reopen(ctx, tx, run)
	})
	if err != nil {
		return nil, err
	}
	return r.changed(ctx, id)
}

func (r *Runner) reopen(ctx context.Context, tx *sql.Tx, run *Run) error {
	for _, statement := range []string{
		// A cancelled call may have reached a Fedora, so what it found there still counts.
		`UPDATE batch_items SET outcome = 'pending', status = 0, detail = '', found = CASE WHEN outcome = 'failed' THEN '' ELSE found END
			WHERE run = $1 AND outcome IN ('failed', 'cancelled')`,
		`DELETE FROM batch_tallies WHERE run = $1 AND outcome IN ('failed', 'cancelled')`,
	} {
		if _, err := tx.ExecContext(ctx, statement, run.ID); err != nil {
			return err
		}
	}
	run.round++
	_, err := tx.ExecContext(ctx, `UPDATE batch_runs SET state = 'listing', reason = '', ended = 0, next_call = 0, round = $2, carried = $3 WHERE id = $1`,
		run.ID, run.round, run.Stored+run.Skipped+run.Planned)
	if err != nil {
		return err
	}
	return r.queueListing(ctx, tx, run)
}

// forgetOld removes the runs that ended long ago.
func (r *Runner) forgetOld(ctx context.Context) error {
	horizon := time.Now().Add(-r.options.Keep).UnixMilli()
	old, err := readRuns(ctx, r.reader, `ended > 0 AND ended < $1 LIMIT 1000`, horizon)
	for i := 0; err == nil && i < len(old); i++ {
		id := old[i].ID
		err = r.options.Database.Transact(ctx, old[i].lock(), func(ctx context.Context, tx *sql.Tx) error {
			n, err := affected(tx.ExecContext(ctx, `DELETE FROM batch_runs WHERE id = $1 AND ended > 0 AND ended < $2`, id, horizon))
			for _, table := range []string{"batch_items", "batch_tallies"} {
				if err == nil && n > 0 {
					_, err = tx.ExecContext(ctx, `DELETE FROM `+table+` WHERE run = $1`, id)
				}
			}
			return err
		})
	}
	return err
}
