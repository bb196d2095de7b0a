package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ingest"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ingest/sheet"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

type ingestCommand struct {
	store                       config.Store
	sheet, encoding, collection string
	models                      []string
	job                         ingest.Job
	found                       ingest.Findings
}

func newIngestCommand() *cobra.Command {
	var v ingestCommand
	cmd := &cobra.Command{
		Use:   "ingest --namespace NAME PATH...",
		Short: "Make an object of each file, such as a folder of scans",
		Long: "Make an object of each file in the given folders. A spreadsheet can give titles and other Dublin Core.\n" +
			"Without --model the objects get a thumbnail, a preview and a PDF's text, as soon as a server runs.\n" +
			"Run it again to resume, or to store corrected rows and changed files as new versions.",
		Example: "  ecm ingest --namespace my scans\n  ecm ingest --namespace my --sheet list.xlsx --collection my:letters --dry-run scans",
		Args:    cobra.MinimumNArgs(1),
		PreRunE: v.readArguments,
		RunE:    v.run,
	}
	flags := cmd.Flags()
	v.store.Flags(flags)
	flags.StringVar(&v.job.Namespace, "namespace", "", "`name` before the colon of the new PIDs: my gives my:1, my:2 and so on")
	flags.StringVar(&v.sheet, "sheet", "", "CSV or XLSX `file` with the columns file and title, and optionally pid and other Dublin Core elements")
	flags.StringVar(&v.encoding, "sheet-encoding", "", "`encoding` of a CSV sheet that is not Unicode, such as windows-1250")
	flags.StringSliceVar(&v.models, "model", nil, "content model's `PID`, in place of "+string(curate.Starter)+"; may be repeated")
	flags.StringVar(&v.collection, "collection", "", "`PID` of a collection to put the objects in; it is created if there is none")
	flags.BoolVar(&v.job.DryRun, "dry-run", false, "say what would be done, and change nothing")
	_ = cmd.MarkFlagRequired("namespace") // it is defined above
	return cmd
}

func (v *ingestCommand) readArguments(_ *cobra.Command, paths []string) (err error) {
	if err := curate.CheckNamespace(v.job.Namespace); err != nil {
		return misuse(err)
	}
	for _, text := range v.models {
		model, err := repository.ParsePID(text)
		if err != nil {
			return usagef("--model: %w", err)
		}
		v.job.Models = append(v.job.Models, model)
	}
	if v.collection != "" {
		if v.job.Collection, err = repository.ParsePID(v.collection); err != nil {
			return usagef("--collection: %w", err)
		}
	}
	if v.job.Source, err = ingest.NewSource(paths); err != nil {
		return err
	}
	if v.sheet != "" {
		v.job.Source.Except(v.sheet)
		v.job.Sheet, err = sheet.ReadFile(v.sheet, v.encoding)
	}
	return err
}

// run checks first, so that a wrong sheet leaves no new, empty store behind.
func (v *ingestCommand) run(cmd *cobra.Command, _ []string) error {
	exists := v.store.Database != "" || sqlstore.Exists(v.store.Data)
	if !exists {
		if err := v.check(cmd, nil); err != nil {
			return err
		} else if v.job.DryRun {
			return v.ingest(cmd, nil)
		}
	}
	return withStore(cmd, v.store, backend.Open, func(b *backend.Backend) error {
		v.job.Source.Except(v.store.Data)
		v.job.Source.Except(v.store.Blobs)
		if exists {
			if err := v.check(cmd, b.Store); err != nil {
				return err
			}
		}
		return v.ingest(cmd, b.Store)
	})
}

func (v *ingestCommand) check(cmd *cobra.Command, store *sqlstore.Store) (err error) {
	if v.store.Database == "" && v.job.Source.Names(v.store.Data) {
		return usagef("the files lie in the store's own folder, %s: name another with --data", v.store.Data)
	}
	if v.found, err = v.job.Check(cmd.Context(), store); err != nil {
		return err
	}
	stderr := cmd.ErrOrStderr()
	if v.job.Sheet != nil {
		for _, warning := range v.job.Sheet.Warnings {
			fmt.Fprintf(stderr, "warning: %s: %s\n", v.sheet, warning)
		}
	}
	for _, name := range v.found.Undescribed {
		fmt.Fprintf(stderr, "warning: %s has no row in %s\n", name, v.sheet)
	}
	for _, fault := range v.found.Faults {
		fmt.Fprintf(stderr, "%s, row %d: %s\n", v.sheet, fault.Row, fault.Message)
	}
	if n := len(v.found.Faults); n > 0 {
		return fmt.Errorf("%s has %s, so nothing was ingested", v.sheet, count(n, "fault"))
	} else if v.found.Files == 0 {
		return errors.New("there are no files to ingest, other than hidden and system files")
	}
	return nil
}

// asOperator makes whoever runs a command the caller of the triggers that it leaves for a server.
// They can read and write the whole store, so they count as an administrator.
func asOperator(ctx context.Context) context.Context {
	return policy.WithCaller(ctx, policy.Caller{Name: operator(), Roles: []string{"admin"}})
}

type ingestResult struct {
	DryRun     bool            `json:"dryRun"`
	New        int             `json:"new"`
	Updated    int             `json:"updated"`
	Unchanged  int             `json:"unchanged"`
	PassedOver int             `json:"passedOver"`
	Failed     int             `json:"failed"`
	Files      []ingest.Result `json:"files"`
}

// progressEvery is how often progress is told where standard error is a log and not a terminal.
const progressEvery = 10 * time.Second

func (v *ingestCommand) ingest(cmd *cobra.Command, store *sqlstore.Store) error {
	result := ingestResult{DryRun: v.job.DryRun, Files: []ingest.Result{}}
	counts := map[ingest.Outcome]*int{
		ingest.Added: &result.New, ingest.Updated: &result.Updated, ingest.Unchanged: &result.Unchanged,
		ingest.PassedOver: &result.PassedOver, ingest.Failed: &result.Failed,
	}
	bar, told, done := newProgress("Ingesting", int64(v.found.Files)), time.Now(), 0
	onTerminal := term.IsTerminal(int(os.Stderr.Fd()))
	err := v.job.Run(asOperator(cmd.Context()), store, func(r ingest.Result) {
		if *counts[r.Outcome]++; wantsJSON(cmd) {
			result.Files = append(result.Files, r)
		}
		if r.Outcome == ingest.PassedOver {
			return
		} else if r.Outcome != ingest.Unchanged {
			_ = bar.Clear()
			tellFile(cmd, r)
		}
		_ = bar.Add(1)
		if done++; !onTerminal && time.Since(told) > progressEvery {
			fmt.Fprintf(cmd.ErrOrStderr(), "%d of %d files done\n", done, v.found.Files)
			told = time.Now()
		}
	})
	_ = bar.Clear()
	if err := errors.Join(err, report(cmd, result, func(w io.Writer) { v.summarize(w, result) })); err != nil || result.Failed == 0 {
		return err
	}
	return errReported
}

func tellFile(cmd *cobra.Command, r ingest.Result) {
	if r.Outcome == ingest.Failed {
		fmt.Fprintf(cmd.ErrOrStderr(), "%s: %s\n", r.File, r.Error)
		return
	} else if r.Empty {
		fmt.Fprintf(cmd.ErrOrStderr(), "warning: %s is empty\n", r.File)
	}
	if wantsJSON(cmd) {
		return
	}
	line := fmt.Sprintf("%-8s %-12s %s", r.Outcome, r.PID, r.File)
	if len(r.Changed) > 0 {
		line += " (" + strings.Join(r.Changed, ", ") + ")"
	}
	fmt.Fprintln(cmd.OutOrStdout(), line)
}

func (v *ingestCommand) summarize(w io.Writer, r ingestResult) {
	did, created := "Ingested", "Created"
	if r.DryRun {
		did, created = "Would ingest", "Would create"
	}
	if v.found.NewCollection {
		fmt.Fprintf(w, "%s the collection %s.\n", created, v.job.Collection)
	}
	fmt.Fprintf(w, "%s %s: %d new, %d updated. %d unchanged, %d passed over, %d failed.\n",
		did, count(r.New+r.Updated, "file"), r.New, r.Updated, r.Unchanged, r.PassedOver, r.Failed)
	if r.DryRun {
		fmt.Fprintln(w, "This was a dry run, and nothing was changed.")
	} else if r.New+r.Updated > 0 {
		fmt.Fprintln(w, "Thumbnails and other derivatives are made while ecm serve runs on this store.")
	}
}
