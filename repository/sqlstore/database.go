package sqlstore

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/pressly/goose/v3"

	"github.com/dsmethods/ecm/repository"
)

// database is all that differs between the engines. The SQL is the same.
type database interface {
	query(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	queryRow(ctx context.Context, query string, args ...any) row
	// profile returns an object's encoded profile, or sql.ErrNoRows.
	profile(ctx context.Context, pid repository.PID) ([]byte, error)

	// update runs change in a durable transaction, apart from all others on the
	// same subject, and announces the subject to other processes. change may run
	// more than once. It must give any refusal before its first write.
	update(ctx context.Context, subject string, change func(*transaction) error) error

	// watch calls changed with the subjects that other processes announce, or
	// with "" when it may have missed some, until ctx ends.
	watch(ctx context.Context, changed func(subject string))

	// matches is the condition that column fits a pattern in which * is the only
	// wildcard, with the argument to give for placeholder.
	matches(column, placeholder, pattern string) (condition, arg string)

	// explain turns the engine's errors into the repository's.
	explain(err error) error
	handles() Handles
	close() error
}

// row is the answer to a look-up.
type row interface {
	Scan(dest ...any) error
}

// transaction runs statements, prepared ones where the engine keeps them.
type transaction struct {
	ctx      context.Context
	tx       *sql.Tx
	prepared func(query string) *sql.Stmt // may return nil
	wrote    bool
	edited   []byte // the profile that edit wrote last
	// changedModel is set where the subject is a content model, or was one.
	changedModel bool
	terms        []termRow // for writeTerms, just before the commit
}

func (t *transaction) exec(query string, args ...any) (err error) {
	t.wrote = true
	if stmt := t.prepared(query); stmt != nil {
		_, err = stmt.ExecContext(t.ctx, args...)
	} else {
		_, err = t.tx.ExecContext(t.ctx, query, args...)
	}
	return err
}

func (t *transaction) queryRow(query string, args ...any) *sql.Row {
	if stmt := t.prepared(query); stmt != nil {
		return stmt.QueryRowContext(t.ctx, args...)
	}
	return t.tx.QueryRowContext(t.ctx, query, args...)
}

func (t *transaction) query(query string, args ...any) (*sql.Rows, error) {
	return t.tx.QueryContext(t.ctx, query, args...)
}

// collect reads all rows of a query.
func collect[T any](rows *sql.Rows, err error, scan func(*sql.Rows) (T, error)) ([]T, error) {
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var all []T
	for rows.Next() {
		one, err := scan(rows)
		if err != nil {
			return nil, err
		}
		all = append(all, one)
	}
	return all, rows.Err()
}

//go:embed migrations
var migrations embed.FS

// migrate brings the tables up to this release's format. The caller holds a
// lock that keeps other processes from doing so at the same time.
func migrate(ctx context.Context, db *sql.DB, dialect goose.Dialect, words *strings.Replacer) error {
	names, err := fs.Glob(migrations, "migrations/*.sql")
	if err != nil {
		return err
	}
	var steps []*goose.Migration
	for i, name := range names {
		text, err := migrations.ReadFile(name)
		if err != nil {
			return err
		}
		// A format may have a further part in the engine's own SQL.
		if own, err := migrations.ReadFile(path.Join("migrations", strings.TrimSuffix(string(dialect), "3"), path.Base(name))); err == nil {
			text = append(text, own...)
		}
		steps = append(steps, goose.NewGoMigration(int64(i+1), &goose.GoFunc{RunTx: func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, words.Replace(string(text)))
			return err
		}}, nil))
	}
	provider, err := goose.NewProvider(dialect, db, nil,
		goose.WithGoMigrations(steps...), goose.WithDisableGlobalRegistry(true), goose.WithTableName("store_format"))
	if err != nil {
		return err
	}
	found, known, err := provider.GetVersions(ctx)
	if err != nil {
		return err
	}
	if found > known {
		return repository.Errorf(repository.ErrUnsupported,
			"the store has format %d, from a newer release; this ecm knows formats up to %d, so upgrade it", found, known)
	}
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("bringing the store from format %d to %d: %w", found, known, err)
	}
	return nil
}
