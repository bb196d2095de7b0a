package main

import (
	"github.com/spf13/cobra"
)

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "ecm",
		Short: "Methods on the datastreams of a digital archive",
		Long: "ecm gives the objects in a Fedora-style archive behaviour: methods that are declared in a\n" +
			"content model, call a service, and return or store its answer.\n\n" +
			"Any flag can also be set by its variable (--public-url by ECM_PUBLIC_URL) or in the --config file.",
		Example:       "  ecm serve --demo                  # try it, with sample objects\n  ecm ingest --namespace my FOLDER  # bring in your own files",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().String("config", "", "YAML `file` with settings, named as the flags are")
	root.PersistentFlags().Bool("json", false, "write results as JSON, for scripts")
	root.SetUsageFunc(writeUsage)
	root.AddCommand(
		newBatchCommand(),
		newExportCommand(),
		newImportCommand(),
		newIngestCommand(),
		newObjectCommand(),
		newServeCommand(),
		newModelCommand(),
		newMethodsCommand(),
		newInvokeCommand(),
		newPipelineCommand(),
		newPolicyCommand(),
		newUserCommand(),
		newVerifyCommand(),
		newReindexCommand(),
		newGCCommand(),
		newBackupCommand(),
		newMigrateCommand(),
		newVersionCommand(),
	)
	explainArguments(root)
	return root
}

// explainArguments makes every command answer a wrong number of arguments with those that it takes.
// Cobra alone gives only their number, and calls a surplus one an unknown command.
func explainArguments(cmd *cobra.Command) {
	for _, sub := range cmd.Commands() {
		explainArguments(sub)
	}
	if check := cmd.Args; check != nil && !cmd.HasSubCommands() {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			if check(cmd, args) != nil {
				return usagef("wrong number of arguments (%d): write %s", len(args), cmd.UseLine())
			}
			return nil
		}
	}
}

// group returns a command that only holds others. Cobra alone would answer a mistyped one with help and success.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		return usagef("%s needs a command", cmd.CommandPath())
	}}
	cmd.AddCommand(commands...)
	return cmd
}
