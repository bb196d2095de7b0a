package batch

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// Item is one object of a run.
type Item struct {
	PID     repository.PID `json:"pid"`
	Outcome Outcome        `json:"outcome"`
	Status  int            `json:"status,omitempty"` // of a failure: what a direct call would have got
	Detail  string         `json:"detail,omitempty"` // the cause of a failure or a skip

	seq   int64  // its place in the run, from 1
	found string // see markFound
}

func readItems(ctx context.Context, db querier, condition string, args ...any) ([]Item, error) {
	return collect(ctx, db, func(rows *sql.Rows, item *Item) error {
		return rows.Scan(&item.seq, &item.PID, &item.Outcome, &item.Status, &item.Detail, &item.found)
	}, `SELECT seq, pid, outcome, status, detail, found FROM batch_items WHERE `+condition, args...)
}

// addItems appends objects to a run that has so many already.
func addItems(ctx context.Context, tx *sql.Tx, run string, total int64, pids []repository.PID) error {
	for part := range slices.Chunk(pids, 50) {
		var values []string
		args := []any{run}
		for _, pid := range part {
			total++
			args = append(args, string(pid))
			values = append(values, fmt.Sprintf("($1, %d, $%d, 'pending')", total, len(args)))
		}
		if _, err := tx.ExecContext(ctx, `INSERT INTO batch_items (run, seq, pid, outcome) VALUES `+strings.Join(values, ", "), args...); err != nil {
			return err
		}
	}
	_, err := tx.ExecContext(ctx, `UPDATE batch_runs SET total = $2 WHERE id = $1`, run, total)
	return err
}

// errSettled means that another worker got there first, or that the work was cancelled.
var errSettled = errors.New("already settled")

// prepare readies the statements that every object needs. They last as long as the database is open.
func (r *Runner) prepare(ctx context.Context, writer *sql.DB) (err error) {
	r.settleItem, err = writer.PrepareContext(ctx,
		`UPDATE batch_items SET outcome = $3, status = $4, detail = $5 WHERE run = $1 AND seq = $2 AND outcome = 'pending'`)
	if err == nil {
		r.addToTally, err = writer.PrepareContext(ctx, `INSERT INTO batch_tallies (run, outcome, slot, n) VALUES ($1, $2, $3, $4)
			ON CONFLICT (run, outcome, slot) DO UPDATE SET n = batch_tallies.n + excluded.n`)
	}
	return err
}

// settle gives a pending item its outcome, and counts it.
func (r *Runner) settle(ctx context.Context, tx *sql.Tx, run, slot string, item *Item) error {
	n, err := affected(tx.StmtContext(ctx, r.settleItem).ExecContext(ctx, run, item.seq, string(item.Outcome), item.Status, storable(item.Detail)))
	if err != nil {
		return err
	} else if n == 0 {
		return errSettled
	}
	return r.tally(ctx, tx, run, item.Outcome, slot, 1)
}

// storable replaces what PostgreSQL does not take as text.
func storable(text string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "\uFFFD")
}

func (r *Runner) tally(ctx context.Context, tx *sql.Tx, run string, outcome Outcome, slot string, n int64) error {
	_, err := tx.StmtContext(ctx, r.addToTally).ExecContext(ctx, run, string(outcome), slot, n)
	return err
}

func affected(result sql.Result, err error) (int64, error) {
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}
