package sqlstore

import (
	"context"
	"database/sql"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// Object implements repository.Store.
func (s *Store) Object(ctx context.Context, pid repository.PID) (*repository.Object, error) {
	if object, found := s.cache.objects.Get(pid); found {
		return object, nil
	}
	epoch := s.cache.epoch(pid).Load()
	p, err := s.profile(ctx, pid)
	if err != nil {
		return nil, s.db.explain(err)
	}
	return s.remember(pid, p, epoch), nil
}

// remember caches an object, unless it has changed since epoch.
func (s *Store) remember(pid repository.PID, p *profile, epoch uint64) *repository.Object {
	// A PID that is part of a request would keep all of that in memory.
	object := p.object(repository.PID(strings.Clone(string(pid))))
	// Replicas must agree at every moment, so on PostgreSQL each call asks.
	if s.options.Database == "" {
		s.cache.remember(object, epoch)
	}
	return object
}

const selectVersions = `SELECT seq, detail FROM versions WHERE pid = $1 AND dsid = $2 ORDER BY seq DESC`

type versionRow struct {
	seq int64
	*storedVersion
}

func scanVersion(pid repository.PID) func(*sql.Rows) (versionRow, error) {
	return func(rows *sql.Rows) (v versionRow, err error) {
		var text []byte
		if err := rows.Scan(&v.seq, &text); err != nil {
			return v, err
		}
		v.storedVersion, err = decodeVersion(pid, text)
		return v, err
	}
}

// History implements repository.Store.
func (s *Store) History(ctx context.Context, pid repository.PID, id repository.DSID) ([]repository.Datastream, error) {
	p, err := s.profile(ctx, pid)
	if err != nil {
		return nil, s.db.explain(err)
	}
	rows, err := s.db.query(ctx, selectVersions, string(pid), string(id))
	versions, err := collect(rows, err, scanVersion(pid))
	if err != nil {
		return nil, s.db.explain(err)
	}
	at, found := p.find(id)
	if !found || len(versions) == 0 {
		return nil, repository.NoDatastream(pid, id)
	}
	history := make([]repository.Datastream, len(versions))
	for i, v := range versions {
		history[i] = p.Datastreams[at].at(v.storedVersion)
	}
	return history, nil
}

// Count returns the number of objects.
func (s *Store) Count(ctx context.Context) (int64, error) { return s.count(ctx, "objects") }

func (s *Store) count(ctx context.Context, table string) (n int64, err error) {
	err = s.db.handles().Reader.QueryRowContext(ctx, `SELECT count(*) FROM `+table).Scan(&n)
	return n, s.db.explain(err)
}
