package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
	"github.com/dsmethods/ecm/repository/durable"
)

// unfinishedName keeps a backup from being taken for a store until it is whole.
const unfinishedName = databaseName + ".unfinished"

// Backup writes the store as it is at one moment into dir, as an embedded store,
// whatever its own engine. Writes may go on meanwhile. dir must be new, empty,
// or hold a backup that was interrupted. report is told of each version that is
// kept as a blob; a damaged one is left out, and does not stop the rest.
func (s *Store) Backup(ctx context.Context, dir string, report func(Checked)) error {
	unfinished := filepath.Join(dir, unfinishedName)
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		_, err := os.Stat(unfinished + ".lock")
		if onlyNew := len(entries) == 1 && entries[0].Name() == "lost+found"; Exists(dir) || err != nil && !onlyNew {
			return fmt.Errorf("%s is not empty: name a new folder for the backup", dir)
		}
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	if err := removeFiles(unfinished+"-wal", unfinished+"-shm", unfinished); err != nil {
		return err
	}
	target, err := openSQLite(ctx, unfinished, true, s.options.Log)
	if err != nil {
		return err
	}
	err = s.copyRows(ctx, target.writer)
	if err == nil {
		err = s.copyBlobs(ctx, target, filepath.Join(dir, blobsName), report)
	}
	// The writer closes last, and folds the log into the file. SQLite reports no error where that fails.
	err = errors.Join(target.explain(s.db.explain(err)), target.close())
	if log, _ := os.Stat(unfinished + "-wal"); errors.Is(err, repository.ErrNoSpace) || err == nil && log != nil && log.Size() > 0 {
		return repository.Errorf(repository.ErrNoSpace, "the backup is unfinished, because %s has no room or cannot be written: "+
			"it needs space for the content and for twice the database. Make room and run it again", dir)
	} else if err != nil {
		return err
	}
	if err := os.Rename(unfinished, filepath.Join(dir, databaseName)); err != nil {
		return err
	}
	if err := removeFiles(unfinished+"-wal", unfinished+"-shm", unfinished+".lock"); err != nil {
		return err
	}
	return durable.SyncDir(dir)
}

// removeFiles removes those of the files that exist.
func removeFiles(paths ...string) error {
	for _, path := range paths {
		if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}

// copyRows leaves out the tables of batch runs, so that serving a backup does not start old work again.
func (s *Store) copyRows(ctx context.Context, target *sql.DB) error {
	options := &sql.TxOptions{ReadOnly: true}
	if s.db.handles().Engine == PostgreSQL {
		options.Isolation = sql.LevelRepeatableRead // which SQLite's readers always have
	}
	snapshot, err := s.db.handles().Reader.BeginTx(ctx, options)
	if err != nil {
		return err
	}
	defer snapshot.Rollback()
	for _, table := range []string{"objects", "facts", "versions", "contents", "counters", "settings"} {
		if err := copyTable(ctx, snapshot, target, table); err != nil {
			return fmt.Errorf("copying %s: %w", table, err)
		}
	}
	// The search index is not copied: the backup builds its own when it is first opened.
	_, err = target.ExecContext(ctx, markAllStale)
	return err
}

func copyTable(ctx context.Context, snapshot *sql.Tx, target *sql.DB, table string) error {
	rows, err := snapshot.QueryContext(ctx, `SELECT * FROM `+table)
	if err != nil {
		return err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	tx, err := target.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	insert, err := tx.Prepare(`INSERT INTO ` + table + ` (` + strings.Join(columns, ", ") + `) VALUES (?` + strings.Repeat(", ?", len(columns)-1) + `)`)
	if err != nil {
		return err
	}
	values, places := make([]any, len(columns)), make([]any, len(columns))
	for i := range values {
		places[i] = &values[i]
	}
	for rows.Next() {
		if err := rows.Scan(places...); err != nil {
			return err
		}
		for i, value := range values {
			// SQLite's driver reads an empty blob as one that it would write as NULL.
			if data, ok := value.([]byte); ok && data == nil {
				values[i] = []byte{}
			}
		}
		if _, err := insert.Exec(values...); err != nil {
			return err
		}
	}
	if err := rows.Err(); err != nil {
		return err
	}
	return tx.Commit()
}

func (s *Store) copyBlobs(ctx context.Context, copied *sqliteDatabase, dir string, report func(Checked)) error {
	target, err := blob.OpenDir(dir)
	if err != nil {
		return err
	}
	rows, err := copied.query(ctx, `SELECT pid, dsid, detail FROM versions v
		WHERE sha256 <> '' AND NOT EXISTS (SELECT 1 FROM contents c WHERE c.sha256 = v.sha256)`)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		change, err := scanChange(rows)
		if err == nil {
			err = copyBlob(ctx, s.blobs, target, blob.Ref{SHA256: change.SHA256, Size: change.Size})
		}
		if err != nil && !errors.Is(err, repository.ErrDamaged) {
			return err
		}
		report(Checked{PID: change.PID, Datastream: change.Datastream, Version: change.VersionID, Size: change.Size, Damage: err})
	}
	return rows.Err()
}

func copyBlob(ctx context.Context, from, to blob.Store, ref blob.Ref) error {
	if info, err := to.Stat(ctx, ref.SHA256); err == nil && info.Ref == ref {
		return nil
	}
	content, err := from.Open(ctx, ref)
	if err != nil {
		return err
	}
	defer content.Close()
	_, err = to.Put(ctx, content)
	return err
}
