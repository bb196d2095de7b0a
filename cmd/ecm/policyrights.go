package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/importrights"
	"github.com/dsmethods/ecm/policy"
)

// onRights is onStore for a command on the settings for XACML and Hydra rights.
func onRights(store *config.Store, open opener, run func(*cobra.Command, []string, *backend.Backend, *policy.Rights) error) func(*cobra.Command, []string) error {
	return onStore(store, open, func(cmd *cobra.Command, args []string, b *backend.Backend) error {
		rights, err := b.Rights(cmd.Context(), policy.Enforcement{}, nil)
		if err != nil {
			return err
		}
		return run(cmd, args, b, rights)
	})
}

func newPolicyEnforceCommand() *cobra.Command {
	var store config.Store
	var wanted policy.Enforcement
	cmd := &cobra.Command{
		Use:   "enforce xacml|hydra|xacml,hydra|none",
		Short: "Choose which rights from Fedora the store's servers enforce",
		Long: "Choose which rights from Fedora the store's servers enforce. Running servers follow within a second.\n" +
			"With xacml, the default policy's rule against objects with a POLICY is turned off. Without it, that rule is put back.",
		Example: "  ecm policy enforce xacml,hydra\n  ecm policy enforce none",
		Args:    cobra.RangeArgs(1, 2),
		PreRunE: func(_ *cobra.Command, args []string) (err error) {
			wanted, err = policy.ParseEnforcement(strings.Split(strings.Join(args, ","), ","))
			return misuse(err)
		},
		RunE: onRights(&store, backend.OpenForAccounts, func(cmd *cobra.Command, _ []string, b *backend.Backend, rights *policy.Rights) error {
			p, err := b.Policy(cmd.Context())
			if err != nil {
				return err
			}
			before := rights.Enforced()
			if err := backend.Enforce(cmd.Context(), rights, p, wanted, false); err != nil {
				return err
			}
			if before.XACML && !wanted.XACML || before.Hydra && !wanted.Hydra {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning: what those rights kept closed is now decided by the policy file alone")
			}
			return report(cmd, map[string]policy.Enforcement{"enforced": wanted}, func(w io.Writer) { fmt.Fprintf(w, "Enforced: %s\n", wanted) })
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

type policyList struct {
	Enforced policy.Enforcement `json:"enforced"`
	Policies []listedPolicy     `json:"policies"`
}

type listedPolicy struct {
	Name string `json:"name"`
	policy.XACMLSummary
	Error string `json:"error,omitempty"`
}

func newPolicyListCommand() *cobra.Command {
	var store config.Store
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the repository's XACML policies, and say what is enforced",
		Example: "  ecm policy list --data d",
		Args:    cobra.NoArgs,
		RunE: onRights(&store, backend.OpenForAccounts, func(cmd *cobra.Command, _ []string, _ *backend.Backend, rights *policy.Rights) error {
			settings, err := rights.Settings(cmd.Context())
			if err != nil {
				return err
			}
			list := policyList{Enforced: settings.Enforce, Policies: []listedPolicy{}}
			for _, name := range slices.Sorted(maps.Keys(settings.Policies)) {
				entry := listedPolicy{Name: name}
				if entry.XACMLSummary, err = policy.InspectXACML(settings.Policies[name]); err != nil {
					entry.Error = err.Error()
				}
				list.Policies = append(list.Policies, entry)
			}
			return report(cmd, list, list.write)
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

func (l policyList) write(w io.Writer) {
	fmt.Fprintf(w, "Enforced: %s\n", l.Enforced)
	if len(l.Policies) == 0 {
		fmt.Fprintln(w, "The repository has no XACML policies of its own.")
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, p := range l.Policies {
		if p.Error != "" {
			fmt.Fprintf(table, "%s\tcannot be understood: %s\n", p.Name, p.Error)
		} else {
			fmt.Fprintf(table, "%s\t%q\n", p.Name, p.ID)
		}
	}
	_ = table.Flush()
}

func noSuchPolicy(name string) error {
	return fmt.Errorf("there is no XACML policy %q: ecm policy list shows their names", name)
}

func newPolicyShowCommand() *cobra.Command {
	var store config.Store
	cmd := &cobra.Command{
		Use:     "show NAME",
		Short:   "Print one of the repository's XACML policies",
		Example: "  ecm policy show deny-apim-if-not-localhost.xml > deny-apim-if-not-localhost.xml",
		Args:    cobra.ExactArgs(1),
		RunE: onRights(&store, backend.OpenForAccounts, func(cmd *cobra.Command, args []string, _ *backend.Backend, rights *policy.Rights) error {
			settings, err := rights.Settings(cmd.Context())
			if err != nil {
				return err
			}
			data, found := settings.Policies[args[0]]
			if !found {
				return noSuchPolicy(args[0])
			}
			return report(cmd, map[string]string{"policy": policy.Decode(data)}, func(w io.Writer) { _, _ = w.Write(data) })
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

func newPolicyAddCommand() *cobra.Command {
	var store config.Store
	var policies map[string][]byte
	cmd := &cobra.Command{
		Use:   "add FILE|FOLDER...",
		Short: "Add XACML policies for the whole repository",
		Long: "Add XACML 1.0 policies for the whole repository. Each has the name of its file, and replaces one of that name.\n" +
			"Of a folder, every .xml file below it is taken. If any cannot be understood, none is added.",
		Example: "  ecm policy add site-closes.xml\n  ecm policy add /usr/local/fedora/data/fedora-xacml-policies/repository-policies",
		Args:    cobra.MinimumNArgs(1),
		PreRunE: func(_ *cobra.Command, args []string) (err error) {
			policies, err = readXACML(args)
			return err
		},
		RunE: onRights(&store, backend.Open, func(cmd *cobra.Command, _ []string, _ *backend.Backend, rights *policy.Rights) error {
			outcomes := map[string]string{}
			err := rights.Update(cmd.Context(), func(s *policy.RightsSettings) error {
				for name, data := range policies {
					if old, found := s.Policies[name]; !found {
						outcomes[name] = "added"
					} else if outcomes[name] = "replaced"; bytes.Equal(old, data) {
						outcomes[name] = "unchanged"
					}
					s.Policies[name] = data
					delete(s.Removed, name)
				}
				return nil
			})
			if err != nil {
				return err
			}
			if !rights.Enforced().XACML {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning: the store does not enforce XACML; to start, run ecm policy enforce, or give ecm serve --enforce xacml")
			}
			return reportOutcomes(cmd, outcomes)
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

// readXACML returns the policies at and below paths, if all can be understood.
func readXACML(paths []string) (map[string][]byte, error) {
	var files []string
	for _, root := range paths {
		before := len(files)
		if info, err := os.Stat(root); err != nil {
			return nil, err
		} else if !info.IsDir() {
			files = append(files, root)
			continue
		}
		err := fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && importrights.IsPolicyFile(path) {
				files = append(files, filepath.Join(root, path))
			}
			return err
		})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", root, err)
		} else if len(files) == before {
			return nil, fmt.Errorf("there is no .xml file in %s", root)
		}
	}
	policies, err := importrights.ReadPolicies(files)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(policies)) {
		if _, fault := policy.InspectXACML(policies[name]); fault != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", name, fault))
		}
	}
	if err != nil {
		return nil, errors.Join(err, errors.New("nothing was stored"))
	}
	return policies, nil
}

func newPolicyRemoveCommand() *cobra.Command {
	var store config.Store
	cmd := &cobra.Command{
		Use:     "remove NAME...",
		Short:   "Remove XACML policies of the whole repository",
		Long:    "Remove XACML policies of the whole repository. A later import brings them back only with --replace.",
		Example: "  ecm policy remove deny-apim-if-not-localhost.xml",
		Args:    cobra.MinimumNArgs(1),
		RunE: onRights(&store, backend.OpenForAccounts, func(cmd *cobra.Command, names []string, _ *backend.Backend, rights *policy.Rights) error {
			outcomes := map[string]string{}
			for _, name := range names {
				outcomes[name] = "removed"
			}
			err := rights.Update(cmd.Context(), func(s *policy.RightsSettings) error {
				for name := range outcomes {
					if _, found := s.Policies[name]; !found {
						return noSuchPolicy(name)
					}
					delete(s.Policies, name)
					s.Removed[name] = true
				}
				return nil
			})
			if err != nil {
				return err
			}
			return reportOutcomes(cmd, outcomes)
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

func reportOutcomes(cmd *cobra.Command, outcomes map[string]string) error {
	return report(cmd, outcomes, func(w io.Writer) {
		for _, name := range slices.Sorted(maps.Keys(outcomes)) {
			fmt.Fprintf(w, "%s: %s\n", name, outcomes[name])
		}
	})
}
