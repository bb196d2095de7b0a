package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
)

func newReindexCommand() *cobra.Command {
	var store config.Store
	cmd := &cobra.Command{
		Use:   "reindex",
		Short: "Build the search index again from the objects",
		Long: "Build the search index again from the objects. Run it if ecm verify finds a fault in the index.\n" +
			"Servers may go on running, but answer searches with 503 until all metadata is in.\n" +
			"If it is stopped, the next command or a running server finishes the work.",
		Example: "  ecm reindex --data /srv/ecm",
		Args:    cobra.NoArgs,
		RunE: onStore(&store, backend.OpenExisting, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			objects, err := b.Store.Count(cmd.Context())
			if err != nil {
				return err
			}
			bar := newProgress("Indexing", objects)
			err = b.Store.Reindex(cmd.Context(), func(done, total int64) { _ = bar.Set64(done * objects / max(total, 1)) })
			if _ = bar.Clear(); err != nil {
				return err
			}
			return report(cmd, map[string]int64{"objects": objects}, func(w io.Writer) { fmt.Fprintf(w, "Indexed %s.\n", count(objects, "object")) })
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}
