package main

import (
	"cmp"
	"fmt"
	"io"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func newVerifyCommand() *cobra.Command {
	var store config.Store
	cmd := &cobra.Command{
		Use:     "verify",
		Short:   "Check every version against its checksums, and the search index against the objects",
		Example: "  ecm verify --data /var/lib/ecm",
		Args:    cobra.NoArgs,
		RunE: onStore(&store, backend.OpenExisting, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			result, err := verify(cmd, b.Store)
			if err != nil {
				return err
			}
			return result.report(cmd, "Checked")
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

func verify(cmd *cobra.Command, store *sqlstore.Store) (*fixity, error) {
	total, err := store.CountVersions(cmd.Context())
	if err != nil {
		return nil, err
	}
	result := newFixity("Verifying", total)
	defer result.finish()
	return result, store.Verify(cmd.Context(), result.add)
}

// fixity adds up what a command found as it read versions.
type fixity struct {
	Versions int      `json:"versions"`
	Bytes    int64    `json:"bytes"`
	Damaged  []damage `json:"damaged"`
	bar      *progressbar.ProgressBar
}

type damage struct {
	PID        repository.PID       `json:"pid,omitempty"`
	Datastream repository.DSID      `json:"datastream,omitempty"`
	Version    repository.VersionID `json:"version,omitempty"`
	Error      string               `json:"error"`
}

func newFixity(doing string, total int64) *fixity {
	return &fixity{Damaged: []damage{}, bar: newProgress(doing, total)}
}

func (f *fixity) finish() { _ = f.bar.Clear() }

func (f *fixity) add(c sqlstore.Checked) {
	if c.Version != "" {
		f.Versions++
		f.Bytes += c.Size
		_ = f.bar.Add(1) // fails only past the total, which writes may have raised
	}
	if c.Damage != nil {
		f.Damaged = append(f.Damaged, damage{c.PID, c.Datastream, c.Version, c.Damage.Error()})
	}
}

func (f *fixity) write(w io.Writer, did string) {
	for _, d := range f.Damaged {
		fmt.Fprintln(w, "damaged:", d.PID, d.Datastream, d.Version+":", d.Error)
	}
	fmt.Fprintf(w, "%s %s, %s: %d damaged.\n", did, count(f.Versions, "version"), repository.FormatSize(f.Bytes), len(f.Damaged))
}

func (f *fixity) report(cmd *cobra.Command, did string) error {
	return cmp.Or(report(cmd, f, func(w io.Writer) { f.write(w, did) }), f.err())
}

func (f *fixity) err() error {
	if len(f.Damaged) > 0 {
		return errReported
	}
	return nil
}
