package main

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

var record = flag.Bool("record", false, "add what is new to testdata/promises.txt")

// TestPromisesAreKept fails when an exported Go name, a flag or a route disappears or changes.
func TestPromisesAreKept(t *testing.T) {
	root := ecmtest.Root(t)
	offered := append(goAPI(t, root), commandLine(newRoot())...)
	for _, route := range ecmtest.NewData(t).Start().Server.Routes() {
		if route.Method != "HEAD" {
			offered = append(offered, "route "+route.Path+" "+route.Method)
		}
	}
	slices.Sort(offered)

	path := filepath.Join(root, "testdata", "promises.txt")
	text, err := os.ReadFile(path)
	ecmtest.Must(t, err)
	promised := strings.FieldsFunc(string(text), func(c rune) bool { return c == '\n' || c == '\r' })
	for _, line := range promised {
		if _, found := slices.BinarySearch(offered, line); !found {
			t.Errorf("programs may rely on this, and it is gone: %s", line)
		}
	}
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(promised, offered))))
	if *record {
		ecmtest.Must(t, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644))
	} else if len(all) > len(promised) {
		t.Errorf("%d things are new; if they are meant to stay, run: go test ./cmd/ecm -run Promises -record", len(all)-len(promised))
	}
}

func commandLine(cmd *cobra.Command) []string {
	lines := []string{"command " + cmd.CommandPath()}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) { lines = append(lines, "flag "+cmd.CommandPath()+" --"+f.Name+" "+f.Value.Type()) })
	for _, sub := range cmd.Commands() {
		lines = append(lines, commandLine(sub)...)
	}
	return lines
}
