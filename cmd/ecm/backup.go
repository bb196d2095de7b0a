package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
)

func newBackupCommand() *cobra.Command {
	var store config.Store
	cmd := &cobra.Command{
		Use:   "backup DEST",
		Short: "Copy the store as it is at one moment, with its users and policy",
		Long: "Copy the store as it is at one moment into the new folder DEST, while servers go on writing.\n" +
			"The copy is a data folder: to restore it, run ecm serve --data DEST. An interrupted backup can be run again.",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			b, err := backend.OpenExisting(ctx, store, commandLog(cmd))
			if err != nil {
				return err
			}
			defer b.Close()
			result := newFixity("Copying large content", -1)
			err = b.Store.Backup(ctx, args[0], result.add)
			result.finish()
			if err != nil {
				return err
			}
			backup, err := backend.Open(ctx, config.Store{Data: args[0], Limits: store.Limits}, commandLog(cmd))
			if err != nil {
				return err
			}
			defer backup.Close()
			if _, err := b.CopyDocuments(ctx, backup); err != nil {
				return err
			}
			// Reading it back is the only proof, and covers what the database holds too.
			if result, err = verify(cmd, backup.Store); err != nil {
				return fmt.Errorf("the backup is written, but could not be checked: %w", err)
			}
			return errors.Join(report(cmd, result, func(w io.Writer) { result.write(w, "Backed up") }), result.err())
		},
	}
	store.Flags(cmd.Flags())
	return cmd
}
