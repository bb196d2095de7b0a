package ingest

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// The ledger remembers which object each file became, in the store's table of settings:
//
//	ingest/path/HASH(path)                           an entry, as JSON
//	ingest/name/HASH(name, size)/CHECKSUM HASH(path)  the key of that entry, to find a file that has moved
//
// Each hash includes the namespace.
const (
	ledgerStart = "ingest/"
	ledgerEnd   = "ingest0" // 0 is the character after the slash
)

// entry is what the last run took from a file and its row. The next run stores only
// what differs from it, and so never undoes a correction that was made in the console.
type entry struct {
	PID         repository.PID     `json:"pid"`
	Path        []byte             `json:"path"` // absolute; bytes, since a path need not be UTF-8
	Rooted      string             `json:"rooted"`
	Size        int64              `json:"size"`
	SHA256      string             `json:"sha256"`
	Description curate.Description `json:"dc,omitempty"`
	Models      []repository.PID   `json:"models,omitempty"`
	Collections []repository.PID   `json:"collections,omitempty"`
}

type ledger struct {
	store     *sqlstore.Store
	namespace string
}

func (l ledger) hash(text string) string {
	return fmt.Sprintf("%.16x", sha256.Sum256([]byte(l.namespace+"\x00"+text)))
}

func (l ledger) pathKey(path string) string { return ledgerStart + "path/" + l.hash(path) }

func (l ledger) namePrefix(name string, size int64) string {
	return ledgerStart + "name/" + l.hash(fmt.Sprint(size, " ", name)) + "/"
}

func (l ledger) nameKey(e *entry) string {
	return l.namePrefix(baseName(string(e.Path)), e.Size) + e.SHA256[:16] + l.hash(string(e.Path))
}

// at returns the entry with a key, or nil.
func (l ledger) at(ctx context.Context, key string) (*entry, error) {
	var value []byte
	err := l.store.Handles().Reader.QueryRowContext(ctx, `SELECT value FROM settings WHERE name = $1`, key).Scan(&value)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	e := &entry{}
	if err := json.Unmarshal(value, e); err != nil {
		return nil, fmt.Errorf("reading what an earlier ingest noted: %w", err)
	}
	return e, nil
}

// hasNamesake reports whether some file with this name and size was ingested. Only then is it worth computing a checksum.
func (l ledger) hasNamesake(ctx context.Context, name string, size int64) (bool, error) {
	prefix := l.namePrefix(name, size)
	found, err := readSettings(ctx, l.store, prefix, prefix+afterHex, 1)
	return len(found) > 0, err
}

// afterHex sorts after every hexadecimal digit.
const afterHex = "g"

// maxTwins bounds the search among files that have the same name and content, such as a blank page in every folder.
const maxTwins = 1000

// twins returns the entries of the files with this name and content.
func (l ledger) twins(ctx context.Context, name string, size int64, sum string) (entries []*entry, err error) {
	prefix := l.namePrefix(name, size) + sum[:16]
	found, err := readSettings(ctx, l.store, prefix, prefix+afterHex, maxTwins)
	for _, s := range found {
		e, err := l.at(ctx, string(s.value))
		if err != nil {
			return nil, err
		} else if e != nil && e.SHA256 == sum {
			entries = append(entries, e)
		}
	}
	return entries, err
}

// errOtherRun means that another ingest has taken the same file at the same time.
var errOtherRun = errors.New("another ecm ingest has just taken this file: run this one again when it has ended")

// add returns the step that notes a new file. It fails if the file has an entry, which undoes the object too.
func (l ledger) add(e *entry) sqlstore.Step {
	return func(ctx context.Context, tx *sql.Tx) error {
		value, _ := json.Marshal(e) // text and numbers cannot fail
		key := l.pathKey(string(e.Path))
		result, err := tx.ExecContext(ctx, `INSERT INTO settings (name, value) VALUES ($1, $2), ($3, $4) ON CONFLICT DO NOTHING`, key, value, l.nameKey(e), []byte(key))
		if err != nil {
			return err
		}
		if n, err := result.RowsAffected(); err != nil || n == 2 {
			return err
		}
		return errOtherRun
	}
}

// replace returns the step that notes e in place of old, which may be nil.
func (l ledger) replace(old, e *entry) sqlstore.Step {
	return func(ctx context.Context, tx *sql.Tx) error {
		if old != nil {
			if _, err := tx.ExecContext(ctx, `DELETE FROM settings WHERE name IN ($1, $2)`, l.pathKey(string(old.Path)), l.nameKey(old)); err != nil {
				return err
			}
		}
		return l.add(e)(ctx, tx)
	}
}

type setting struct {
	name  string
	value []byte
}

// readSettings returns the settings whose names lie strictly between two others, in order.
func readSettings(ctx context.Context, store *sqlstore.Store, after, before string, limit int) (found []setting, err error) {
	rows, err := store.Handles().Reader.QueryContext(ctx, `SELECT name, value FROM settings WHERE name > $1 AND name < $2 ORDER BY name LIMIT $3`, after, before, limit)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var s setting
		if err := rows.Scan(&s.name, &s.value); err != nil {
			return nil, err
		}
		found = append(found, s)
	}
	return found, rows.Err()
}

// CopyLedger tells another store which files this one has ingested, so that an ingest there adds none of them twice.
func CopyLedger(ctx context.Context, from, to *sqlstore.Store) error {
	for after := ledgerStart; ; {
		page, err := readSettings(ctx, from, after, ledgerEnd, 500)
		if err != nil || len(page) == 0 {
			return err
		}
		err = to.Transact(ctx, "ingest", func(ctx context.Context, tx *sql.Tx) error {
			for _, s := range page {
				if _, err := tx.ExecContext(ctx, `INSERT INTO settings (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING`, s.name, s.value); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		after = page[len(page)-1].name
	}
}
