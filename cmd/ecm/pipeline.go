package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/client"
)

func newPipelineCommand() *cobra.Command {
	var settings client.Settings
	cmd := &cobra.Command{
		Use:   "pipeline FILE [NAME=VALUE]...",
		Short: "Run a data pipeline on a server",
		Long: "Posts FILE, or standard input for -, and prints its entries as one JSON object. FILE is any XML\n" +
			"element with os: children, or a gadget. Each NAME=VALUE is a member of ViewParams.\n" +
			"An element that fails is an error entry in the result, and is named on standard error.",
		Example: "  ecm pipeline --user ada pipeline.xml year=1920",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			query, err := client.Parameters(args[1:])
			if err != nil {
				return usagef("%v", err)
			}
			var document []byte
			if args[0] == "-" {
				document, err = io.ReadAll(cmd.InOrStdin())
			} else {
				document, err = os.ReadFile(args[0])
			}
			if err != nil {
				return err
			}
			server, err := settings.Open()
			if err != nil {
				return err
			}
			request, err := server.NewRequest(cmd.Context(), http.MethodPost, "/pipeline?"+query.Encode(), bytes.NewReader(document))
			if err != nil {
				return err
			}
			request.Header.Set("Content-Type", "application/xml")
			response, err := server.Do(request)
			if err != nil {
				return err
			}
			defer response.Body.Close()
			var entries json.RawMessage
			if err := json.NewDecoder(response.Body).Decode(&entries); err != nil {
				return fmt.Errorf("reading the server's answer: %w", err)
			}
			if failed := response.Header.Get("Pipeline-Failed"); failed != "" {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning: these elements failed:", failed)
			}
			var indented bytes.Buffer
			if err := json.Indent(&indented, entries, "", "  "); err != nil {
				return err
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), &indented)
			return err
		},
	}
	settings.Flags(cmd.Flags())
	return cmd
}
