// Package sqlstore is the repository.Store that ecm keeps itself.
//
// Properties, history and small content are rows in a database, and larger
// content is in a blob store. Content is written first and the row that refers
// to it last, so a crash can leave unused content but never a version without
// its bytes. No write discards a version, also where a datastream is marked not
// versionable; only a purge does. Several processes may use one store at once.
package sqlstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
)

// Options say where a store is.
type Options struct {
	// Dir holds the SQLite database and the content. It is created on first use.
	Dir string
	// Database is the URL of a PostgreSQL database to use in place of Dir. It needs Blobs.
	Database string
	// Connections bounds those to PostgreSQL. Zero means 16.
	Connections int
	// Blobs is where larger content is. Nil means a folder in Dir.
	Blobs blob.Store
	// MaxXMLSize and MaxXMLDepth bound what is checked as XML. Zero means 64 MiB and 256.
	MaxXMLSize  int64
	MaxXMLDepth int
	// ObjectCache is the memory for objects' properties and current versions, on SQLite. Zero means DefaultObjectCache.
	ObjectCache int64
	// ContentCache is the memory for content of up to 64 KiB. Zero means 64 MiB.
	ContentCache int64
	// Log gets trouble that no caller is waiting to hear. Nil discards it.
	Log *slog.Logger
}

// Store implements repository.Store.
type Store struct {
	options Options
	id      string
	db      database
	blobs   blob.Store
	cache   *memory

	unsaved sync.Map // name to []byte: settings for which the disk had no room

	mu        sync.Mutex
	listeners []func(repository.PID)

	indexingText sync.Mutex

	stop    context.CancelFunc
	stopped sync.WaitGroup
}

var _ repository.Store = (*Store)(nil)

// Open opens a store, creating it or bringing its format up to date as needed.
func Open(ctx context.Context, options Options) (*Store, error) {
	options.MaxXMLSize = cmp.Or(options.MaxXMLSize, 64<<20)
	options.MaxXMLDepth = cmp.Or(options.MaxXMLDepth, 256)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	s := &Store{options: options, blobs: options.Blobs, cache: newMemory(cmp.Or(options.ObjectCache, DefaultObjectCache), cmp.Or(options.ContentCache, defaultContentCache))}
	if err := s.connect(ctx); err != nil {
		return nil, err
	}
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	s.stop = stop
	s.stopped.Go(func() { s.db.watch(background, s.changed) })
	if err := s.pair(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	if err := s.seed(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	// A store whose index cannot be built, say on a full disk, still serves its objects.
	if err := s.buildIndex(ctx); ctx.Err() != nil {
		return nil, errors.Join(ctx.Err(), s.Close())
	} else if err != nil {
		s.options.Log.Warn("the search index is not complete", "error", err)
	}
	s.stopped.Go(func() { s.keepIndexCurrent(background) })
	return s, nil
}

func (s *Store) connect(ctx context.Context) (err error) {
	if s.options.Database != "" {
		if s.blobs == nil {
			return errors.New("a store on PostgreSQL needs a place for content")
		}
		// Fewer than a few would leave none for those who hold one and need another.
		s.db, err = openPostgres(ctx, s.options.Database, max(cmp.Or(s.options.Connections, 16), 4), s.options.Log)
		return err
	}
	if s.options.Dir == "" {
		return errors.New("the store needs a folder")
	}
	if err := os.MkdirAll(s.options.Dir, 0o750); err != nil {
		return fmt.Errorf("creating the data folder: %w", err)
	}
	if s.blobs == nil {
		if s.blobs, err = blob.OpenDir(filepath.Join(s.options.Dir, blobsName)); err != nil {
			return err
		}
	}
	// Whoever spares objects so little memory does not want much of it spent on their pages.
	smallCaches := cmp.Or(s.options.ObjectCache, DefaultObjectCache) <= 4<<20
	s.db, err = openSQLite(ctx, filepath.Join(s.options.Dir, databaseName), smallCaches, s.options.Log)
	return err
}

const (
	databaseName = "ecm.db"
	blobsName    = "blobs"
)

// Exists reports whether dir holds a store.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, databaseName))
	return err == nil
}

// Close waits for writes that have begun, and releases the database.
func (s *Store) Close() error {
	s.stop()
	s.stopped.Wait()
	return s.db.close()
}

// Ping reports whether the database and the content can be reached.
func (s *Store) Ping(ctx context.Context) error {
	var one int
	if err := s.db.queryRow(ctx, `SELECT 1`).Scan(&one); err != nil {
		return s.db.explain(err)
	}
	return s.pingBlobs(ctx)
}

// OnChange has f called with every object that changes: before the write
// returns if this Store made it, and within a second otherwise. On PostgreSQL it
// hears from other processes only of content models. The empty PID means that any
// object may have changed. f must be quick.
func (s *Store) OnChange(f func(repository.PID)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listeners = append(s.listeners, f)
}

func (s *Store) changed(subject string) {
	s.cache.forget(repository.PID(subject))
	s.mu.Lock()
	listeners := s.listeners
	s.mu.Unlock()
	for _, f := range listeners {
		f(repository.PID(subject))
	}
}

// update runs a change to one subject, and tells everybody of it.
func (s *Store) update(ctx context.Context, subject string, change func(*transaction) error) error {
	// Also after a failure: a conflict may have come from a stale cache, and a broken commit may have gone through.
	defer s.changed(subject)
	return s.db.explain(s.db.update(ctx, subject, change))
}
