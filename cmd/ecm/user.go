package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/policy"
)

func newUserCommand() *cobra.Command {
	return group("user", "Add, list and remove the people who can sign in",
		newUserAddCommand(),
		newUserListCommand(),
		newUserRemoveCommand(),
	)
}

type changedUser struct {
	policy.User
	Outcome string `json:"outcome"`
}

func newUserAddCommand() *cobra.Command {
	var (
		store     config.Store
		roles     []string
		fromStdin bool
		password  string
	)
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Add a user, or give one a new password",
		Long: "Add a user, or give one a new password. With --role the user's g lines in the policy become\n" +
			"exactly the roles given, and without it they stay. The default policy knows admin and curator.",
		Example: "  ecm user add ada --role curator\n  ecm user add ada --password-stdin < password.txt",
		Args:    cobra.ExactArgs(1),
		PreRunE: func(cmd *cobra.Command, args []string) (err error) {
			if err := policy.CheckUserName(args[0]); err != nil {
				return usageError{err}
			}
			for _, role := range roles {
				if _, err := policy.ParseRole(role); err != nil {
					return usageError{err}
				}
			}
			password, err = readNewPassword(cmd, fromStdin)
			return err
		},
		RunE: onStore(&store, backend.Open, func(cmd *cobra.Command, args []string, b *backend.Backend) error {
			ctx, name := cmd.Context(), args[0]
			users, p, err := usersAndPolicy(cmd, b)
			if err != nil {
				return err
			}
			result := changedUser{Outcome: "added"}
			if _, exists := users.Fingerprint(name); exists {
				result.Outcome = "updated"
			}
			if err := users.Set(ctx, name, password); err != nil {
				return err
			}
			if len(roles) > 0 {
				if err := p.SetRoles(ctx, name, roles); err != nil {
					return fmt.Errorf("the password of %s is set, but not the roles: %w", name, err)
				}
			}
			result.User = policy.User{Name: name, Roles: append([]string{}, p.Rules().RolesOf(policy.Caller{Name: name})...)}
			for _, role := range result.Roles {
				if !p.Rules().Uses(role) {
					fmt.Fprintf(cmd.ErrOrStderr(), "warning: no rule applies to role:%s, so it %s\n", role, unusedRoleEffect(ctx, b))
				}
			}
			return report(cmd, result, func(w io.Writer) {
				fmt.Fprintf(w, "%s: %s, with %s\n", name, result.Outcome, describeRoles(result.Roles))
			})
		}),
	}
	store.Flags(cmd.Flags())
	cmd.Flags().StringSliceVar(&roles, "role", nil, "give the user this `role`; may be repeated")
	cmd.Flags().BoolVar(&fromStdin, "password-stdin", false, "read the password from standard input instead of asking")
	return cmd
}

// unusedRoleEffect says what a role that the policy file does not use still does.
func unusedRoleEffect(ctx context.Context, b *backend.Backend) string {
	if rights, err := b.Rights(ctx, policy.Enforcement{}, nil); err == nil && rights.Enforced() != (policy.Enforcement{}) {
		return "counts only where XACML or Hydra rights name it"
	}
	return "gives nothing yet"
}

func describeRoles(roles []string) string {
	if len(roles) == 0 {
		return "no roles"
	}
	return "role:" + strings.Join(roles, ", role:")
}

func usersAndPolicy(cmd *cobra.Command, b *backend.Backend) (*policy.Users, *policy.Policy, error) {
	users, err := b.Users(cmd.Context())
	if err != nil {
		return nil, nil, err
	}
	p, err := b.Policy(cmd.Context())
	return users, p, err
}

func readNewPassword(cmd *cobra.Command, fromStdin bool) (string, error) {
	if fromStdin {
		data, err := io.ReadAll(io.LimitReader(cmd.InOrStdin(), 4096))
		// Shells add a line break, and some on Windows a byte-order mark. Spaces belong to the password.
		password := strings.TrimRight(strings.TrimPrefix(string(data), "\ufeff"), "\r\n")
		if err == nil && strings.ContainsAny(password, "\r\n\x00") {
			err = errors.New("standard input must hold the password alone, on one line, in UTF-8")
		}
		return password, err
	}
	terminal := int(os.Stdin.Fd())
	if !term.IsTerminal(terminal) {
		return "", usagef("there is no terminal to ask for the password: pipe it in, with --password-stdin")
	}
	first, err := askHidden(cmd, terminal, "Password: ")
	if err != nil {
		return "", err
	}
	second, err := askHidden(cmd, terminal, "Once more: ")
	if err == nil && first != second {
		err = errors.New("the two passwords differ, so nothing was changed")
	}
	return first, err
}

// askHidden uses raw mode, in which Ctrl-C ends the question and leaves the terminal as it was.
func askHidden(cmd *cobra.Command, terminal int, prompt string) (string, error) {
	state, err := term.MakeRaw(terminal)
	if err != nil {
		return "", err
	}
	answer, err := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{cmd.InOrStdin(), cmd.ErrOrStderr()}, "").ReadPassword(prompt)
	if errors.Is(err, io.EOF) {
		err = errors.New("no password was given, so nothing was changed")
	}
	return answer, errors.Join(err, term.Restore(terminal, state))
}

func newUserListCommand() *cobra.Command {
	var store config.Store
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the users with their roles",
		Example: "  ecm user list",
		Args:    cobra.NoArgs,
		RunE: onStore(&store, backend.OpenForAccounts, func(cmd *cobra.Command, _ []string, b *backend.Backend) error {
			users, p, err := usersAndPolicy(cmd, b)
			if err != nil {
				return err
			}
			list := users.List(p.Rules())
			if len(list) == 0 {
				fmt.Fprintln(cmd.ErrOrStderr(), "There are no users. Add one with: ecm user add NAME --role admin")
			}
			return report(cmd, list, func(w io.Writer) {
				table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
				for _, user := range list {
					fmt.Fprintf(table, "%s\t%s\n", user.Name, describeRoles(user.Roles))
				}
				_ = table.Flush()
			})
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}

func newUserRemoveCommand() *cobra.Command {
	var store config.Store
	cmd := &cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a user, and the g lines that give them roles",
		Example: "  ecm user remove ada",
		Args:    cobra.ExactArgs(1),
		RunE: onStore(&store, backend.OpenForAccounts, func(cmd *cobra.Command, args []string, b *backend.Backend) error {
			ctx, name := cmd.Context(), args[0]
			users, err := b.Users(ctx)
			if err != nil {
				return err
			}
			// The password goes first, so that a broken policy cannot keep someone in.
			if err := users.Remove(ctx, name); err != nil {
				return err
			}
			p, err := b.Policy(ctx)
			if err == nil {
				err = p.SetRoles(ctx, name, nil)
			}
			if err != nil {
				return fmt.Errorf("%s can no longer sign in, but the policy may still give that name roles: %w", name, err)
			}
			result := changedUser{policy.User{Name: name, Roles: []string{}}, "removed"}
			return report(cmd, result, func(w io.Writer) { fmt.Fprintf(w, "%s: removed\n", name) })
		}),
	}
	store.Flags(cmd.Flags())
	return cmd
}
