package main

import (
	"fmt"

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
		Example: "  ecm backup /mnt/backups/2030-01-31",
		Args:    cobra.ExactArgs(1),
		RunE: onStore(&store, backend.OpenExisting, func(cmd *cobra.Command, args []string, b *backend.Backend) error {
			ctx := cmd.Context()
			copied := newFixity("Copying large content", -1)
			err := b.Store.Backup(ctx, args[0], copied.add)
			copied.finish()
			if err != nil {
				return err
			}
			return withStore(cmd, config.Store{Data: args[0], Limits: store.Limits}, backend.Open, func(backup *backend.Backend) error {
				if _, err := b.CopyDocuments(ctx, backup); err != nil {
					return err
				}
				// Reading it back is the only proof, and covers what the database holds too.
				result, err := verify(cmd, backup.Store)
				if err != nil {
					return fmt.Errorf("the backup is written, but could not be checked: %w", err)
				}
				blameSource(result.Damaged, copied.Damaged)
				return result.report(cmd, "Backed up")
			})
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

// blameSource gives the true cause for content that the backup lacks because it was damaged before it was copied.
func blameSource(inBackup, inSource []damage) {
	causes := map[damage]string{}
	for _, d := range inSource {
		causes[damage{PID: d.PID, Datastream: d.Datastream, Version: d.Version}] = d.Error
	}
	for i, d := range inBackup {
		if cause, found := causes[damage{PID: d.PID, Datastream: d.Datastream, Version: d.Version}]; found {
			inBackup[i].Error = "not copied, because it is damaged in the store itself: " + cause
		}
	}
}
