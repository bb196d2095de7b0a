package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/fedora6"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/cmd/ecm/internal/wholefile"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/durable"
	"github.com/dsmethods/ecm/repository/foxml"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func newExportCommand() *cobra.Command {
	var (
		store  config.Store
		out    string
		format string
		pids   []repository.PID
	)
	cmd := &cobra.Command{
		Use:   "export --out DIR [--format foxml|ocfl] [PID...]",
		Short: "Write objects, or the whole store, as FOXML files or as OCFL for Fedora 6",
		Long: "Write objects, or the whole store, with all versions and content.\n" +
			"--format ocfl writes an OCFL 1.1 storage root in Fedora 6's form. Run again, it adds only what has changed.",
		Example: "  ecm export --out foxml my:1 my:2\n  ecm export --format ocfl --out /backup/ocfl-root",
		PreRunE: func(_ *cobra.Command, args []string) error {
			if out == "" {
				return usagef("name the folder to write to with --out")
			} else if format = strings.ToLower(format); format != "foxml" && format != "ocfl" {
				return usagef("--format cannot be %.40q: write foxml or ocfl", format)
			} else if format == "foxml" && ocfl.IsRoot(out) {
				return usagef("%s is an OCFL storage root: add --format ocfl, or name another folder", out)
			}
			for _, arg := range args {
				pid, err := repository.ParsePID(arg)
				if err != nil {
					return usageError{err}
				}
				pids = append(pids, pid)
			}
			slices.Sort(pids)
			return nil
		},
		RunE: onStore(&store, backend.OpenExisting, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			export := exportFOXML
			if format == "ocfl" {
				export = exportOCFL
			}
			result, err := export(cmd, b.Store, slices.Compact(pids), out)
			if result == nil {
				return err
			}
			err = errors.Join(err, report(cmd, result, func(w io.Writer) {
				fmt.Fprintf(w, "Exported %s to %s. %d failed.\n", count(result.Exported, "object"), out, len(result.Failures))
				writeOCFLSummary(w, result.OCFL)
			}))
			if err == nil && len(result.Failures) > 0 {
				return errReported
			}
			return err
		}),
	}
	store.Flags(cmd.Flags())
	cmd.Flags().StringVar(&out, "out", "", "`folder` to write to, which is created if need be")
	cmd.Flags().StringVar(&format, "format", "foxml", "`form` to write: foxml or ocfl")
	return cmd
}

type exportResult struct {
	Exported int                    `json:"exported"`
	Failures []failure              `json:"failures"`
	OCFL     *fedora6.ExportSummary `json:"ocfl,omitempty"`
}

// exportFOXML returns no result if it could not begin.
func exportFOXML(cmd *cobra.Command, store *sqlstore.Store, pids []repository.PID, dir string) (*exportResult, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	result, err := exportEach(cmd, store, pids, func(ctx context.Context, pid repository.PID) (string, error) {
		path := filepath.Join(dir, exportName(pid))
		return path, exportObject(ctx, store, pid, path)
	})
	return result, errors.Join(err, durable.SyncDir(dir))
}

// exportEach has write export the named objects, or all. write also returns a name for the report of a failure.
func exportEach(cmd *cobra.Command, store *sqlstore.Store, pids []repository.PID, write func(context.Context, repository.PID) (string, error)) (*exportResult, error) {
	total := int64(len(pids))
	if total == 0 {
		total, _ = store.Count(cmd.Context()) // only for the bar, and the listing meets the same fault
	}
	result, bar := &exportResult{Failures: []failure{}}, newProgress("Exporting", total)
	var mu sync.Mutex
	// Several at once, since each file waits for the disk.
	group, ctx := errgroup.WithContext(cmd.Context())
	group.SetLimit(8)
	for pid, listErr := range namedOrAll(ctx, store, pids) {
		if listErr != nil || ctx.Err() != nil {
			group.Go(func() error { return listErr })
			break
		}
		group.Go(func() error {
			path, err := write(ctx, pid)
			if err != nil && ctx.Err() != nil || errors.Is(err, syscall.ENOSPC) || errors.Is(err, fedora6.ErrCommit) {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			if err == nil {
				result.Exported++
			} else {
				_ = bar.Clear()
				fmt.Fprintf(cmd.ErrOrStderr(), "%s: %v\n", pid, err)
				result.Failures = append(result.Failures, failure{path, pid, err.Error()})
			}
			_ = bar.Add(1)
			return nil
		})
	}
	err := group.Wait()
	_ = bar.Exit()
	_ = bar.Clear()
	if err == nil {
		err = cmd.Context().Err()
	}
	return result, err
}

func namedOrAll(ctx context.Context, store repository.Store, named []repository.PID) iter.Seq2[repository.PID, error] {
	return func(yield func(repository.PID, error) bool) {
		for _, pid := range named {
			if !yield(pid, nil) {
				return
			}
		}
		for query, more := (repository.Query{}), len(named) == 0; more; {
			objects, err := store.Objects(ctx, query)
			if err != nil {
				yield("", err)
				return
			}
			for _, object := range objects {
				if query.After = object.PID; !yield(object.PID, nil) {
					return
				}
			}
			more = len(objects) == query.PageSize()
		}
	}
}

func exportObject(ctx context.Context, store repository.Store, pid repository.PID, path string) error {
	record, err := repository.ReadRecord(ctx, store, pid)
	if err != nil {
		return err
	}
	return wholefile.Write(path, func(w io.Writer) error { return foxml.Write(ctx, w, record, foxml.WriteOptions{}) })
}

// exportName differs for any two PIDs, also where file names ignore case. A namespace has no _, and a PID no +.
func exportName(pid repository.PID) string {
	name := strings.Replace(string(pid), ":", "_", 1)
	if name[0] == '.' || name[0] == '-' { // would be hidden, or taken for a flag
		name = "_" + name
	}
	if name != strings.ToLower(name) {
		name += fmt.Sprintf("+%.4x", sha256.Sum256([]byte(pid)))
	}
	return name + ".xml"
}
