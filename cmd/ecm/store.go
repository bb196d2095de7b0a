package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
)

// opener is one of the backend's Open functions, which differ in what they do where there is no store.
type opener func(context.Context, config.Store, *slog.Logger) (*backend.Backend, error)

// onStore returns a RunE that has the store open while run runs. A command checks its
// arguments in PreRunE, so that wrong usage is told first and leaves no new store behind.
func onStore(store *config.Store, open opener, run func(*cobra.Command, []string, *backend.Backend) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		return withStore(cmd, *store, open, func(b *backend.Backend) error { return run(cmd, args, b) })
	}
}

func withStore(cmd *cobra.Command, store config.Store, open opener, do func(*backend.Backend) error) error {
	b, err := open(cmd.Context(), store, commandLog(cmd))
	if err != nil {
		return err
	}
	if b.Created != "" {
		fmt.Fprintf(cmd.ErrOrStderr(), "Created a new store in %s\n", b.Created)
	}
	return cmp.Or(do(b), b.Close())
}
