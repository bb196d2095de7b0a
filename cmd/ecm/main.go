// Command ecm serves methods on the datastreams of a digital archive, and looks
// after its store. Run "ecm help" for the commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
)

func main() {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	// A closed terminal also gets an orderly end, but nohup must keep working.
	if !signal.Ignored(syscall.SIGHUP) {
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	// After the first signal a second one has its usual effect.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx))
}

// errReported ends a command that has already said what went wrong.
var errReported = errors.New("failed")

// usageError is a fault in the command line that cobra cannot see.
type usageError struct{ error }

// misuse marks err, which may be nil, as a fault in the command line.
func misuse(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func run(ctx context.Context) int {
	root := newRoot()
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if err := config.Apply(cmd.Flags(), func(name string) bool { return hasFlag(root, name) }); err != nil {
			return err
		}
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		started = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	switch _, misused := errors.AsType[usageError](err); {
	case err == nil:
		return 0
	case misused || !started:
		fmt.Fprintf(os.Stderr, "ecm: %v\nRun '%s --help' for usage.\n", err, cmd.CommandPath())
		return 2
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		fmt.Fprintln(os.Stderr, "ecm: interrupted")
	case !errors.Is(err, errReported):
		fmt.Fprintf(os.Stderr, "ecm: %v\n", err)
	}
	return 1
}

func hasFlag(cmd *cobra.Command, name string) bool {
	found := cmd.Flags().Lookup(name) != nil || cmd.PersistentFlags().Lookup(name) != nil
	for _, sub := range cmd.Commands() {
		found = found || hasFlag(sub, name)
	}
	return found
}
