package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/internal/terms"
	"github.com/dsmethods/ecm/repository/internal/words"
)

// This file does the index's work that no write waits for. The work is listed in two tables, and
// each piece leaves its list in the transaction that does it, so a process may be killed at any point.

const (
	indexSubject = "lock/index"
	indexBatch   = 256
	// textBatchBytes ends a batch early, so that writers do not wait long behind it.
	textBatchBytes = 1 << 20
	indexInterval  = 400 * time.Millisecond
	// staleWait is how long a query helps with stale entries before it gives up.
	staleWait = 2 * time.Second
	// textLag is the delay from which searches say that text is missing.
	textLag = 3 * time.Second
)

// keepIndexCurrent runs until ctx ends.
func (s *Store) keepIndexCurrent(ctx context.Context) {
	for warned := false; ; {
		err := s.finishStale(ctx, func(int) {})
		if err == nil {
			err = s.finishText(ctx, func(int) {})
		}
		if err != nil && !warned && ctx.Err() == nil {
			s.options.Log.Warn("cannot bring the search index up to date", "error", err)
		}
		warned = err != nil
		select {
		case <-ctx.Done():
			return
		case <-time.After(indexInterval):
		}
	}
}

// buildIndex makes the entries that a store lacks after a migration or a restore, and logs its progress.
func (s *Store) buildIndex(ctx context.Context) error {
	total, err := s.count(ctx, "index_stale")
	if err != nil || total == 0 {
		return err
	}
	var done int
	var logged time.Time
	progress := func(n int) {
		if done += n; total > indexBatch && time.Since(logged) > 5*time.Second {
			// A warning, because commands show nothing less, and this can keep them waiting for minutes.
			s.options.Log.Warn("building the search index; it is safe to stop and to start again", "done", done, "objects", total)
			logged = time.Now()
		}
	}
	progress(0)
	return s.finishStale(ctx, progress)
}

func (s *Store) hasStale(ctx context.Context) (stale bool, err error) {
	err = s.db.queryRow(ctx, `SELECT EXISTS (SELECT 1 FROM index_stale)`).Scan(&stale)
	return stale, s.db.explain(err)
}

// requireCurrent keeps a query from answering out of an index that is known to be wrong.
func (s *Store) requireCurrent(ctx context.Context) error {
	for start := time.Now(); time.Since(start) < staleWait; {
		if n, err := s.refreshStale(ctx); errors.Is(err, repository.ErrNoSpace) {
			return repository.Errorf(repository.ErrUnavailable, "the search index cannot be built until the disk has room; objects can still be read by their PIDs")
		} else if err != nil || n < indexBatch {
			return err
		}
	}
	return repository.Errorf(repository.ErrUnavailable, "the search index is being built: try again in a while")
}

func (s *Store) finishStale(ctx context.Context, progress func(objects int)) error {
	for {
		n, err := s.refreshStale(ctx)
		if progress(n); err != nil || n < indexBatch {
			return err
		}
	}
}

// refreshStale makes a batch of entries again, and returns their number.
func (s *Store) refreshStale(ctx context.Context) (n int, err error) {
	if stale, err := s.hasStale(ctx); err != nil || !stale {
		return 0, err
	}
	err = s.db.update(ctx, indexSubject, func(t *transaction) error {
		rows, err := t.query(`SELECT pid FROM index_stale ORDER BY pid LIMIT $1`, indexBatch)
		pids, err := collect(rows, err, scanOne[repository.PID])
		if err != nil {
			return err
		}
		n = len(pids)
		if err := s.lockObjects(t, pids); err != nil {
			return err
		}
		for _, pid := range pids {
			if err := s.refreshEntry(t, pid); err != nil {
				return err
			}
		}
		return nil
	})
	return n, s.db.explain(err)
}

func (s *Store) refreshEntry(t *transaction, pid repository.PID) error {
	p, err := t.profile(pid)
	if errors.Is(err, repository.ErrNotFound) || errors.Is(err, repository.ErrDamaged) {
		return t.removeEntry(pid)
	} else if err != nil {
		return err
	}
	e, err := s.makeEntry(t.ctx, pid, p, t.readSmall)
	if err != nil {
		return err
	}
	if err := t.putEntry(e); err != nil {
		return err
	}
	return t.exec(`DELETE FROM index_stale WHERE pid = $1`, string(pid))
}

// lockObjects keeps writers away from objects until the transaction ends. SQLite has one writer anyway.
func (s *Store) lockObjects(t *transaction, pids []repository.PID) error {
	if s.db.handles().Engine == SQLite {
		return nil
	}
	subjects := make([]string, len(pids))
	for i, pid := range pids {
		subjects[i] = string(pid)
	}
	return t.exec(`SELECT pg_advisory_xact_lock(hashtextextended(subject, 0)) FROM unnest($1::text[]) subject`, subjects)
}

// TextLags implements index.Store.
func (s *Store) TextLags(ctx context.Context) (lags bool, err error) {
	err = s.db.queryRow(ctx, `SELECT EXISTS (SELECT 1 FROM index_text_queue WHERE queued < $1)`, time.Now().Add(-textLag).UnixMilli()).Scan(&lags)
	return lags, s.db.explain(err)
}

// queuedText is an object whose text is to be indexed, as it was when the queue was read.
type queuedText struct {
	pid                 repository.PID
	id                  int64
	profile, statements []byte
	terms               string // empty where it has no text
}

// finishText goes once through the queue. Content that cannot be read at present stays in it, and does not stop the rest.
func (s *Store) finishText(ctx context.Context, progress func(objects int)) error {
	s.indexingText.Lock()
	defer s.indexingText.Unlock()
	var unread error
	for after := repository.PID(""); ; {
		rows, err := s.db.query(ctx, `SELECT x.pid, x.id, o.profile, x.statements
			FROM (SELECT pid FROM index_text_queue WHERE pid > $1 ORDER BY pid LIMIT $2) q CROSS JOIN index_objects x CROSS JOIN objects o
			WHERE x.pid = q.pid AND o.pid = q.pid ORDER BY q.pid`, string(after), indexBatch)
		queued, err := collect(rows, err, func(rows *sql.Rows) (q queuedText, err error) {
			err = rows.Scan(&q.pid, &q.id, &q.profile, &q.statements)
			return q, err
		})
		if err != nil {
			return s.db.explain(err)
		}
		var batch []queuedText
		size, seen := 0, 0
		for ; seen < len(queued) && size < textBatchBytes; seen++ {
			q := queued[seen]
			after = q.pid
			if set, err := s.storedTextTerms(ctx, &q); err != nil {
				unread = err
				continue
			} else if set != nil {
				q.terms = set.Row()
			}
			batch, size = append(batch, q), size+len(q.terms)
		}
		if err := s.writeText(ctx, batch); err != nil {
			return err
		}
		if progress(len(batch)); seen == len(queued) && seen < indexBatch {
			return unread
		}
	}
}

// storedTextTerms treats damaged rows as an object without text. ecm verify names them.
func (s *Store) storedTextTerms(ctx context.Context, q *queuedText) (*terms.Set, error) {
	p, badProfile := decodeProfile(q.pid, q.profile)
	statements, badStatements := decodeStatements(q.pid, q.statements)
	if badProfile != nil || badStatements != nil {
		return nil, nil
	}
	return s.textTerms(ctx, &index.Entry{Object: p.object(q.pid), Statements: statements})
}

// textTerms returns nil for an object without text.
func (s *Store) textTerms(ctx context.Context, e *index.Entry) (*terms.Set, error) {
	var set *terms.Set
	for i := range e.Datastreams {
		ds := &e.Datastreams[i]
		if ds.SHA256 == "" || !words.IsText(ds.MIMEType) {
			continue
		}
		text, err := words.ReadText(context.WithValue(ctx, noCacheKey{}, true), s, e.PID, ds)
		if err != nil {
			return nil, err
		}
		if set == nil {
			set = new(terms.Set)
			set.AddShared(e)
		}
		set.AddText(text)
	}
	return set, nil
}

// writeText leaves an object in the queue if it has changed since it was read.
func (s *Store) writeText(ctx context.Context, batch []queuedText) error {
	if len(batch) == 0 {
		return nil
	}
	pids := make([]repository.PID, len(batch))
	for i, q := range batch {
		pids[i] = q.pid
	}
	return s.db.explain(s.db.update(ctx, indexSubject, func(t *transaction) error {
		if err := s.lockObjects(t, pids); err != nil {
			return err
		}
		for _, q := range batch {
			var unchanged bool
			err := t.queryRow(`SELECT o.profile = $3 FROM index_text_queue q CROSS JOIN index_objects x CROSS JOIN objects o
				WHERE q.pid = $1 AND x.pid = $1 AND x.id = $2 AND o.pid = $1`, string(q.pid), q.id, q.profile).Scan(&unchanged)
			if errors.Is(err, sql.ErrNoRows) {
				continue // it was purged, or another process was quicker
			} else if err == nil && unchanged {
				err = t.exec(`DELETE FROM index_text_queue WHERE pid = $1`, string(q.pid))
			}
			if err != nil {
				return err
			}
			t.wrote, t.terms = true, append(t.terms, termRow{textTable, q.id, q.terms})
		}
		return nil
	}))
}
