package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

func newModelCommand() *cobra.Command {
	return group("model", "Check, read and store the methods of a content model",
		newModelLintCommand(),
		newModelGetCommand(),
		newModelPutCommand(),
		newModelConvertCommand(),
	)
}

// finding is a diagnostic and the file that it is about.
type finding struct {
	File string `json:"file"`
	ecm.Diagnostic
}

func (f finding) String() string { return f.File + ":" + f.Diagnostic.String() }

// readModel reads a file, or standard input for "-". Parse refuses what is past the limit.
func readModel(cmd *cobra.Command, path string, limits config.DocumentLimits) ([]byte, *ecm.Model, error) {
	in := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, nil, err
		}
		defer file.Close()
		in = file
	}
	data, err := io.ReadAll(io.LimitReader(in, limits.Model+1))
	if err != nil {
		return nil, nil, err
	}
	return data, ecm.Parse(data, limits.ModelOptions()), nil
}

func newModelLintCommand() *cobra.Command {
	var limits config.DocumentLimits
	cmd := &cobra.Command{
		Use:     "lint FILE...",
		Short:   "Check DS-COMPOSITE-MODEL files, and say how to mend what is wrong",
		Example: "  ecm model lint model.xml",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			findings, failed := []finding{}, false
			for _, path := range paths {
				_, model, err := readModel(cmd, path, limits)
				if err != nil {
					model = &ecm.Model{Diagnostics: []ecm.Diagnostic{{Line: 1, Column: 1, Severity: ecm.Error, Message: err.Error()}}}
				}
				for _, d := range model.Diagnostics {
					findings = append(findings, finding{path, d})
				}
				failed = failed || model.Err() != nil
			}
			err := report(cmd, findings, func(w io.Writer) {
				for _, f := range findings {
					fmt.Fprintln(w, f)
				}
			})
			if err == nil && failed {
				return errReported
			}
			return err
		},
	}
	limits.Flags(cmd.Flags())
	return cmd
}

func newModelGetCommand() *cobra.Command {
	var store config.Store
	var pid repository.PID
	cmd := &cobra.Command{
		Use:     "get PID",
		Short:   "Print a content model's DS-COMPOSITE-MODEL",
		Example: "  ecm model get my:Letter > model.xml",
		Args:    cobra.ExactArgs(1),
		PreRunE: func(_ *cobra.Command, args []string) (err error) {
			pid, err = repository.ParsePID(args[0])
			return misuse(err)
		},
		RunE: onStore(&store, backend.OpenExisting, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			object, err := b.Store.Object(cmd.Context(), pid)
			if err != nil {
				return err
			}
			ds, found := object.Datastream(repository.CompositeModel)
			if !found {
				return repository.NoDatastream(pid, repository.CompositeModel)
			}
			data, err := repository.ReadAll(cmd.Context(), b.Store, pid, ds, store.Limits.InlineXML)
			if err != nil {
				return err
			}
			if wantsJSON(cmd) {
				return report(cmd, storedModel{PID: pid, Version: ds.VersionID, XML: string(data)}, nil)
			}
			_, err = cmd.OutOrStdout().Write(data)
			return err
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

type storedModel struct {
	PID     repository.PID       `json:"pid"`
	Version repository.VersionID `json:"version"`
	Outcome string               `json:"outcome,omitempty"`
	XML     string               `json:"xml,omitempty"`
}

func newModelPutCommand() *cobra.Command {
	var (
		store config.Store
		pid   repository.PID
		data  []byte
	)
	cmd := &cobra.Command{
		Use:     "put PID FILE",
		Short:   "Store a file as a content model's DS-COMPOSITE-MODEL, unless it has errors",
		Long:    "Store a file as the next version of a content model's DS-COMPOSITE-MODEL, unless it has errors.\nThe model is created if there is none. FILE may be - for standard input.",
		Example: "  ecm model put my:Letter model.xml",
		Args:    cobra.ExactArgs(2),
		PreRunE: func(cmd *cobra.Command, args []string) (err error) {
			if pid, err = repository.ParsePID(args[0]); err != nil {
				return usageError{err}
			}
			var model *ecm.Model
			if data, model, err = readModel(cmd, args[1], store.Limits); err != nil {
				return err
			}
			for _, d := range model.Diagnostics {
				fmt.Fprintln(cmd.ErrOrStderr(), finding{args[1], d})
			}
			if model.Err() != nil {
				return fmt.Errorf("%s has errors, so nothing was stored", args[1])
			}
			return nil
		},
		RunE: onStore(&store, backend.Open, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			result, err := putModel(cmd.Context(), b.Store, pid, data)
			if err != nil {
				return err
			}
			return report(cmd, result, func(w io.Writer) { fmt.Fprintf(w, "%s: %s, at version %s\n", pid, result.Outcome, result.Version) })
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

func putModel(ctx context.Context, store repository.Store, pid repository.PID, data []byte) (storedModel, error) {
	result := storedModel{PID: pid, Outcome: "updated"}
	object, err := store.Object(ctx, pid)
	if errors.Is(err, repository.ErrNotFound) {
		result.Outcome = "created"
		record := repository.NewRecord(pid, "", repository.ContentModel)
		object, err = &repository.Object{}, store.Ingest(ctx, record)
	}
	if err != nil {
		return result, err
	}
	current, found := object.Datastream(repository.CompositeModel)
	w := repository.Write{PID: pid, Datastream: repository.NewCompositeModel(), Content: bytes.NewReader(data), Expect: repository.Expect(current)}
	if found {
		if old, err := repository.ReadAll(ctx, store, pid, current, int64(len(data))); err == nil && bytes.Equal(old, data) {
			return storedModel{PID: pid, Version: current.VersionID, Outcome: "unchanged"}, nil
		}
		w.Datastream = current.Successor()
	}
	w.User = operator()
	written, err := store.Write(ctx, w)
	if err != nil {
		return result, err
	}
	result.Version = written.VersionID
	return result, nil
}
