package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/dsmethods/ecm/repository"
)

// profileLookup reads profiles for calls whose object is not cached, which in a large
// store is most of them. It has a SQLite connection to itself, so that the upper
// levels of the two trees stay in its page cache, and it goes around
// database/sql, which would add a third to the time. Mapping the file would save
// a tenth more, but would turn a read error of the disk into a crash.
type profileLookup struct {
	mu   sync.Mutex
	conn driver.Conn // nil until first use
	stmt driver.Stmt
	args [1]driver.NamedValue
	row  [1]driver.Value

	closed bool
}

// lookupPages is room for the whole index and the table's inner pages, at about 300,000 objects.
const lookupPages = "&_pragma=cache_size(-12288)"

// profile implements database. When every lookup is busy a caller takes an ordinary reader, so as not to wait behind a slow disk.
func (d *sqliteDatabase) profile(ctx context.Context, pid repository.PID) ([]byte, error) {
	for i := range d.lookups {
		if f := &d.lookups[i]; f.mu.TryLock() {
			defer f.mu.Unlock()
			if f.closed {
				break
			} else if f.conn == nil {
				if err := f.open(d.readers.Driver(), d.lookupName); err != nil {
					return nil, err
				}
			}
			return f.find(pid)
		}
	}
	return queryProfile(ctx, d, pid)
}

func (f *profileLookup) open(engine driver.Driver, name string) error {
	conn, err := engine.Open(name)
	if err != nil {
		return err
	}
	if f.stmt, err = conn.Prepare(selectProfile); err != nil {
		return errors.Join(err, conn.Close())
	}
	f.conn = conn
	return nil
}

func (f *profileLookup) find(pid repository.PID) ([]byte, error) {
	f.args[0] = driver.NamedValue{Ordinal: 1, Value: string(pid)}
	rows, err := f.stmt.(driver.StmtQueryContext).QueryContext(context.Background(), f.args[:])
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	if err := rows.Next(f.row[:]); errors.Is(err, io.EOF) {
		return nil, sql.ErrNoRows
	} else if err != nil {
		return nil, err
	}
	data, ok := f.row[0].([]byte)
	if !ok {
		return nil, damagedRecord(pid, fmt.Errorf("its profile is a %T", f.row[0]))
	}
	return data, nil
}

func (f *profileLookup) close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	open := f.conn != nil && !f.closed
	if f.closed = true; !open {
		return nil
	}
	return errors.Join(f.stmt.Close(), f.conn.Close())
}
