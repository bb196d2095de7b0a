package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/dsmethods/ecm/cmd/ecm/internal/client"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/batches"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
)

func newBatchCommand() *cobra.Command {
	return group("batch", "Run a setter over many objects",
		newBatchRunCommand(),
		newBatchListCommand(),
		newBatchStatusCommand(),
		newBatchReportCommand(),
		newBatchCancelCommand(),
		newBatchRetryCommand(),
	)
}

// runFlags describe a run on the command line.
type runFlags struct {
	spec           batch.Spec
	pids           []string
	pidFile        string
	missing, stale bool
}

func newBatchRunCommand() *cobra.Command {
	var f runFlags
	var w watch
	cmd := &cobra.Command{
		Use:   "run ([--model PID] [--collection PID] [--search WORDS] | --pid PID... | --pids FILE) DS METHOD [NAME=VALUE]...",
		Short: "Run a setter over a content model, a collection, a search or a list",
		Long: "Run a setter over many objects, and wait for the end. Give a list of PIDs, or any of --model,\n" +
			"--collection and --search, all of which an object must then match.\n" +
			"The server does the work, so it goes on if this command is stopped. The exit status is 1 if any object failed.",
		Example: "  ecm batch run --user ada --model sample:PictureModel TN thumbnail --only-stale\n" +
			"  ecm batch run --user ada --collection my:maps --search harbour TN thumbnail",
		Args: cobra.MinimumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			spec, err := f.read(cmd, args)
			if err != nil {
				return err
			}
			return w.follow(cmd, func(ctx context.Context, c *client.Client) (batch.Run, error) {
				return client.Post[batch.Run](ctx, c, "/batches", spec)
			})
		},
	}
	flags := cmd.Flags()
	flags.StringVar((*string)(&f.spec.Model), "model", "", "`PID` of the content model whose objects are taken")
	flags.StringVar((*string)(&f.spec.Collection), "collection", "", "`PID` of the collection whose members are taken")
	flags.StringVar(&f.spec.Search, "search", "", "take the objects that have these `words`")
	flags.StringSliceVar(&f.pids, "pid", nil, "`PID` of an object to take; may be repeated")
	flags.StringVar(&f.pidFile, "pids", "", "`file` with one PID a line, or - for standard input")
	flags.BoolVar(&f.missing, "only-missing", false, "take only objects that lack the datastream")
	flags.BoolVar(&f.stale, "only-stale", false, "take only objects whose datastream is missing, not this method's, or older than its source or model")
	flags.IntVar(&f.spec.Concurrency, "concurrency", 0, fmt.Sprintf("calls at once on each server (default %d)", batch.DefaultConcurrency))
	flags.Float64Var(&f.spec.Rate, "rate", 0, "most calls a second, by all servers together (default no limit)")
	flags.BoolVar(&f.spec.DryRun, "dry-run", false, "check each object, but call no service and store nothing")
	w.flags(cmd, true)
	return cmd
}

func (f *runFlags) read(cmd *cobra.Command, args []string) (batch.Spec, error) {
	spec := f.spec
	spec.Datastream, spec.Method, spec.Parameters = repository.DSID(args[0]), args[1], map[string]string{}
	parameters, err := client.Parameters(args[2:])
	if err != nil {
		return spec, usageError{err}
	}
	for name, values := range parameters {
		if spec.Parameters[name] = values[0]; len(values) > 1 {
			return spec, usagef("the parameter %s is given more than once", name)
		}
	}
	given := cmd.Flags().Changed
	switch selected, listed := given("model") || given("collection") || given("search"), given("pid") || given("pids"); {
	case !selected && !listed:
		return spec, usagef("say which objects to take, with --model, --collection, --search, --pid or --pids")
	case selected && listed:
		return spec, usagef("--pid and --pids list the objects themselves, so leave out --model, --collection and --search")
	case given("pid") && given("pids"):
		return spec, usagef("give --pid or --pids, not both")
	case f.missing && f.stale:
		return spec, usagef("give --only-missing or --only-stale, which takes the missing ones too")
	case f.missing:
		spec.Only = batch.Missing
	case f.stale:
		spec.Only = batch.Stale
	}
	for _, text := range f.pids {
		pid, err := repository.ParsePID(strings.TrimSpace(text))
		if err != nil {
			return spec, usageError{err}
		}
		spec.PIDs = append(spec.PIDs, pid)
	}
	if f.pidFile == "" {
		return spec, nil
	}
	in := cmd.InOrStdin()
	if f.pidFile != "-" {
		file, err := os.Open(f.pidFile)
		if err != nil {
			return spec, err
		}
		defer file.Close()
		in = file
	}
	if spec.PIDs, err = readPIDs(in); err != nil {
		return spec, fmt.Errorf("%s: %w", f.pidFile, err)
	}
	return spec, nil
}

// columnName has no colon and no digit, so that a mistyped first PID is not taken for a header.
var columnName = regexp.MustCompile(`^"?[?$]?[\pL_ ]+"?$`)

// readPIDs reads a list as editors, spreadsheets and queries save it: in UTF-8 or UTF-16, with any
// line ends, and perhaps with quotes or info:fedora/ around each PID. Blank lines, # comments, empty cells and a header are left out.
func readPIDs(r io.Reader) ([]repository.PID, error) {
	const limit = 16 << 20
	data, err := io.ReadAll(repository.Limit(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), limit, "the list"))
	if err != nil {
		return nil, err
	}
	var pids []repository.PID
	rows := 0
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)), "\n") {
		if line = strings.TrimSpace(strings.Trim(line, "\x1a\ufeff,;\t ")); line == "" || line[0] == '#' {
			continue
		}
		if rows++; rows == 1 && columnName.MatchString(line) {
			continue
		}
		pid, err := repository.ParsePID(strings.TrimPrefix(strings.Trim(line, `"`), "info:fedora/"))
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		pids = append(pids, pid)
	}
	if pids == nil {
		return nil, errors.New("there is no PID in it")
	}
	return pids, nil
}

func newBatchStatusCommand() *cobra.Command {
	var w watch
	cmd := &cobra.Command{
		Use:     "status ID",
		Short:   "Show how far a run is",
		Example: "  ecm batch status --user ada --wait RUN-ID",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return w.follow(cmd, func(ctx context.Context, c *client.Client) (batch.Run, error) {
				return client.Get[batch.Run](ctx, c, runPath(args[0]))
			})
		},
	}
	w.flags(cmd, false)
	return cmd
}

func newBatchRetryCommand() *cobra.Command {
	var w watch
	cmd := &cobra.Command{
		Use:     "retry ID",
		Short:   "Take up a run again, for the objects that failed or were cancelled",
		Example: "  ecm batch retry --user ada RUN-ID",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return w.follow(cmd, func(ctx context.Context, c *client.Client) (batch.Run, error) {
				return client.Post[batch.Run](ctx, c, runPath(args[0])+"/retry", struct{}{})
			})
		},
	}
	w.flags(cmd, true)
	return cmd
}

// serverCommand returns a command that needs nothing but a client.
func serverCommand(cmd *cobra.Command, run func(c *client.Client, args []string) error) *cobra.Command {
	var server client.Settings
	server.Flags(cmd.Flags())
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		c, err := server.Open()
		if err != nil {
			return err
		}
		return run(c, args)
	}
	return cmd
}

func newBatchCancelCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "cancel ID", Short: "End a run; what it has stored stays", Args: cobra.ExactArgs(1)}
	cmd.Example = "  ecm batch cancel --user ada RUN-ID"
	return serverCommand(cmd, func(c *client.Client, args []string) error {
		run, err := client.Post[batch.Run](cmd.Context(), c, runPath(args[0])+"/cancel", struct{}{})
		if err != nil {
			return err
		}
		return reportRun(cmd, run)
	})
}

func newBatchListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the latest runs", Args: cobra.NoArgs}
	cmd.Example = "  ecm batch list --user ada"
	return serverCommand(cmd, func(c *client.Client, _ []string) error {
		page, err := client.Get[batches.Page](cmd.Context(), c, "/batches")
		if err != nil {
			return err
		}
		return report(cmd, page.Batches, func(w io.Writer) {
			for _, run := range page.Batches {
				fmt.Fprintf(w, "%s  %s  %s\n", run.Created.Local().Format(time.DateTime), run.User, summary(run))
			}
		})
	})
}

func newBatchReportCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "report ID", Short: "Print each object's outcome as CSV, or with --json as JSON", Args: cobra.ExactArgs(1)}
	cmd.Example = "  ecm batch report --user ada --outcome failed RUN-ID > failed.csv"
	outcome := cmd.Flags().String("outcome", "", "show only objects with this `outcome`, such as failed")
	return serverCommand(cmd, func(c *client.Client, args []string) error {
		return copyReport(cmd.Context(), c, cmd.OutOrStdout(), args[0], wantsJSON(cmd), batch.Outcome(*outcome))
	})
}
