package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// cleanUpSubject is the one subject that excludes all others. A write checks
// inside its transaction that its content is there, so whichever of the two
// comes first, no version is left without its bytes.
const cleanUpSubject = "clean/up"

// Removed is what a clean-up removed.
type Removed struct {
	Contents  int   `json:"contents"`
	Bytes     int64 `json:"bytes"`
	Leftovers int   `json:"leftovers"` // of writes that were interrupted
}

// CleanUp removes content that no version refers to. It is safe beside running
// writes. It spares blobs written within grace, whose versions may be yet to
// come: a write whose blob it takes fails and changes nothing.
func (s *Store) CleanUp(ctx context.Context, grace time.Duration) (removed Removed, err error) {
	before := time.Now().Add(-grace)
	if err := s.cleanUpSmall(ctx, &removed); err != nil {
		return removed, s.db.explain(err)
	}
	for info, err := range s.blobs.List(ctx) {
		if err != nil {
			return removed, err
		}
		if info.Written.After(before) {
			continue
		}
		// Most blobs are in use, and need no lock to tell.
		if used, err := inUse(s.db.queryRow(ctx, selectUse, info.SHA256)); err != nil {
			return removed, s.db.explain(err)
		} else if used {
			continue
		}
		gone := false
		err := s.db.update(ctx, cleanUpSubject, func(t *transaction) error {
			if used, err := inUse(t.queryRow(selectUse, info.SHA256)); err != nil || used {
				return err
			}
			if now, err := s.blobs.Stat(t.ctx, info.SHA256); err != nil || now.Written.After(before) {
				return err
			}
			gone = true
			return s.blobs.Remove(t.ctx, info.SHA256)
		})
		if err != nil && !errors.Is(err, repository.ErrNotFound) {
			return removed, s.db.explain(err)
		} else if gone {
			removed.Contents++
			removed.Bytes += info.Size
		}
	}
	removed.Leftovers, err = s.blobs.Sweep(ctx, before)
	return removed, err
}

const selectUse = `SELECT EXISTS (SELECT 1 FROM versions WHERE sha256 = $1)`

func inUse(r row) (used bool, err error) {
	err = r.Scan(&used)
	return used, err
}

// cleanUpSmall needs no grace, since small content comes in one transaction with its version.
func (s *Store) cleanUpSmall(ctx context.Context, removed *Removed) error {
	const unused = `NOT EXISTS (SELECT 1 FROM versions v WHERE v.sha256 = contents.sha256)`
	for after := ""; ; {
		rows, err := s.db.query(ctx, `SELECT sha256 FROM contents WHERE sha256 > $1 AND `+unused+` ORDER BY sha256 LIMIT 200`, after)
		sums, err := collect(rows, err, scanOne[string])
		if err != nil || len(sums) == 0 {
			return err
		}
		after = sums[len(sums)-1]
		var page Removed
		err = s.db.update(ctx, cleanUpSubject, func(t *transaction) error {
			page = Removed{}
			for _, sum := range sums {
				var size int64
				t.wrote = true
				err := t.queryRow(`DELETE FROM contents WHERE sha256 = $1 AND `+unused+` RETURNING length(data)`, sum).Scan(&size)
				if err == nil {
					page.Contents, page.Bytes = page.Contents+1, page.Bytes+size
				} else if !errors.Is(err, sql.ErrNoRows) {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		removed.Contents, removed.Bytes = removed.Contents+page.Contents, removed.Bytes+page.Bytes
	}
}
