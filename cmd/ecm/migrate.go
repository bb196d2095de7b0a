package main

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ingest"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func newMigrateCommand() *cobra.Command {
	var from, to config.Store
	cmd := &cobra.Command{
		Use:   "migrate",
		Short: "Copy one store into another, such as the embedded one into PostgreSQL",
		Long: "Copy every object with every version, the users and the policy into another store, and verify the copy.\n" +
			"The source is not changed. Run it again to resume, or to bring over what was written since.",
		Example: "  ecm migrate --data d --to-database postgres://ecm@db/ecm --to-blobs s3://archive/ecm\n" +
			"  ecm migrate --database postgres://ecm@db/ecm --blobs s3://archive/ecm --to-data d",
		Args: cobra.NoArgs,
		PreRunE: func(*cobra.Command, []string) error {
			if (to.Data == "") == (to.Database == "") {
				return usagef("give one place to copy into: --to-data or --to-database")
			}
			if to.Database != "" && to.Blobs == "" {
				return usagef("--to-database needs --to-blobs: s3://BUCKET/PREFIX, or a folder that all servers share")
			}
			return nil
		},
		RunE: onStore(&from, backend.OpenExisting, func(cmd *cobra.Command, _ []string, source *backend.Backend) error {
			to.Limits, to.Connections, to.S3Role = from.Limits, from.Connections, from.S3Role
			return withStore(cmd, to, backend.Open, func(target *backend.Backend) error { return migrate(cmd, source, target) })
		}),
	}
	from.Flags(cmd.Flags())
	cmd.Flags().StringVar(&to.Data, "to-data", "", "data `folder` to copy into")
	cmd.Flags().StringVar(&to.Database, "to-database", "", "PostgreSQL `URL` to copy into")
	cmd.Flags().StringVar(&to.Blobs, "to-blobs", "", "`place` for the copy's content: s3://BUCKET/PREFIX or a folder")
	return cmd
}

type migration struct {
	Copied    int       `json:"copied"`
	Unchanged int       `json:"unchanged"`
	Failures  []failure `json:"failures"`
	Verified  *fixity   `json:"verified"`
}

func migrate(cmd *cobra.Command, source, target *backend.Backend) error {
	ctx := cmd.Context()
	total, err := source.Store.Count(ctx)
	if err != nil {
		return err
	}
	result := migration{Failures: []failure{}}
	// First, so that a server on the target never shows the objects under the default policy.
	left, err := source.CopyDocuments(ctx, target)
	if err != nil {
		return err
	}
	for _, name := range left {
		fmt.Fprintf(cmd.ErrOrStderr(), "warning: the target has a %s of its own, which differs from the source's and stays\n", name)
	}
	bar := newProgress("Copying", total)
	err = source.Store.CopyTo(ctx, target.Store, func(c sqlstore.Copied) {
		switch {
		case c.Err != nil:
			result.Failures = append(result.Failures, failure{string(c.PID), c.PID, c.Err.Error()})
		case c.Unchanged:
			result.Unchanged++
		default:
			result.Copied++
		}
		_ = bar.Add(1)
	})
	_ = bar.Clear()
	if err != nil {
		return err
	}
	if err := ingest.CopyLedger(ctx, source.Store, target.Store); err != nil {
		return err
	}
	if result.Verified, err = verify(cmd, target.Store); err != nil {
		return err
	}
	err = report(cmd, result, func(w io.Writer) {
		for _, f := range result.Failures {
			fmt.Fprintf(w, "failed: %s: %s\n", f.PID, f.Error)
		}
		fmt.Fprintf(w, "Copied %s. %d unchanged, %d failed.\n", count(result.Copied, "object"), result.Unchanged, len(result.Failures))
		result.Verified.write(w, "Verified")
	})
	if err == nil && len(result.Failures) > 0 {
		return errReported
	}
	return cmp.Or(err, result.Verified.err())
}
