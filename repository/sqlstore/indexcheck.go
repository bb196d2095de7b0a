package sqlstore

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"errors"
	"slices"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/internal/terms"
)

// Reindex discards the search index and builds it again. Other processes may go on writing,
// but their searches give ErrUnavailable until all metadata is in. If Reindex is
// interrupted, whoever has the store open finishes the work. progress is told how
// many steps are done, of about total.
func (s *Store) Reindex(ctx context.Context, progress func(done, total int64)) error {
	objects, err := s.Count(ctx)
	if err != nil {
		return err
	}
	// Each object is visited three times: for its facts, its entry and its text.
	var done int64
	advance := func(n int) {
		done += int64(n)
		progress(min(done, 3*objects), 3*objects)
	}
	var failure error
	err = s.eachPID(ctx, func(pid repository.PID) {
		if failure == nil {
			failure = s.repairFacts(ctx, pid)
			advance(1)
		}
	})
	if err := cmp.Or(failure, err); err != nil {
		return s.db.explain(err)
	}
	if err := s.clearIndex(ctx); err != nil {
		return s.db.explain(err)
	}
	if err := s.finishStale(ctx, advance); err != nil {
		return err
	}
	return s.finishText(ctx, advance)
}

func (s *Store) clearIndex(ctx context.Context) error {
	statements := []string{`DELETE FROM index_objects`, `DELETE FROM index_members`, `DELETE FROM index_text_queue`}
	for _, table := range []string{metadataTable, textTable} {
		if s.db.handles().Engine == SQLite {
			statements = append(statements, `INSERT INTO `+table+` (`+table+`) VALUES ('delete-all')`)
		} else {
			statements = append(statements, `DELETE FROM `+table)
		}
	}
	statements = append(statements, markAllStale)
	// This subject keeps all other writers out.
	return s.db.update(ctx, cleanUpSubject, func(t *transaction) error {
		t.terms = nil // of writes that share the transaction, whose entries go with the rest
		for _, statement := range statements {
			if err := t.exec(statement); err != nil {
				return err
			}
		}
		return nil
	})
}

const markAllStale = `INSERT INTO index_stale (pid) SELECT pid FROM objects WHERE true ON CONFLICT DO NOTHING`

// repairFacts rewrites the rows by which an object is found by model, owner and label, if they are wrong.
func (s *Store) repairFacts(ctx context.Context, pid repository.PID) error {
	p, err := s.profile(ctx, pid)
	if errors.Is(err, repository.ErrNotFound) || errors.Is(err, repository.ErrDamaged) {
		return nil
	} else if err != nil {
		return err
	}
	if sound, err := s.factsAgree(ctx, pid, p); err != nil || sound {
		return err
	}
	return s.db.update(ctx, string(pid), func(t *transaction) error {
		p, err := t.profile(pid)
		if errors.Is(err, repository.ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		if err := t.exec(`UPDATE objects SET search = $2 WHERE pid = $1`, string(pid), p.searchText(pid)); err != nil {
			return err
		}
		return t.replaceFacts(pid, p)
	})
}

func (s *Store) factsAgree(ctx context.Context, pid repository.PID, p *profile) (bool, error) {
	rows, err := s.db.query(ctx, `SELECT kind, value FROM facts WHERE pid = $1 UNION ALL SELECT '', search FROM objects WHERE pid = $1`, string(pid))
	found, err := collect(rows, err, func(rows *sql.Rows) (f fact, err error) {
		err = rows.Scan(&f.kind, &f.value)
		return f, err
	})
	want := append(p.facts(), fact{"", p.searchText(pid)})
	for _, facts := range [][]fact{found, want} {
		slices.SortFunc(facts, func(a, b fact) int { return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.value, b.value)) })
	}
	return slices.Equal(found, slices.Compact(want)), err
}

// verifyEntry gives ErrDamaged if the index does not say of an object what its datastreams do.
func (s *Store) verifyEntry(ctx context.Context, pid repository.PID, p *profile) error {
	// Work that is waiting is no fault. It is looked up first, since it may be done at any moment.
	var stale, textQueued bool
	err := s.db.queryRow(ctx, `SELECT EXISTS (SELECT 1 FROM index_stale WHERE pid = $1), EXISTS (SELECT 1 FROM index_text_queue WHERE pid = $1)`,
		string(pid)).Scan(&stale, &textQueued)
	if err != nil || stale {
		return s.db.explain(err)
	}
	fault, err := s.findEntryFault(ctx, pid, p, textQueued)
	if err != nil || fault == "" {
		return s.db.explain(err)
	}
	if now, _ := s.profile(ctx, pid); now == nil || now.Modified != p.Modified {
		return nil // it was written meanwhile
	}
	return damagedIndex(pid, fault)
}

func (s *Store) findEntryFault(ctx context.Context, pid repository.PID, p *profile, textQueued bool) (fault string, err error) {
	want, err := s.makeEntry(ctx, pid, p, func(sha256 string) ([]byte, error) {
		return checkSmall(s.db.queryRow(ctx, selectSmall, sha256), sha256)
	})
	if err != nil {
		return "", err
	}
	var id int64
	var found indexEntry
	err = s.db.queryRow(ctx, `SELECT id, pid_order, label_order, modified, is_model, statements FROM index_objects WHERE pid = $1`, string(pid)).
		Scan(&id, &found.pidOrder, &found.labelOrder, &found.modified, &found.isModel, &found.statements)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return "is missing", nil
	case err != nil:
		return "", err
	case found.pidOrder != want.pidOrder || found.labelOrder != want.labelOrder || found.modified != want.modified ||
		found.isModel != want.isModel || !bytes.Equal(found.statements, want.statements):
		return "is out of date", nil
	}
	if sound, err := s.factsAgree(ctx, pid, p); err != nil || !sound {
		return "has the wrong models, owners or datastreams", err
	}
	for _, collection := range want.collections {
		var member bool
		err := s.db.queryRow(ctx, `SELECT EXISTS (SELECT 1 FROM index_members WHERE collection = $1 AND pid = $2)`, string(collection), string(pid)).Scan(&member)
		if err != nil || !member {
			return "lacks its collection " + string(collection), err
		}
	}
	if sound, err := s.hasTerms(ctx, metadataTable, id, &want.terms); err != nil || !sound {
		return "has the wrong words", err
	}
	if textQueued || !want.hasText {
		return "", nil
	}
	statements, err := decodeStatements(pid, want.statements)
	if err != nil {
		return "", err
	}
	text, err := s.textTerms(ctx, &index.Entry{Object: p.object(pid), Statements: statements})
	if err != nil {
		return "", err
	}
	if sound, err := s.hasTerms(ctx, textTable, id, text); err != nil || !sound {
		return "has the wrong text", err
	}
	return "", nil
}

// hasTerms compares a row by the checksum among its terms.
func (s *Store) hasTerms(ctx context.Context, table string, id int64, want *terms.Set) (found bool, err error) {
	st := &statement{db: s.db}
	condition := st.matchesTerms(table, want.Checksum())
	err = s.db.queryRow(ctx, `SELECT EXISTS (SELECT 1 FROM `+table+` WHERE `+condition+` AND rowid = `+st.arg(id)+`)`, st.args...).Scan(&found)
	return found, err
}
