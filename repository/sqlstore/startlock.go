package sqlstore

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

// awaitLock calls try until it has the lock. It calls tell after a second, and then every half minute.
func awaitLock(ctx context.Context, try func() (bool, error), tell func()) error {
	for next := time.Now().Add(time.Second); ; {
		if locked, err := try(); locked || err != nil {
			return err
		}
		if time.Now().After(next) {
			tell()
			next = time.Now().Add(30 * time.Second)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(20 * time.Millisecond):
		}
	}
}

const waitingForLock = "waiting for a lock that another process holds while it opens or upgrades the store"

// lockMigrations holds the lock until conn closes. It belongs to a transaction, so that no pooler can keep it alive.
func (d *postgresDatabase) lockMigrations(ctx context.Context, conn *pgx.Conn) error {
	if _, err := conn.Exec(ctx, `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = 0`); err != nil {
		return err
	}
	return awaitLock(ctx, func() (locked bool, err error) {
		err = conn.QueryRow(ctx, `SELECT pg_try_advisory_xact_lock(`+migrationLock+`)`).Scan(&locked)
		return locked, err
	}, func() {
		var holder int
		// The lock may be free by now. Any other failure shows at the next try.
		_ = conn.QueryRow(ctx, `SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND granted AND objsubid = 2 AND (classid, objid) = (`+migrationLock+`)
			AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`).Scan(&holder)
		d.log.Warn(fmt.Sprintf("%s; if no ecm is doing that, free it with SELECT pg_terminate_backend(%d)", waitingForLock, holder))
	})
}

var errTransactionPooling = errors.New("a pooler such as PgBouncer shares its connections by transaction, which loses ecm's notices and settings: " +
	"set pool_mode = session for this database, or connect to PostgreSQL directly")

// refuseTransactionPooling checks that two connections each keep a server process of their own.
// A pooler that shares them hands out either the one used last or the next in turn, and both show.
func (d *postgresDatabase) refuseTransactionPooling(ctx context.Context, conn *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, lookUpTimeout)
	defer cancel()
	own, err := serverProcess(ctx, conn)
	if err != nil || own == conn.PgConn().PID() {
		return err // a pooler makes up the number that it gives at sign-in
	}
	other, err := pgx.ConnectConfig(ctx, d.config)
	if err != nil {
		return err
	}
	defer func() { _ = other.Close(ctx) }()
	for range 5 {
		for _, c := range []*pgx.Conn{conn, other} {
			if process, err := serverProcess(ctx, c); err != nil {
				return err
			} else if (process == own) != (c == conn) {
				return errTransactionPooling
			}
		}
	}
	return nil
}

// serverProcess prepares no statement, which would stay behind in a shared connection.
// It avoids pgx's simple protocol too, which refuses any encoding but UTF-8.
func serverProcess(ctx context.Context, conn *pgx.Conn) (pid uint32, err error) {
	err = conn.QueryRow(ctx, `SELECT pg_backend_pid()`, pgx.QueryExecModeExec).Scan(&pid)
	return pid, err
}
