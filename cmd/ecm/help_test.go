package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/shlex"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// checkCommandLine reports a line such as "ecm model put a:b model.xml" whose command, flags or number of arguments ecm would refuse.
func checkCommandLine(t *testing.T, where, line string) {
	t.Helper()
	words, err := shlex.Split(line)
	if err != nil {
		t.Errorf("%s: %s: %v", where, line, err)
		return
	}
	if end := slices.IndexFunc(words, func(word string) bool { return slices.Contains([]string{">", "<", "|", "&", "&&"}, word) }); end >= 0 {
		words = words[:end]
	}
	cmd, rest, err := withBuiltinCommands().Find(words[slices.Index(words, "ecm")+1:])
	if err == nil {
		cmd.InitDefaultHelpFlag()
		err = cmd.ParseFlags(rest)
	}
	if err == nil && !cmd.Flags().Changed("help") {
		err = cmd.ValidateArgs(cmd.Flags().Args())
	}
	if err != nil {
		t.Errorf("%s: %s: %v", where, line, err)
	}
}

func withBuiltinCommands() *cobra.Command {
	root := newRoot()
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	return root
}

func TestEveryHelpHasAnExampleThatParses(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		if help := cmd.UsageString(); !strings.Contains(help, "Examples:\n  ") || strings.Contains(help, "[=") {
			t.Errorf("the help of %s is:\n%s", cmd.CommandPath(), help)
		}
		for line := range strings.Lines(exampleOf(cmd)) {
			checkCommandLine(t, cmd.CommandPath(), line)
		}
		for _, sub := range cmd.Commands() {
			if !sub.Hidden {
				visit(sub)
			}
		}
	}
	visit(withBuiltinCommands())
}

func TestEveryFlagOfServeHasAHeading(t *testing.T) {
	newServeCommand().Flags().VisitAll(func(f *pflag.Flag) {
		if !serveHeadings[headingOf(serveHeadings, f.Name)].matches(f.Name) {
			t.Errorf("--%s is under no heading", f.Name)
		}
	})
}
