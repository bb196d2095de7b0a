package main

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/client"
	"github.com/dsmethods/ecm/methods/batch"
)

// watch is what the commands share that can wait for a run's end.
type watch struct {
	server       client.Settings
	wait, noWait bool
	reportFile   string
}

func (w *watch) flags(cmd *cobra.Command, waits bool) {
	w.server.Flags(cmd.Flags())
	if w.wait = waits; waits {
		cmd.Flags().BoolVar(&w.noWait, "no-wait", false, "return as soon as the server has the run")
	} else {
		cmd.Flags().BoolVar(&w.wait, "wait", false, "wait for the run's end, and exit with 1 if any object failed")
	}
	cmd.Flags().StringVar(&w.reportFile, "report", "", "`file` for each object's outcome: JSON if it ends in .json, and otherwise CSV")
}

func runPath(id string) string { return "/batches/" + url.PathEscape(id) }

// follow gets a run from begin, waits for it if that is wanted, and tells how it stands.
func (w *watch) follow(cmd *cobra.Command, begin func(context.Context, *client.Client) (batch.Run, error)) error {
	ctx := cmd.Context()
	if w.noWait && w.reportFile != "" {
		return usagef("a report needs the run's end: leave out --no-wait, or use ecm batch report later")
	}
	c, err := w.server.Open()
	if err != nil {
		return err
	}
	// The file is opened first, so that a mistyped folder does not show only after hours.
	var file *outputFile
	if w.reportFile != "" {
		if file, err = openOutput(w.reportFile); err != nil {
			return fmt.Errorf("--report %s cannot be written: %w", w.reportFile, err)
		}
		defer func() { _ = file.cleanUp() }()
	}
	run, err := begin(ctx, c)
	if err != nil {
		return err
	}
	waits := w.wait && !w.noWait
	if waits {
		if err := await(cmd, c, &run); err != nil {
			fmt.Fprintf(cmd.ErrOrStderr(), "Run %s goes on in the server. See ecm batch status %[1]s, or ecm batch cancel %[1]s.\n", run.ID)
			return err
		}
	}
	if err := reportRun(cmd, run); err != nil {
		return err
	}
	if file != nil {
		if err := copyReport(ctx, c, file, run.ID, strings.EqualFold(filepath.Ext(w.reportFile), ".json"), ""); err != nil {
			return err
		}
		if err := file.keep(); err != nil {
			return err
		}
	}
	if run.Failed > 0 {
		if err := showFailures(cmd, c, run); err != nil {
			return err
		}
	}
	if waits && (run.Failed > 0 || run.State == batch.Cancelled) {
		return errReported
	}
	return nil
}

// maxAway is how long a command waits for a server that is being restarted.
const maxAway = 5 * time.Minute

func await(cmd *cobra.Command, c *client.Client, run *batch.Run) error {
	ctx := cmd.Context()
	if !run.State.Ended() {
		fmt.Fprintf(cmd.ErrOrStderr(), "Waiting for run %s.\n", run.ID)
	}
	// The estimate is the server's, which also knows the time before this command began to watch.
	noEstimate := progressbar.OptionSetPredictTime(false)
	bar, listing := newProgress("finding objects", -1, noEstimate), true
	defer func() { _ = bar.Clear() }()
	var awaySince time.Time
	for pause := 20 * time.Millisecond; !run.State.Ended(); pause = min(pause*3/2, 400*time.Millisecond) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
		now, err := client.Get[batch.Run](ctx, c, runPath(run.ID))
		if problem, refused := errors.AsType[*client.Problem](err); refused && problem.Status < http.StatusInternalServerError || ctx.Err() != nil {
			return errors.Join(ctx.Err(), err)
		} else if err != nil {
			if awaySince.IsZero() {
				awaySince = time.Now()
				fmt.Fprintf(cmd.ErrOrStderr(), "\n%v; waiting for it to come back\n", err)
			} else if time.Since(awaySince) > maxAway {
				return err
			}
			continue
		}
		if *run, awaySince = now, (time.Time{}); run.State == batch.Listing {
			_ = bar.Set64(run.Total)
			continue
		} else if listing {
			_ = bar.Exit()
			bar, listing = newProgress(run.Method, run.Total, noEstimate), false
		}
		bar.Describe(fmt.Sprintf("%s: %d failed%s", run.Method, run.Failed, timeLeft(*run)))
		_ = bar.Set64(run.Total - run.Pending)
	}
	return nil
}

func timeLeft(run batch.Run) string {
	if run.SecondsLeft == 0 {
		return ""
	}
	return ", about " + (time.Duration(run.SecondsLeft) * time.Second).String() + " left"
}

func reportRun(cmd *cobra.Command, run batch.Run) error {
	return report(cmd, run, func(w io.Writer) { fmt.Fprintln(w, summary(run)) })
}

func summary(run batch.Run) string {
	state, done := string(run.State), fmt.Sprintf("%d stored", run.Stored)
	if run.Reason != "" {
		state += " (" + run.Reason + ")"
	}
	if run.DryRun {
		state, done = state+", dry run", fmt.Sprintf("%d planned", run.Planned)
	}
	text := fmt.Sprintf("%s  %s %s  %s: %s, %s, %d skipped, %d failed",
		run.ID, run.Datastream, run.Method, state, count(run.Total, "object"), done, run.Skipped, run.Failed)
	if run.Cancelled > 0 {
		text += fmt.Sprintf(", %d cancelled", run.Cancelled)
	}
	if run.Pending > 0 {
		text += fmt.Sprintf(", %d pending%s", run.Pending, timeLeft(run))
	}
	return text
}

func openReport(ctx context.Context, c *client.Client, id string, asJSON bool, outcome batch.Outcome) (io.ReadCloser, error) {
	query := url.Values{"format": {"csv"}, "outcome": {string(outcome)}}
	if asJSON {
		query.Set("format", "json")
	}
	request, err := c.NewRequest(ctx, http.MethodGet, runPath(id)+"/report?"+query.Encode(), nil)
	if err != nil {
		return nil, err
	}
	response, err := c.Do(request)
	if err != nil {
		return nil, err
	} else if response.StatusCode != http.StatusOK {
		return nil, errors.Join(fmt.Errorf("the server answered %s, not with the report", response.Status), response.Body.Close())
	}
	return response.Body, nil
}

func copyReport(ctx context.Context, c *client.Client, to io.Writer, id string, asJSON bool, outcome batch.Outcome) error {
	body, err := openReport(ctx, c, id, asJSON, outcome)
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = io.Copy(to, body)
	return err
}

// shownFailures is how many causes are printed. The report has all.
const shownFailures = 10

func showFailures(cmd *cobra.Command, c *client.Client, run batch.Run) error {
	body, err := openReport(cmd.Context(), c, run.ID, false, batch.Failed)
	if err != nil {
		return err
	}
	defer body.Close()
	rows := csv.NewReader(body)
	for i := range shownFailures + 1 {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		} else if i > 0 {
			fmt.Fprintf(cmd.ErrOrStderr(), "%s: %s\n", row[0], row[len(row)-1])
		}
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "List the failures with ecm batch report %s --outcome failed, and try them again with ecm batch retry %[1]s.\n", run.ID)
	return nil
}
