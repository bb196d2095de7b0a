package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/client"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

func newMethodsCommand() *cobra.Command {
	var settings client.Settings
	cmd := &cobra.Command{
		Use:     "methods PID DS",
		Short:   "List the methods of a datastream on a server",
		Example: "  ecm methods sample:lighthouse DC",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			c, path, err := openDatastream(&settings, args)
			if err != nil {
				return err
			}
			listing, err := client.Get[ecm.Listing](cmd.Context(), c, path)
			if err != nil {
				return err
			}
			if len(listing.Methods) == 0 {
				fmt.Fprintf(cmd.ErrOrStderr(), "%s/%s has no methods. An administrator declares them in a content model.\n", listing.PID, listing.Datastream)
			}
			return report(cmd, listing, func(w io.Writer) {
				for _, m := range listing.Methods {
					writeMethod(w, &m.Public)
				}
			})
		},
	}
	settings.Flags(cmd.Flags())
	return cmd
}

// openDatastream reads the arguments PID and DS, and returns a client and the path of their methods.
func openDatastream(settings *client.Settings, args []string) (*client.Client, string, error) {
	pid, err := repository.ParsePID(args[0])
	if err != nil {
		return nil, "", usageError{err}
	}
	id, err := repository.ParseDSID(args[1])
	if err != nil {
		return nil, "", usageError{err}
	}
	c, err := settings.Open()
	return c, client.DatastreamPath(pid, id) + "/methods", err
}

func writeMethod(w io.Writer, m *ecm.Public) {
	kind := string(m.Type)
	if m.Redirect {
		kind = "redirect"
	}
	fmt.Fprintln(w, strings.TrimSpace(fmt.Sprintf("%s (%s)  %s", m.Name, kind, m.Docs)))
	for _, p := range m.Parameters {
		facts := []string{fmt.Sprintf("default %q", p.Value)}
		if p.Required {
			facts[0] = "required"
		}
		if p.Type != "" {
			facts = append(facts, string(p.Type))
		}
		if len(p.Values) > 0 {
			facts = append(facts, "one of "+strings.Join(p.Values, "|"))
		}
		fmt.Fprintln(w, "   ", strings.TrimSpace(fmt.Sprintf("%s=…  %s  %s", p.Name, strings.Join(facts, ", "), p.Docs)))
	}
}
