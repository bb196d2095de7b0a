package batch

import (
	"context"
	"database/sql"
	"errors"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository"
)

// A Fedora shares no transaction with the database, and keeps no provenance. This file makes up for both.

// markFound notes the version that a call begins from. If the server dies before it has the
// outcome, another version there means that the result may be stored, and the call is not repeated.
func (r *Runner) markFound(ctx context.Context, run *Run, item Item, current *repository.Datastream) error {
	return r.options.Database.Transact(ctx, "stored/"+string(item.PID), func(ctx context.Context, tx *sql.Tx) error {
		n, err := affected(tx.ExecContext(ctx, `UPDATE batch_items SET found = $3 WHERE run = $1 AND seq = $2 AND outcome = 'pending'`,
			run.ID, item.seq, foundTag(current)))
		if err == nil && n == 0 {
			return errSettled
		}
		return err
	})
}

func foundTag(ds *repository.Datastream) string {
	if ds == nil {
		return "none"
	}
	return ds.Tag()
}

// provenance returns how the current version of a binding's datastream was made, as far as that is known.
func (r *Runner) provenance(ctx context.Context, binding *methods.Binding) (p repository.Provenance, err error) {
	ds := binding.Access.Datastream
	if ds == nil {
		return p, nil
	} else if !r.inFedora() {
		return ds.Provenance, nil
	}
	err = r.reader.QueryRowContext(ctx, `SELECT method, model, model_version, source, source_version FROM derivations
		WHERE pid = $1 AND dsid = $2 AND tag = $3`, string(binding.Access.PID), string(ds.ID), ds.Tag()).
		Scan(&p.Method, &p.Model, &p.ModelVersion, &p.Source, &p.SourceVersion)
	if errors.Is(err, sql.ErrNoRows) {
		err = nil
	}
	return p, err
}

func keepProvenance(ctx context.Context, tx *sql.Tx, w *repository.Write, written *repository.Datastream) error {
	_, err := tx.ExecContext(ctx, `INSERT INTO derivations (pid, dsid, tag, method, model, model_version, source, source_version)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT (pid, dsid) DO UPDATE SET tag = excluded.tag, method = excluded.method,
		model = excluded.model, model_version = excluded.model_version, source = excluded.source, source_version = excluded.source_version`,
		string(w.PID), string(w.ID), written.Tag(), w.Method, string(w.Model), string(w.ModelVersion), string(w.Source), string(w.SourceVersion))
	return err
}
