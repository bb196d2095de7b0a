package batch

import (
	"context"
	"database/sql"
	"slices"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository"
)

// listArgs is the job that begins each round: it finds the objects and deals them out.
type listArgs struct {
	Run string `json:"run"`
}

func (listArgs) Kind() string { return "batch_list" }

func (r *Runner) list(ctx context.Context, job *river.Job[listArgs]) error {
	return r.listRun(ctx, job.JobRow, job.Args.Run)
}

// findArgs is listArgs for a run by collection or words. It is a kind of its own, because a
// replica of an older release would ignore those conditions, and take every object.
type findArgs listArgs

func (findArgs) Kind() string { return "batch_find" }

func (r *Runner) find(ctx context.Context, job *river.Job[findArgs]) error {
	return r.listRun(ctx, job.JobRow, job.Args.Run)
}

func (r *Runner) listRun(ctx context.Context, job *rivertype.JobRow, id string) error {
	return r.onShift(ctx, job, func(ctx context.Context, s *shift) error {
		for {
			run, err := readRun(ctx, r.reader, id)
			switch {
			case err != nil || run.State != Listing || run.round != s.run.round:
				return err
			case run.listed:
				return r.deal(ctx, run)
			}
			if err := r.listPage(ctx, run); err != nil {
				return err
			}
		}
	})
}

const listPageSize = 500

// listPage adds the next of the selected objects that the starter can see.
func (r *Runner) listPage(ctx context.Context, run *Run) error {
	var after repository.PID
	last, err := readItems(ctx, r.reader, `run = $1 AND seq = $2`, run.ID, run.Total)
	if err != nil {
		return err
	} else if len(last) > 0 {
		after = last[0].PID
	}
	var pids []repository.PID
	more := true
	for more && len(pids) == 0 {
		objects, err := r.Selected(r.as(ctx, run.starter), &run.Spec, after, listPageSize)
		if err != nil && (ctx.Err() != nil || storeIsAway(err)) {
			return err
		} else if err != nil {
			r.options.Log.Error("a batch run cannot list its objects", "run", run.ID, "error", err)
			return r.cancel(ctx, run, "its objects cannot be listed: "+methods.Classify(err).Detail)
		}
		for _, object := range objects {
			if after = object.PID; object.State != repository.Deleted {
				pids = append(pids, object.PID)
			}
		}
		more = len(objects) == listPageSize
	}
	return r.inRound(ctx, run, func(ctx context.Context, tx *sql.Tx, now *Run) error {
		if now.Total != run.Total || now.listed {
			return nil // a server that was taken for dead did the same
		}
		err := addItems(ctx, tx, run.ID, run.Total, pids)
		if err == nil && !more {
			_, err = tx.ExecContext(ctx, `UPDATE batch_runs SET listed = 1 WHERE id = $1`, run.ID)
		}
		return err
	})
}

// maxChunk is the most objects in one job. It makes a job's own cost small beside theirs.
const maxChunk = 256

// deal cuts the pending objects into jobs. These get smaller towards the end, so that all servers finish together.
func (r *Runner) deal(ctx context.Context, run *Run) error {
	var chunks []river.InsertManyParams
	options := &river.InsertOpts{Queue: run.queue()}
	for after, left := int64(0), run.Pending; left > 0; {
		size := min(left, max(int64(run.Concurrency), min(left/32, maxChunk)))
		last, err := readItems(ctx, r.reader, `run = $1 AND seq > $2 AND outcome = 'pending' ORDER BY seq LIMIT 1 OFFSET $3`, run.ID, after, size-1)
		if err != nil {
			return err
		}
		through := run.Total
		if left -= size; len(last) == 0 {
			left = 0
		} else if left > 0 {
			through = last[0].seq
		}
		chunks = append(chunks, river.InsertManyParams{Args: chunkArgs{After: after, Through: through}, InsertOpts: options})
		after = through
	}
	return r.inRound(ctx, run, func(ctx context.Context, tx *sql.Tx, now *Run) error {
		if now.State != Listing {
			return nil
		} else if now.Pending == 0 {
			return end(ctx, tx, now, Finished, "")
		}
		for part := range slices.Chunk(chunks, 500) {
			if _, err := r.river.InsertManyTx(ctx, tx, part); err != nil {
				return err
			}
		}
		_, err := tx.ExecContext(ctx, `UPDATE batch_runs SET state = 'running', started = $2 WHERE id = $1`, run.ID, time.Now().UnixMilli())
		return err
	})
}
