package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"github.com/pressly/goose/v3"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/dsmethods/ecm/repository"
)

// sqliteDatabase has a pool of readers and one writer, which is all that SQLite admits.
type sqliteDatabase struct {
	*committer
	readers    *sql.DB
	readerName string
	lookupName string // the same, with the lookups' page cache
	lookups    [6]profileLookup
	statements sync.Map // query text to *sql.Stmt on readers
	lastChange int64
	log        *slog.Logger

	checkpointing sync.WaitGroup
}

const pollInterval = 100 * time.Millisecond

func openSQLite(ctx context.Context, path string, smallCaches bool, log *slog.Logger) (*sqliteDatabase, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	name := "file:" + (&url.URL{Path: filepath.ToSlash(path)}).EscapedPath() + "?_pragma=busy_timeout(60000)"
	d, err := connectSQLite(ctx, path, name, smallCaches, log)
	if failure, ok := errors.AsType[*sqlite.Error](err); !ok || failure.Code() != sqlite3.SQLITE_IOERR_SHMSIZE {
		return d, err
	}
	// There is no room for the file through which processes share the log's index. This VFS keeps it in memory.
	log.Warn("the disk is full, so no other ecm command can use the store until this process is restarted with room on the disk")
	return connectSQLite(ctx, path, name+"&vfs=unix-excl", smallCaches, log)
}

func connectSQLite(ctx context.Context, path, name string, smallCaches bool, log *slog.Logger) (*sqliteDatabase, error) {
	// FULL syncs the log at each commit. WAL's usual NORMAL would lose acknowledged writes in a power cut.
	// The log grows to 60 MB between checkpoints, which then write each busy page once for many changes.
	writer, err := sql.Open("sqlite", name+"&_txlock=immediate&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)"+
		"&_pragma=fullfsync(1)&_pragma=cache_size(-16384)&_pragma=wal_autocheckpoint(15000)&_pragma=journal_size_limit(67108864)")
	if err != nil {
		return nil, err
	}
	writer.SetMaxOpenConns(1)
	d := &sqliteDatabase{log: log, readerName: name + "&_pragma=query_only(1)&_pragma=synchronous(FULL)&_pragma=fullfsync(1)"}
	if d.lookupName = d.readerName; !smallCaches {
		d.lookupName += lookupPages
	}
	if err := d.prepare(ctx, writer, path); err != nil {
		return nil, errors.Join(fmt.Errorf("opening %s: %w", path, err), writer.Close())
	}
	if d.readers, err = sql.Open("sqlite", d.readerName); err != nil {
		return nil, errors.Join(err, writer.Close())
	}
	connections := 2*runtime.GOMAXPROCS(0) + 2
	d.readers.SetMaxOpenConns(connections)
	d.readers.SetMaxIdleConns(connections)
	d.committer = startCommitter(writer)
	d.checkpointing.Go(d.checkpointAhead)
	return d, nil
}

func (d *sqliteDatabase) prepare(ctx context.Context, writer *sql.DB, path string) error {
	lock := flock.New(path + ".lock")
	if err := awaitLock(ctx, lock.TryLock, func() { d.log.Warn(waitingForLock, "lock", lock.Path()) }); err != nil {
		return err
	}
	defer lock.Close()
	words := strings.NewReplacer("{name}", "TEXT", "{bytes}", "BLOB", "{clustered}", "WITHOUT ROWID", "{serial}", "INTEGER PRIMARY KEY")
	if err := migrate(ctx, writer, goose.DialectSQLite3, words); err != nil {
		return err
	}
	if err := keepSharedMemory(ctx, writer); err != nil {
		return err
	}
	return writer.QueryRowContext(ctx, selectLatestChange).Scan(&d.lastChange)
}

// keepSharedMemory has SQLite leave its -shm file and an empty -wal at the end, so that they need no room at the next start.
func keepSharedMemory(ctx context.Context, writer *sql.DB) error {
	conn, err := writer.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return conn.Raw(func(driver any) error {
		_, err := driver.(sqlite.FileControl).FileControlPersistWAL("main", 1)
		return err
	})
}

const selectLatestChange = `SELECT coalesce(max(seq), 0) FROM changes`

func (d *sqliteDatabase) query(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	return d.readers.QueryContext(ctx, query, args...)
}

// queryRow is for constant look-ups by key. They are over sooner than watching a context takes.
func (d *sqliteDatabase) queryRow(ctx context.Context, query string, args ...any) row {
	stmt, found := d.statements.Load(query)
	if !found {
		prepared, err := d.readers.PrepareContext(ctx, query)
		if err != nil {
			return d.readers.QueryRowContext(ctx, query, args...)
		}
		if stmt, found = d.statements.LoadOrStore(query, prepared); found {
			_ = prepared.Close()
		}
	}
	return stmt.(*sql.Stmt).QueryRow(args...)
}

func (d *sqliteDatabase) watch(ctx context.Context, changed func(string)) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if err := d.poll(ctx, changed); err != nil && ctx.Err() == nil {
			d.log.Warn("cannot see changes by other processes", "error", err)
			changed("")
		}
	}
}

func (d *sqliteDatabase) poll(ctx context.Context, changed func(string)) error {
	var latest int64
	if err := d.queryRow(ctx, selectLatestChange).Scan(&latest); err != nil || latest == d.lastChange {
		return err
	}
	rows, err := d.query(ctx, `SELECT seq, subject FROM changes WHERE seq > $1 ORDER BY seq`, d.lastChange)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var seq int64
		var subjects string
		if err := rows.Scan(&seq, &subjects); err != nil {
			return err
		}
		if seq != d.lastChange+1 {
			changed("") // the rows in between were cleared away
		}
		d.lastChange = seq
		if origin, list, _ := strings.Cut(subjects, " "); origin != d.origin {
			for subject := range strings.FieldsSeq(list) {
				changed(subject)
			}
		}
	}
	return rows.Err()
}

func (*sqliteDatabase) matches(column, placeholder, pattern string) (condition, arg string) {
	return column + " GLOB " + placeholder, strings.NewReplacer("[", "[[]", "?", "[?]").Replace(pattern)
}

func (*sqliteDatabase) explain(err error) error {
	failure, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return err
	}
	switch failure.Code() & 0xff {
	case sqlite3.SQLITE_FULL:
		return &repository.Error{Kind: repository.ErrNoSpace, Detail: "the disk has no room for this change; nothing was changed", Cause: err}
	case sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED:
		return &repository.Error{Kind: repository.ErrUnavailable, Detail: "another process has locked the store; try again", Cause: err}
	case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB:
		return &repository.Error{Kind: repository.ErrDamaged, Detail: "the store's database is damaged", Cause: err}
	default:
		return err
	}
}

func (d *sqliteDatabase) handles() Handles {
	return Handles{Engine: SQLite, Writer: d.writer, Reader: d.readers}
}

func (d *sqliteDatabase) close() error {
	err := d.readers.Close()
	for i := range d.lookups {
		err = errors.Join(err, d.lookups[i].close())
	}
	err = errors.Join(err, d.committer.close())
	d.checkpointing.Wait()
	return err
}
