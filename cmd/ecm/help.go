package main

import (
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// heading gathers the flags or commands whose names match its patterns. The first heading that matches gets a name.
type heading struct{ title, patterns string }

func (h heading) matches(name string) bool {
	return slices.ContainsFunc(strings.Fields(h.patterns), func(pattern string) bool {
		matched, _ := path.Match(pattern, name) // the patterns below are valid
		return matched
	})
}

var commandHeadings = []heading{
	{"Serve", "serve user policy"},
	{"Bring objects in and out", "ingest import export object"},
	{"Write and call methods", "model methods invoke batch pipeline"},
	{"Look after the store", "verify backup gc reindex migrate"},
	{"Other commands", "*"},
}

var (
	storeFlags = heading{"The store", "data database* blobs s3-* users policy object-cache"}
	everyFlags = heading{"For every command", "config json help version"}

	serveHeadings = []heading{
		{"Listening", "demo listen public-url tls-* trusted-proxy allow-origin access-log shutdown-wait"},
		storeFlags,
		{"Signing in and rights", "oidc-* enforce"},
		{"Calling services", "allow-host service-* local-fedora-server connect-timeout first-byte-timeout silence-timeout max-service-calls link-lifetime cache-size max-cached"},
		{"Programs as services", "command* max-commands"},
		{"In front of a Fedora", "fedora*"},
		{"Batches and triggers", "*-batch-* trigger-* job-*"},
		{"Pipelines", "max-pipeline-* max-collection pipeline-* oauth-*"},
		{"Limits", "max-* query-*"},
		everyFlags,
	}
	usualHeadings = []heading{{"Flags", ""}, storeFlags, {"Limits", "max-*"}, everyFlags}
)

// headingOf puts a name that no heading matches under the first.
func headingOf(headings []heading, name string) int {
	return max(slices.IndexFunc(headings, func(h heading) bool { return h.matches(name) }), 0)
}

// writeUsage replaces cobra's usage text with one that has the examples first, and the flags under headings.
func writeUsage(cmd *cobra.Command) error {
	w := cmd.OutOrStderr()
	if cmd.HasAvailableSubCommands() {
		fmt.Fprintf(w, "Usage:\n  %s COMMAND\n", cmd.CommandPath())
	} else {
		fmt.Fprintf(w, "Usage:\n  %s\n", cmd.UseLine())
	}
	if example := exampleOf(cmd); example != "" {
		fmt.Fprintf(w, "\nExamples:\n%s\n", example)
	}
	writeCommands(w, cmd)
	writeFlags(w, cmd)
	if cmd.HasAvailableSubCommands() {
		fmt.Fprintf(w, "\nRun '%s COMMAND --help' for more about one.\n", cmd.CommandPath())
	}
	return nil
}

// exampleOf gives a command that only holds others the first example of each.
func exampleOf(cmd *cobra.Command) string {
	switch {
	case cmd.Example != "":
		return cmd.Example
	case cmd.Name() == "help":
		return "  ecm help model put"
	case cmd.HasParent() && cmd.Parent().Name() == "completion": // cobra makes these
		return "  " + cmd.CommandPath() + " > ecm." + cmd.Name()
	}
	var lines []string
	for _, sub := range cmd.Commands() {
		first, _, _ := strings.Cut(exampleOf(sub), "\n")
		lines = append(lines, first)
	}
	return strings.Join(lines, "\n")
}

func writeCommands(w io.Writer, cmd *cobra.Command) {
	headings := []heading{{"Commands", "*"}}
	if !cmd.HasParent() {
		headings = commandHeadings
	}
	for i, h := range headings {
		title := "\n" + h.title + ":\n"
		for _, sub := range cmd.Commands() {
			if sub.IsAvailableCommand() && headingOf(headings, sub.Name()) == i {
				fmt.Fprintf(w, "%s  %-*s %s\n", title, sub.NamePadding(), sub.Name(), sub.Short)
				title = ""
			}
		}
	}
}

const helpWidth = 120

// bareFlag hides that a flag is a boolean, for which pflag would print [=true|false].
type bareFlag struct{ pflag.Value }

func (bareFlag) Type() string { return "" }

func writeFlags(w io.Writer, cmd *cobra.Command) {
	headings := usualHeadings
	if cmd.Name() == "serve" {
		headings = serveHeadings
	}
	for i, h := range headings {
		flags := pflag.NewFlagSet(h.title, pflag.ContinueOnError)
		add := func(f *pflag.Flag) {
			if headingOf(headings, f.Name) != i {
				return
			}
			shown := *f
			if f.Value.Type() == "bool" {
				shown.NoOptDefVal, shown.Value = "", bareFlag{f.Value}
				if shown.DefValue == "false" {
					shown.DefValue = ""
				}
			}
			flags.AddFlag(&shown)
		}
		cmd.LocalFlags().VisitAll(add)
		cmd.InheritedFlags().VisitAll(add)
		if flags.HasAvailableFlags() {
			fmt.Fprintf(w, "\n%s:\n%s", h.title, flags.FlagUsagesWrapped(helpWidth))
		}
	}
}
