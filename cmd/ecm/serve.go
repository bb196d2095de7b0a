package main

import (
	"errors"
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/demo"
	"github.com/dsmethods/ecm/cmd/ecm/internal/server"
)

func newServeCommand() *cobra.Command {
	var c config.Serve
	var withDemo bool
	cmd := &cobra.Command{
		Use:     "serve",
		Short:   "Run the server",
		Example: "  ecm serve --demo\n  ecm serve --data /var/lib/ecm --public-url https://ecm.example.org\n  ecm serve --command 'ocr=tesseract stdin stdout'",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			log := serverLog(cmd)
			var tour *demo.Tour
			if withDemo {
				if !cmd.Flags().Changed("data") {
					if c.Store.Data, err = os.MkdirTemp("", "ecm-demo-"); err != nil {
						return err
					}
					defer func() { err = errors.Join(err, os.RemoveAll(c.Store.Data)) }()
				}
				if tour, err = demo.Prepare(cmd.Context(), c.Store, log); err != nil {
					return err
				}
			}
			s, err := server.New(cmd.Context(), c, log)
			if err != nil {
				return err
			}
			if tour != nil {
				tour.Print(cmd.OutOrStdout(), s.URL())
			}
			return errors.Join(s.Serve(cmd.Context()), s.Close())
		},
	}
	c.Flags(cmd.Flags())
	cmd.Flags().BoolVar(&withDemo, "demo", false, "start with sample objects and users; without --data nothing is kept")
	return cmd
}

// serverLog writes text for a person at a terminal, and JSON for anything else.
func serverLog(cmd *cobra.Command) *slog.Logger {
	if term.IsTerminal(int(os.Stderr.Fd())) && !wantsJSON(cmd) {
		return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	}
	return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil))
}
