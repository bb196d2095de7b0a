package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/fedora6"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// exportOCFL returns no result if it could not begin.
func exportOCFL(cmd *cobra.Command, store *sqlstore.Store, pids []repository.PID, dir string) (*exportResult, error) {
	// A backup and a migrated store keep this key, and so count as the same store.
	key, err := store.Key(cmd.Context(), "ocfl")
	if err != nil {
		return nil, err
	}
	export, err := fedora6.OpenExport(store, dir)
	if err != nil {
		return nil, err
	}
	result, err := exportEach(cmd, store, pids, func(ctx context.Context, pid repository.PID) (string, error) {
		return pid.URI(), export.Object(ctx, pid)
	})
	if err == nil && len(pids) == 0 {
		err = export.MarkPurged(cmd.Context(), fmt.Sprintf("%.16x", sha256.Sum256(key)), func(folder string, err error) {
			fmt.Fprintf(cmd.ErrOrStderr(), "%s: %v\n", folder, err)
			result.Failures = append(result.Failures, failure{Name: folder, Error: err.Error()})
		})
	}
	summary, closeErr := export.Close()
	result.Exported, result.OCFL = summary.New+summary.Updated+summary.Unchanged, &summary
	return result, errors.Join(err, closeErr)
}

func writeOCFLSummary(w io.Writer, s *fedora6.ExportSummary) {
	if s == nil {
		return
	}
	fmt.Fprintf(w, "%d new, %d updated, %d unchanged.\n", s.New, s.Updated, s.Unchanged)
	if s.Purged > 0 {
		fmt.Fprintf(w, "%s purged from the store, and now marked as deleted. Their old versions stay in the folder.\n", count(s.Purged, "object"))
	}
	if s.Foreign > 0 {
		fmt.Fprintf(w, "%s in the folder but not in this store: left as they are, since another store exported them.\n", count(s.Foreign, "object"))
	}
}
