package batch

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/base32"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository"
)

const (
	// failedTriggers is the reason of a run that nobody started.
	failedTriggers = "failed triggers"
	// maxFailures keeps the search for an object in such a run short.
	maxFailures = 10_000
)

// keepFailure adds a trigger's object to a finished run in the writer's name, where it can be seen
// and retried like any other failure. One writer's failures of one setter on one day share a run.
func (r *Runner) keepFailure(ctx context.Context, t triggerArgs, failure *methods.Error) error {
	blank := Run{starter: t.Writer, listed: true, Spec: Spec{
		Datastream: t.Datastream, Method: t.Method, Only: Stale, Concurrency: min(DefaultConcurrency, r.options.MaxConcurrency),
	}}
	day := time.Now().UTC().Format(time.DateOnly)
	for n := 0; ; n++ {
		// Every server arrives at the same ID, and so at the same lock.
		sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %t %q %s %d", t.Writer.Name, t.Writer.Roles, t.Writer.Account, t.target(), day, n))
		blank.ID = strings.ToLower(base32.StdEncoding.EncodeToString(sum[:])[:idLength])
		open := false
		err := r.options.Database.Transact(ctx, blank.lock(), func(ctx context.Context, tx *sql.Tx) error {
			run, err := readRun(ctx, tx, blank.ID)
			if errors.Is(err, repository.ErrNotFound) {
				run, err = &blank, insertRun(ctx, tx, &blank)
			}
			if open = err == nil && run.round <= 1 && run.Total < maxFailures; !open {
				return err
			}
			return r.addFailure(ctx, tx, run, Item{PID: t.PID, Outcome: Failed, Status: failure.Status, Detail: failure.Detail})
		})
		if err != nil || open {
			return err
		}
	}
}

// addFailure lists an object once, with its latest failure.
func (r *Runner) addFailure(ctx context.Context, tx *sql.Tx, run *Run, item Item) error {
	listed, err := affected(tx.ExecContext(ctx, `UPDATE batch_items SET status = $3, detail = $4 WHERE run = $1 AND pid = $2`,
		run.ID, string(item.PID), item.Status, storable(item.Detail)))
	if err != nil {
		return err
	}
	if listed == 0 {
		if err := addItems(ctx, tx, run.ID, run.Total, []repository.PID{item.PID}); err != nil {
			return err
		}
		item.seq = run.Total + 1
		if err := r.settle(ctx, tx, run.ID, "", &item); err != nil {
			return err
		}
	}
	return end(ctx, tx, run, Finished, failedTriggers)
}
