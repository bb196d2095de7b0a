package batch

import (
	"context"
	"database/sql"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"
)

// beat shows that this server lives. An idle one has nothing to lose, and spares the disk.
func (r *Runner) beat(ctx context.Context) error {
	if !r.worked.Swap(false) && r.working.Load() == 0 {
		return nil
	}
	return r.options.Database.Transact(ctx, "worker/"+r.id, func(ctx context.Context, tx *sql.Tx) error {
		now := time.Now()
		_, err := tx.ExecContext(ctx, `INSERT INTO batch_workers (id, beat, seen) VALUES ($1, 1, $2)
			ON CONFLICT (id) DO UPDATE SET beat = batch_workers.beat + 1, seen = excluded.seen`, r.id, now.UnixMilli())
		if err == nil {
			_, err = tx.ExecContext(ctx, `DELETE FROM batch_workers WHERE seen < $1`, now.Add(-24*time.Hour).UnixMilli())
		}
		return err
	})
}

// lookout frees the jobs of servers that have died. River would go by a job's age, which
// must be longer than any call. This goes by how long a beat has stood still, on its own
// clock alone. If it is wrong, two servers make the same calls, and only one can store.
type lookout struct {
	*Runner
	since map[sighting]time.Time
}

// sighting is one try of a running job, at one beat of its server.
type sighting struct {
	job     int64
	attempt int
	worker  string
	beat    int64
}

func (l *lookout) rescue(ctx context.Context) error {
	before := l.since
	l.since = nil // after an outage the count starts anew
	running, err := l.river.JobList(ctx, river.NewJobListParams().States(rivertype.JobStateRunning).First(10_000))
	if err != nil || len(running.Jobs) == 0 {
		return err
	}
	workers, err := collect(ctx, l.reader, func(rows *sql.Rows, s *sighting) error { return rows.Scan(&s.worker, &s.beat) },
		`SELECT id, beat FROM batch_workers`)
	if err != nil {
		return err
	}
	beats := map[string]int64{}
	for _, w := range workers {
		beats[w.worker] = w.beat
	}
	l.since = map[sighting]time.Time{}
	for _, job := range running.Jobs {
		s := sighting{job: job.ID, attempt: job.Attempt}
		if n := len(job.AttemptedBy); n > 0 {
			s.worker, s.beat = job.AttemptedBy[n-1], beats[job.AttemptedBy[n-1]]
		}
		since, seen := before[s]
		if !seen {
			since = time.Now()
		}
		if l.since[s] = since; time.Since(since) < l.options.Takeover {
			continue
		}
		err := l.options.Database.Transact(ctx, "takeover", func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, `UPDATE river_job SET state = 'available' WHERE id = $1 AND state = 'running' AND attempt = $2`, s.job, s.attempt)
			return err
		})
		if err != nil {
			return err
		}
		l.options.Log.Warn("taking over a job from a silent server", "job", job.ID, "queue", job.Queue, "server", s.worker)
	}
	return nil
}
