package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/ecm/legacy"
	"github.com/dsmethods/ecm/repository"
)

// conversion is the result of model convert.
type conversion struct {
	*legacy.Conversion
	Applied bool `json:"applied"`
}

func newModelConvertCommand() *cobra.Command {
	var store config.Store
	var apply bool
	cmd := &cobra.Command{
		Use:   "convert",
		Short: "Turn the store's service deployments into methods",
		Long: "Read the store's service definitions and deployments, and print each content model with the\n" +
			"equivalent methods merged in. What cannot be converted is listed with the reason.",
		Example: "  ecm model convert\n  ecm model convert --apply",
		Args:    cobra.NoArgs,
		RunE: onStore(&store, backend.OpenExisting, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			ctx := cmd.Context()
			found, err := legacy.Convert(ctx, b.Store, store.Limits.ModelOptions())
			if err != nil {
				return err
			}
			for i := 0; apply && i < len(found.Models); i++ {
				if _, err := b.Store.Write(ctx, convertedModel(found.Models[i])); err != nil {
					return fmt.Errorf("storing %s, after %s: %w; the command can safely be repeated", found.Models[i].PID, count(i, "other model"), err)
				}
			}
			result := conversion{found, apply}
			return report(cmd, result, result.print)
		}),
	}
	store.Flags(cmd.Flags())
	cmd.Flags().BoolVar(&apply, "apply", false, "store each changed model as a new version")
	return cmd
}

func convertedModel(model legacy.Model) repository.Write {
	w := repository.Write{
		PID: model.PID, Datastream: repository.NewCompositeModel(), Content: strings.NewReader(model.XML),
		Expect: repository.Expect(model.Replaces), KeepPrevious: true,
	}
	if model.Replaces != nil {
		w.Datastream = model.Replaces.Successor()
	}
	w.User, w.Message = operator(), "Methods converted from service deployments."
	return w
}

func (c conversion) print(w io.Writer) {
	for _, model := range c.Models {
		fmt.Fprintf(w, "==> %s <==\n%s\n", model.PID, model.XML)
	}
	// A deployment may serve several models, and its method is still one.
	type operation struct {
		object repository.PID
		name   string
	}
	operations := map[legacy.Outcome]map[operation]bool{legacy.Converted: {}, legacy.Present: {}, legacy.Skipped: {}}
	for _, m := range c.Methods {
		op := operation{cmp.Or(m.Deployment, m.Definition), m.Name}
		operations[m.Outcome][op] = true
		line := strings.TrimSpace(fmt.Sprintf("%-9s %s %s", m.Outcome, op.object, op.name))
		if m.Model != "" {
			line += fmt.Sprintf(" for %s on %s", m.Model, m.Datastream)
		}
		if m.Outcome == legacy.Skipped {
			fmt.Fprintf(w, "%s: %s\n", line, m.Reason)
			continue
		}
		fmt.Fprintln(w, line)
		for _, note := range m.Notes {
			fmt.Fprintf(w, "          note: %s\n", note)
		}
	}
	fmt.Fprintf(w, "%s converted, %d already present, %d skipped.\n",
		count(len(operations[legacy.Converted]), "method"), len(operations[legacy.Present]), len(operations[legacy.Skipped]))
	if c.Applied {
		fmt.Fprintf(w, "%s stored.\n", count(len(c.Models), "content model"))
	} else if len(c.Models) > 0 {
		fmt.Fprintf(w, "Nothing was changed. Add --apply to store %s.\n", count(len(c.Models), "content model"))
	}
}
