package sqlstore

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"

	"github.com/dsmethods/ecm/repository"
)

// This file lets others keep state of their own, such as a job queue, in the store's database.

// Engine is a kind of database.
type Engine string

// The engines.
const (
	SQLite     Engine = "sqlite"
	PostgreSQL Engine = "postgres"
)

// Handles are the store's connections. The store closes them.
type Handles struct {
	Engine Engine
	// Writer has a single connection on SQLite, so nothing may use it from within a transaction.
	Writer *sql.DB
	Reader *sql.DB
}

// Handles returns the connections, for tables that are not the store's own.
func (s *Store) Handles() Handles { return s.db.handles() }

// Step is work inside a transaction. It may run more than once, and an error undoes the whole transaction.
type Step func(ctx context.Context, tx *sql.Tx) error

type stepsKey struct{}

// Along returns a context with which a Write or Ingest also runs step, last in
// its own transaction, so that both happen or neither does.
func Along(ctx context.Context, step Step) context.Context {
	steps, _ := ctx.Value(stepsKey{}).([]Step)
	return context.WithValue(ctx, stepsKey{}, append(steps[:len(steps):len(steps)], step))
}

// along adds the context's steps to a change.
func along(ctx context.Context, change func(*transaction) error) func(*transaction) error {
	steps, _ := ctx.Value(stepsKey{}).([]Step)
	return func(t *transaction) error {
		err := change(t)
		for i := 0; err == nil && i < len(steps); i++ {
			err = steps[i](t.ctx, t.tx)
		}
		return err
	}
}

// Transact runs step in a durable transaction, which it may share with other
// writes. Steps with the same lock, a word without spaces, never overlap.
func (s *Store) Transact(ctx context.Context, lock string, step Step) error {
	return s.db.explain(s.db.update(ctx, "lock/"+lock, func(t *transaction) error {
		t.wrote = true
		return step(t.ctx, t.tx)
	}))
}

// Key returns 32 random bytes that every process on the store knows under this name, for signing.
func (s *Store) Key(ctx context.Context, name string) ([]byte, error) {
	return s.settingOrUnsaved(ctx, "key/"+name, func() []byte {
		key := make([]byte, 32)
		_, _ = rand.Read(key) // never fails
		return key
	})
}

const selectSetting = `SELECT value FROM settings WHERE name = $1`

// settingOrUnsaved is setting, but on a full disk it keeps a new value in memory, so that a server can start and serve reads.
func (s *Store) settingOrUnsaved(ctx context.Context, name string, initial func() []byte) ([]byte, error) {
	kept := func() []byte {
		value, _ := s.unsaved.LoadOrStore(name, initial())
		return value.([]byte)
	}
	value, err := s.setting(ctx, name, kept)
	if errors.Is(err, repository.ErrNoSpace) {
		return kept(), nil
	}
	return value, err
}

// setting reads a shared value. The first to ask sets it.
func (s *Store) setting(ctx context.Context, name string, initial func() []byte) (value []byte, err error) {
	if err = s.db.queryRow(ctx, selectSetting, name).Scan(&value); !errors.Is(err, sql.ErrNoRows) {
		return value, s.db.explain(err)
	}
	err = s.db.update(ctx, name, func(t *transaction) error {
		if err := t.exec(`INSERT INTO settings (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING`, name, initial()); err != nil {
			return err
		}
		return t.queryRow(selectSetting, name).Scan(&value)
	})
	return value, s.db.explain(err)
}
