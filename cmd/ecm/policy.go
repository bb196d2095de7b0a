package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

func newPolicyCommand() *cobra.Command {
	return group("policy", "Try, read and replace the rules on who may do what",
		newPolicyCheckCommand(),
		newPolicyGetCommand(),
		newPolicyPutCommand(),
		newPolicyEnforceCommand(),
		newPolicyListCommand(),
		newPolicyShowCommand(),
		newPolicyAddCommand(),
		newPolicyRemoveCommand(),
	)
}

type verdict struct {
	Allowed   bool       `json:"allowed"`
	Decisions []decision `json:"decisions"`
	Reason    string     `json:"reason,omitempty"`
}

type decision struct {
	Action  policy.Action `json:"action"`
	Allowed bool          `json:"allowed"`
	Line    int           `json:"line,omitempty"`
	Rule    string        `json:"rule,omitempty"`
}

func newPolicyCheckCommand() *cobra.Command {
	var (
		store  config.Store
		caller policy.Caller
		pid    repository.PID
		id     repository.DSID
		action policy.Action
		always policy.Enforcement
		from   string
		client policy.Client
	)
	cmd := &cobra.Command{
		Use:   "check USER PID DS ACTION",
		Short: "Say whether a user may do something, and which rule decides",
		Long: "Say whether a user may do something, and which rule decides. The exit status is 1 for a denial.\n" +
			"Write - for an anonymous USER, for no PID (the whole repository) or for no DS (the object itself).",
		Example: "  ecm policy check ada demo:5 DC modifyDatastream\n  ecm policy check - demo:5 DC method:dumpAsJSON",
		Args:    cobra.ExactArgs(4),
		PreRunE: func(_ *cobra.Command, args []string) error {
			if args[0] != "-" {
				caller.Name = args[0]
			}
			var badPID, badID, badAction, badAddress error
			if client.Address, badAddress = netip.ParseAddr(from); badAddress != nil {
				badAddress = fmt.Errorf("--from takes an IP address such as 192.0.2.10, not %.60q", from)
			}
			pid, badPID = unlessDash(args[1], repository.ParsePID)
			id, badID = unlessDash(args[2], repository.ParseDSID)
			action, badAction = policy.ParseAction(args[3])
			return misuse(errors.Join(badPID, badID, badAction, badAddress))
		},
		RunE: onStore(&store, backend.OpenForAccounts, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			p, err := b.Policy(cmd.Context())
			if err != nil {
				return err
			}
			rights, err := b.Rights(cmd.Context(), always, nil)
			if err != nil {
				return err
			}
			why, err := b.Guard(p, rights).Explain(policy.WithClient(policy.WithCaller(cmd.Context(), caller), client), action, pid, id)
			if err != nil {
				return err
			}
			if why.Missing {
				fmt.Fprintf(cmd.ErrOrStderr(), "warning: there is no object %s, so only its PID was judged\n", pid)
			}
			if err := reportVerdict(cmd, why); err != nil || why.Allowed() {
				return err
			}
			return errReported
		}),
	}
	store.Flags(cmd.Flags())
	cmd.Flags().StringSliceVar(&caller.Roles, "role", nil, "suppose that an identity source gives the user this `role`; may be repeated")
	cmd.Flags().StringVar(&from, "from", "127.0.0.1", "suppose that the call comes from this IP `address`, for XACML rules that ask")
	cmd.Flags().BoolVar(&client.Secure, "https", false, "suppose that the call comes over HTTPS, for XACML rules that ask")
	config.EnforceFlag(cmd.Flags(), &always)
	return cmd
}

func unlessDash[T ~string](arg string, parse func(string) (T, error)) (T, error) {
	if arg == "-" || arg == "" {
		return "", nil
	}
	return parse(arg)
}

func reportVerdict(cmd *cobra.Command, why *policy.Explanation) error {
	result := verdict{Allowed: why.Allowed(), Reason: why.Reason}
	for _, d := range why.Decisions {
		entry := decision{Action: d.Action, Allowed: d.Allowed}
		if d.Rule != nil {
			entry.Line, entry.Rule = d.Rule.Line, d.Rule.Text
		}
		result.Decisions = append(result.Decisions, entry)
	}
	return report(cmd, result, func(w io.Writer) {
		word := "deny"
		if result.Allowed {
			word = "allow"
		}
		fmt.Fprintln(w, word)
		for _, d := range why.Decisions {
			if d.Action == policy.Administer && why.Reason != "" {
				fmt.Fprintf(w, "  administer is needed too, because %s\n", why.Reason)
			}
			fmt.Fprintf(w, "  %s\n", d)
		}
	})
}

func newPolicyGetCommand() *cobra.Command {
	var store config.Store
	cmd := &cobra.Command{
		Use:     "get",
		Short:   "Print the policy",
		Example: "  ecm policy get > policy.csv",
		Args:    cobra.NoArgs,
		RunE: onStore(&store, backend.OpenForAccounts, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			source, err := b.PolicySource()
			if err != nil {
				return err
			}
			data, err := source.Load(cmd.Context())
			if err != nil {
				return err
			}
			if wantsJSON(cmd) {
				return report(cmd, map[string]string{"policy": policy.Decode(data)}, nil)
			}
			_, err = cmd.OutOrStdout().Write(data)
			return err
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

func newPolicyPutCommand() *cobra.Command {
	var store config.Store
	var data []byte
	cmd := &cobra.Command{
		Use:     "put FILE",
		Short:   "Replace the policy by a file, unless it has errors",
		Long:    "Replace the policy by a file, unless it has errors. That includes the g lines that give users\ntheir roles, so start from ecm policy get. FILE may be - for standard input.",
		Example: "  ecm policy put policy.csv",
		Args:    cobra.ExactArgs(1),
		PreRunE: func(cmd *cobra.Command, args []string) (err error) {
			data, err = readPolicy(cmd, args[0])
			return err
		},
		RunE: onStore(&store, backend.Open, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			source, err := b.PolicySource()
			if err != nil {
				return err
			}
			outcome := "updated"
			err = source.Update(cmd.Context(), func(old []byte) ([]byte, error) {
				if bytes.Equal(old, data) {
					outcome = "unchanged"
				}
				return data, nil
			})
			if err != nil {
				return err
			}
			return report(cmd, map[string]string{"outcome": outcome}, func(w io.Writer) { fmt.Fprintf(w, "%s: %s\n", source, outcome) })
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

// readPolicy prints what is wrong with a file, and returns it if it can be used.
func readPolicy(cmd *cobra.Command, path string) (data []byte, err error) {
	if path == "-" {
		data, err = io.ReadAll(cmd.InOrStdin())
	} else {
		data, err = os.ReadFile(path)
	}
	if err != nil {
		return nil, err
	}
	if len(bytes.TrimSpace(data)) == 0 {
		return nil, fmt.Errorf("%s is empty, which would shut everyone out, so nothing was stored", path)
	}
	show := func(severity string, problems []policy.Problem) {
		for _, p := range problems {
			fmt.Fprintf(cmd.ErrOrStderr(), "%s:%d: %s: %s\n", path, p.Line, severity, p.Message)
		}
	}
	rules, err := policy.ParseRules(data)
	if faults, ok := errors.AsType[*policy.SyntaxError](err); ok {
		show("error", faults.Problems)
		return nil, fmt.Errorf("%s has errors, so nothing was stored", path)
	} else if err != nil {
		return nil, err
	}
	show("warning", rules.Warnings())
	return data, nil
}
