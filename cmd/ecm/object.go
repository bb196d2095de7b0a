package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
)

func newObjectCommand() *cobra.Command {
	cmd := group("object", "Show an object, and attach or detach its content models",
		newObjectShowCommand(),
		newObjectModelCommand(true),
		newObjectModelCommand(false),
	)
	cmd.Example = "  ecm object show my:1\n  ecm object attach my:1 my:Letter"
	return cmd
}

// parsePIDs returns a PreRunE that reads every argument as a PID.
func parsePIDs(pids *[]repository.PID) func(*cobra.Command, []string) error {
	return func(_ *cobra.Command, args []string) error {
		for _, arg := range args {
			pid, err := repository.ParsePID(arg)
			if err != nil {
				return misuse(err)
			}
			*pids = append(*pids, pid)
		}
		return nil
	}
}

type shownObject struct {
	PID         repository.PID     `json:"pid"`
	Label       string             `json:"label"`
	Owner       string             `json:"owner"`
	State       repository.State   `json:"state"`
	Created     string             `json:"created"`
	Modified    string             `json:"modified"`
	Models      []repository.PID   `json:"models"`
	DC          curate.Description `json:"dc"`
	Datastreams []shownDatastream  `json:"datastreams"`
}

type shownDatastream struct {
	ID       repository.DSID      `json:"id"`
	Version  repository.VersionID `json:"version"`
	Label    string               `json:"label"`
	MIMEType string               `json:"mimeType"`
	Size     int64                `json:"size"`
	SHA256   string               `json:"sha256,omitempty"`
	Source   repository.VersionID `json:"madeFrom,omitempty"`
}

func newObjectShowCommand() *cobra.Command {
	var store config.Store
	var pids []repository.PID
	cmd := &cobra.Command{
		Use:     "show PID",
		Short:   "Print an object's label, content models, Dublin Core and datastreams",
		Example: "  ecm object show my:1",
		Args:    cobra.ExactArgs(1),
		PreRunE: parsePIDs(&pids),
		RunE: onStore(&store, backend.OpenExisting, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			object, err := b.Store.Object(cmd.Context(), pids[0])
			if err != nil {
				return err
			}
			shown := shownObject{
				PID: object.PID, Label: object.Label, Owner: object.Owner, State: object.State, Models: append([]repository.PID{}, object.Models...),
				Created: repository.FormatTime(object.Created), Modified: repository.FormatTime(object.Modified),
				DC: curate.Description{}, Datastreams: []shownDatastream{},
			}
			if dc, err := curate.ReadDC(cmd.Context(), b.Store, object); err != nil {
				fmt.Fprintf(cmd.ErrOrStderr(), "warning: %v\n", err)
			} else {
				shown.DC = dc.Description
			}
			for _, ds := range object.Datastreams {
				shown.Datastreams = append(shown.Datastreams, shownDatastream{ds.ID, ds.VersionID, ds.Label, ds.MIMEType, ds.Size, ds.SHA256, ds.SourceVersion})
			}
			return report(cmd, shown, shown.write)
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

func (o *shownObject) write(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		for i := range cells {
			cells[i] = strings.Join(strings.Fields(cells[i]), " ")
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	row("PID", string(o.PID))
	row("Label", o.Label)
	row("Models", cmp.Or(strings.Trim(fmt.Sprint(o.Models), "[]"), "none"))
	if o.Owner != "" {
		row("Owner", o.Owner)
	}
	row("State", o.State.Name())
	row("Changed", o.Modified)
	for _, name := range curate.Elements {
		for _, value := range o.DC[name] {
			row("dc:"+name, value)
		}
	}
	row()
	row("DATASTREAM", "VERSION", "TYPE", "SIZE", "LABEL")
	for _, ds := range o.Datastreams {
		label := ds.Label
		if ds.Source != "" {
			label += " (made from " + string(ds.Source) + ")"
		}
		row(string(ds.ID), string(ds.Version), ds.MIMEType, humanize.IBytes(uint64(max(ds.Size, 0))), label)
	}
	_ = table.Flush()
}

type changedModels struct {
	PID     repository.PID `json:"pid"`
	Model   repository.PID `json:"model"`
	Outcome string         `json:"outcome"`
}

// newObjectModelCommand returns the command attach, or the command detach.
func newObjectModelCommand(attach bool) *cobra.Command {
	var store config.Store
	var pids []repository.PID
	cmd := &cobra.Command{
		Use:     "detach PID... MODEL",
		Short:   "Take a content model from objects; their datastreams stay",
		Example: "  ecm object detach my:1 my:Letter",
		Args:    cobra.MinimumNArgs(2),
		PreRunE: parsePIDs(&pids),
		RunE: onStore(&store, backend.OpenExisting, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			results, err := changeModels(cmd, b, pids[:len(pids)-1], pids[len(pids)-1], attach)
			return errors.Join(err, report(cmd, results, func(w io.Writer) {
				for _, r := range results {
					fmt.Fprintf(w, "%s: %s %s\n", r.PID, r.Model, r.Outcome)
				}
			}))
		}),
	}
	if attach {
		cmd.Use, cmd.Short = "attach PID... MODEL", "Give objects a content model, and so its methods"
		cmd.Long = "Give objects a content model, and so its methods. The model's triggers run as soon as a server does."
		cmd.Example = "  ecm object attach my:1 my:Letter\n  ecm object attach my:2 my:3 " + string(curate.Starter)
	}
	store.Flags(cmd.Flags())
	return cmd
}

// changeModels looks for every object first, so that a mistyped PID changes none.
func changeModels(cmd *cobra.Command, b *backend.Backend, pids []repository.PID, model repository.PID, attach bool) ([]changedModels, error) {
	ctx, results := asOperator(cmd.Context()), []changedModels{}
	for _, pid := range pids {
		object, err := b.Store.Object(ctx, pid)
		if err != nil {
			return results, err
		} else if attach && object.IsModel() && !slices.Contains(object.Models, model) {
			return results, fmt.Errorf("%s is a content model itself: name the objects first, and the model last", pid)
		}
	}
	outcomes, attached := [2]string{"was not attached", "detached"}, []repository.PID(nil)
	if attach {
		outcomes, attached = [2]string{"was attached already", "attached"}, []repository.PID{model}
	}
	if attach && model == curate.Starter {
		if err := curate.EnsureStarter(ctx, b.Store, operator()); err != nil {
			return results, err
		}
	}
	triggers, err := batch.NewDeferred(ctx, b.Store)
	if err != nil {
		return results, err
	}
	for _, pid := range pids {
		object, err := b.Store.Object(ctx, pid)
		if err != nil {
			return results, err
		}
		w, err := curate.ModelWrite(ctx, b.Store, object, model, attach)
		outcome := outcomes[0]
		if w != nil {
			w.User, outcome = operator(), outcomes[1]
			_, err = b.Store.Write(triggers.Along(ctx, pid, []repository.DSID{repository.RelsExt}, attached), *w)
		}
		if err != nil {
			return results, err
		}
		results = append(results, changedModels{pid, model, outcome})
	}
	return results, nil
}
