package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/client"
	"github.com/dsmethods/ecm/methods"
)

// explain is ecm invoke --explain.
func explain(cmd *cobra.Command, c *client.Client, path string) error {
	e, err := client.Get[methods.Explanation](cmd.Context(), c, path)
	if err != nil {
		return err
	}
	return report(cmd, e, func(w io.Writer) {
		fmt.Fprintf(w, "%s is a %s from %s, %s, line %d.\n", e.Method, e.Type, e.Model, e.ModelVersion, e.Line)
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		if len(e.Variables) > 0 {
			fmt.Fprintln(table, "\nVariables")
		}
		for _, v := range e.Variables {
			fmt.Fprintf(table, "  %s\t%q\t%s\n", v.Name, v.Value, v.Origin)
		}
		_ = table.Flush()
		for _, step := range e.Pipeline {
			fmt.Fprintf(w, "\nPipeline element %s\n  %s\n", step.Key, strings.TrimSpace(cmp.Or(step.Service, step.HTTPMethod+" "+step.URL)))
			for _, name := range slices.Sorted(maps.Keys(step.Parameters)) {
				fmt.Fprintf(w, "  %s=%q\n", name, step.Parameters[name])
			}
			writeMessage(w, step.Header, step.Text)
		}
		for i, step := range e.Steps {
			writeRequest(w, fmt.Sprint("Step ", i+1), step)
		}
		if e.Request != nil {
			writeRequest(w, "Request", e.Request)
		}
		if e.DownloadName != "" {
			fmt.Fprintf(w, "\nDownload name\n  %q\n", e.DownloadName)
		}
		fmt.Fprintln(table, "\nPolicy")
		for _, ruling := range e.Policy {
			verdict, rule := "denied", "no rule matches"
			if ruling.Allowed {
				verdict = "allowed"
			}
			if ruling.Line > 0 {
				rule = fmt.Sprintf("line %d: %s", ruling.Line, ruling.Rule)
			}
			fmt.Fprintf(table, "  %s\t%s\t%s\n", ruling.Action, verdict, rule)
		}
		_ = table.Flush()
	})
}

func writeRequest(w io.Writer, title string, r *methods.Request) {
	if r.Redirect {
		fmt.Fprintf(w, "\nRedirect\n  %s\n", r.URL)
		return
	}
	fmt.Fprintf(w, "\n%s\n  %s %s\n", title, r.HTTPMethod, r.URL)
	writeMessage(w, r.Header, r.DescribeBody())
	if notes := r.Notes(); notes != nil {
		fmt.Fprintf(w, "\n  %s\n", strings.Join(notes, "\n  "))
	}
}

func writeMessage(w io.Writer, header http.Header, body string) {
	for _, name := range slices.Sorted(maps.Keys(header)) {
		fmt.Fprintf(w, "  %s: %s\n", name, strings.Join(header[name], ", "))
	}
	if body != "" {
		fmt.Fprintf(w, "\n  %s\n", strings.ReplaceAll(body, "\n", "\n  "))
	}
}
