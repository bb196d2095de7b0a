package batch

import (
	"context"
	"database/sql"
	"errors"
	"sync"
	"time"

	"github.com/dsmethods/ecm/methods/remote"
)

// pacer holds the times for calls that this server has reserved in a run with a rate.
type pacer struct {
	mu          sync.Mutex
	next, until time.Time
}

// pace waits for a call's turn. Turns are reserved in the database, a tenth of a second's worth at
// a time, so that the rate holds for all servers together.
func (r *Runner) pace(ctx context.Context, s *shift) error {
	if s.run.Rate == 0 {
		return nil
	}
	interval := time.Duration(float64(time.Second) / s.run.Rate)
	s.pacer.mu.Lock()
	defer s.pacer.mu.Unlock()
	// Turns that went unused are gone. A little slack makes up for timers that are late.
	if earliest := time.Now().Add(-5 * time.Millisecond); s.next.Before(earliest) {
		s.next = earliest
	}
	if !s.next.Before(s.until) {
		span := max(1, 100*time.Millisecond/interval) * interval
		var until int64
		err := r.options.Database.Transact(ctx, s.run.lock(), func(ctx context.Context, tx *sql.Tx) error {
			return tx.QueryRowContext(ctx, `UPDATE batch_runs SET next_call = CASE WHEN next_call > $2 THEN next_call ELSE $2 END + $3
				WHERE id = $1 RETURNING next_call`, s.run.ID, time.Now().UnixMicro(), span.Microseconds()).Scan(&until)
		})
		if err != nil {
			return err
		}
		s.until = time.UnixMicro(until)
		s.next = s.until.Add(-span)
	}
	turn := s.next
	s.next = turn.Add(interval)
	return sleep(ctx, time.Until(turn))
}

// maxWait is how long a run waits for a service that is not being called, because it is busy or has kept failing.
const maxWait = 15 * time.Second

// patience keeps a short outage from failing all of a run's objects at once, and a long one from holding it up for ever.
type patience struct {
	mu    sync.Mutex
	since time.Time // of the first refusal after the last success
}

// waits reports whether a call that ended with err should be made again after a pause.
func (p *patience) waits(err error) bool {
	refusal, ok := errors.AsType[*remote.Error](err)
	p.mu.Lock()
	defer p.mu.Unlock()
	if err == nil {
		p.since = time.Time{}
	}
	if !ok || !errors.Is(refusal.Kind, remote.ErrOverloaded) {
		return false
	}
	if p.since.IsZero() {
		p.since = time.Now()
	}
	return time.Since(p.since) < maxWait
}
