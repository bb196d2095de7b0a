package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/repository"
)

func newGCCommand() *cobra.Command {
	var store config.Store
	var grace time.Duration
	cmd := &cobra.Command{
		Use:     "gc",
		Short:   "Remove content that no version refers to",
		Long:    "Remove content that no version refers to: what purges, refused writes and crashes have left.\nIt is safe while servers and imports run.",
		Example: "  ecm gc\n  ecm gc --grace 24h",
		Args:    cobra.NoArgs,
		PreRunE: func(_ *cobra.Command, _ []string) error {
			if grace < 0 {
				return usagef("--grace cannot be negative")
			}
			return nil
		},
		RunE: onStore(&store, backend.OpenExisting, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			removed, err := b.Store.CleanUp(cmd.Context(), grace)
			if err != nil {
				return err
			}
			return report(cmd, removed, func(w io.Writer) {
				fmt.Fprintf(w, "Removed %s (%s) and %s.\n", count(removed.Contents, "unused content"),
					repository.FormatSize(removed.Bytes), count(removed.Leftovers, "unfinished upload"))
			})
		}),
	}
	store.Flags(cmd.Flags())
	cmd.Flags().DurationVar(&grace, "grace", time.Hour, "spare content that is newer than this, since a write under way may need it")
	return cmd
}
