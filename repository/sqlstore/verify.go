package sqlstore

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"io"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
)

// Checked is the outcome of checking one version or, where Datastream is empty, the database or one object's record.
type Checked struct {
	PID        repository.PID
	Datastream repository.DSID
	Version    repository.VersionID
	Size       int64
	Damage     error // nil if it is sound
}

// CountVersions returns the number of versions of all datastreams.
func (s *Store) CountVersions(ctx context.Context) (int64, error) { return s.count(ctx, "versions") }

const verifyWorkers = 4

// Verify reads every version, past all caches, and compares it with its SHA-256
// and with the checksum that its depositor declared. It also compares the search index
// with the objects. It tells report of every version and of any other damage, one at a time.
// An error means that it could not finish.
func (s *Store) Verify(ctx context.Context, report func(Checked)) error {
	var mu sync.Mutex
	tell := func(c Checked) {
		mu.Lock()
		defer mu.Unlock()
		report(c)
	}
	if err := s.checkPages(ctx, tell); err != nil {
		return s.db.explain(err)
	}
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(verifyWorkers)
	err := s.eachPID(ctx, func(pid repository.PID) {
		workers.Go(func() error { return s.verifyObject(ctx, pid, tell) })
	})
	if failure := workers.Wait(); failure != nil {
		return failure
	}
	return err
}

// checkPages has SQLite check its own file. PostgreSQL has its own tools for that.
func (s *Store) checkPages(ctx context.Context, tell func(Checked)) error {
	if s.db.handles().Engine != SQLite {
		return nil
	}
	tx, err := s.db.handles().Reader.BeginTx(ctx, &sql.TxOptions{ReadOnly: true})
	if err != nil {
		return err
	}
	defer tx.Rollback()
	// A connection remembers the layout of an FTS5 table, and only a search renews that.
	// The check would take another connection's write for damage.
	for _, table := range []string{metadataTable, textTable} {
		_, _ = tx.ExecContext(ctx, `SELECT 1 FROM `+table+` WHERE `+table+` MATCH 'x' LIMIT 1`) // the check names any real damage
	}
	rows, err := tx.QueryContext(ctx, `PRAGMA integrity_check(20)`)
	findings, err := collect(rows, err, scanOne[string])
	for _, finding := range findings {
		if finding != "ok" {
			tell(Checked{Damage: repository.Errorf(repository.ErrDamaged, "the database is damaged: %s", finding)})
		}
	}
	return err
}

func scanOne[T ~string](rows *sql.Rows) (value T, err error) {
	err = rows.Scan(&value)
	return value, err
}

// eachPID visits all objects a page at a time, so that no transaction stays open.
func (s *Store) eachPID(ctx context.Context, visit func(repository.PID)) error {
	for after := repository.PID(""); ; {
		rows, err := s.db.query(ctx, `SELECT pid FROM objects WHERE pid > $1 ORDER BY pid LIMIT 1000`, string(after))
		pids, err := collect(rows, err, scanOne[repository.PID])
		if err != nil || len(pids) == 0 {
			return s.db.explain(err)
		}
		for _, after = range pids {
			visit(after)
		}
	}
}

func (s *Store) verifyObject(ctx context.Context, pid repository.PID, tell func(Checked)) error {
	// judge reports damage, and returns any other failure. What has gone was purged meanwhile.
	judge := func(c Checked, err error) error {
		switch {
		case errors.Is(err, repository.ErrNotFound):
		case err != nil && !errors.Is(err, repository.ErrDamaged):
			return err
		case err != nil || c.Version != "":
			c.Damage = err
			tell(c)
		}
		return nil
	}
	p, err := s.profile(ctx, pid)
	if err != nil {
		return judge(Checked{PID: pid}, s.db.explain(err))
	}
	sound := true
	for _, stored := range p.Datastreams {
		history, err := s.History(ctx, pid, stored.ID)
		if errors.Is(err, repository.ErrNotFound) || err == nil && history[0].Created.UnixMilli() < stored.Current.Created {
			// Unless a purge has changed the object since, the rows disagree.
			if now, _ := s.profile(ctx, pid); now != nil && now.Modified == p.Modified {
				err = repository.Errorf(repository.ErrDamaged, "the history lacks the current version")
			}
		}
		if err := judge(Checked{PID: pid, Datastream: stored.ID}, err); err != nil {
			return err
		}
		for _, ds := range history {
			err := s.verifyContent(ctx, &ds)
			sound = sound && err == nil
			if err := judge(Checked{PID: pid, Datastream: ds.ID, Version: ds.VersionID, Size: ds.Size}, err); err != nil {
				return err
			}
		}
	}
	if !sound {
		return nil // there is nothing to compare the index with
	}
	return judge(Checked{PID: pid}, s.verifyEntry(ctx, pid, p))
}

func (s *Store) verifyContent(ctx context.Context, ds *repository.Datastream) error {
	if ds.SHA256 == "" {
		return nil
	}
	var content io.Reader
	if ds.Size <= maxSmall {
		data, err := checkSmall(s.db.queryRow(ctx, selectSmall, ds.SHA256), ds.SHA256)
		if err != nil {
			return s.db.explain(err)
		}
		content = bytes.NewReader(data)
	} else {
		opened, err := s.blobs.Open(ctx, blob.Ref{SHA256: ds.SHA256, Size: ds.Size})
		if err != nil {
			return err
		}
		defer opened.Close()
		content = opened
	}
	if h := ds.Digest.Algorithm.New(); h != nil && ds.Group == repository.Managed {
		content = &digestReader{r: content, hash: h, digest: ds.Digest}
	}
	_, err := io.Copy(io.Discard, content)
	if errors.Is(err, repository.ErrInvalid) {
		return repository.Errorf(repository.ErrDamaged, "%v", err)
	}
	return err
}
