package policy

import (
	"context"
	"log/slog"
	"strings"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/policy/internal/passwords"
	"github.com/dsmethods/ecm/policy/internal/rules"
)

// This file holds the public names of what the packages under internal/ implement.

type (
	// Source keeps one document, such as the rule file, which other processes may change too.
	Source = document.Source
	// Problem is something wrong with one line of a document.
	Problem = document.Problem
	// SyntaxError lists the lines that make a document unusable.
	SyntaxError = document.SyntaxError

	// Action is something that a rule allows or denies.
	Action = rules.Action
	// Rule is one p line of a policy.
	Rule = rules.Rule
	// Decision is the answer to one question, and the reason for it.
	Decision = rules.Decision

	// Gate slows wrong passwords as [Users] does, for accounts that another server keeps.
	Gate = passwords.Gate
	// TooManyAttemptsError means that a password was not checked, because its client has tried too many.
	TooManyAttemptsError = passwords.TooManyAttemptsError
)

// The actions, beside those that [Method] names.
const (
	// Read covers content, profile and history, and listing and invoking methods.
	Read = rules.Read
	// ModifyDatastream covers adding and changing a datastream, also by a setter.
	ModifyDatastream = rules.ModifyDatastream
	// ModifyObject covers an object's label and state.
	ModifyObject = rules.ModifyObject
	// Ingest covers new objects, new PIDs and uploads.
	Ingest = rules.Ingest
	// Administer covers whatever changes rights or methods, or loses data. No wildcard includes it.
	Administer = rules.Administer
)

// DefaultPolicy is the text of a new policy file.
const DefaultPolicy = rules.Default

// PolicyFile returns the policy file at path. If there is none, it is made with [DefaultPolicy].
func PolicyFile(path string) (Source, error) { //nolint:revive // It is named to pair with UsersFile.
	return document.OpenFile(path, DefaultPolicy, 0o644)
}

// UsersFile returns the htpasswd file at path. If there is none, an empty one
// is made that only its owner can read.
func UsersFile(path string) (Source, error) { return document.OpenFile(path, "", 0o600) }

// Decode returns a policy or users document as UTF-8, however it was saved.
func Decode(data []byte) string { return strings.Join(document.ReadText(data).Lines, "") }

// Method is the action of invoking one method. It is allowed where no rule matches.
func Method(name string) Action { return rules.Method(name) }

// ParseAction takes an action's name in any letter case. A method's name keeps its case.
func ParseAction(s string) (Action, error) { return rules.ParseAction(s) }

// ParseRole checks the name of a role that can be given to someone. It takes
// the name with or without "role:", and returns it without.
func ParseRole(s string) (string, error) { return rules.ParseRole(s) }

// Rules is one parsed policy. It never changes, and is safe for concurrent use.
type Rules struct{ set *rules.Set }

// ParseRules reads a policy file. Faults come as a [*SyntaxError].
func ParseRules(data []byte) (*Rules, error) {
	set, err := rules.Parse(data)
	if err != nil {
		return nil, err
	}
	return &Rules{set}, nil
}

// RolesOf returns the roles that a caller is asserted or granted, directly or
// not, sorted and without "role:". The automatic ones are left out.
func (r *Rules) RolesOf(c Caller) []string { return r.set.RolesOf(rules.Caller(c)) }

// Roles returns every role that the rules name and that can be given, sorted and without "role:".
func (r *Rules) Roles() []string { return r.set.Roles() }

// GrantedTo returns the roles in a user's own g lines, without those that these give in turn.
func (r *Rules) GrantedTo(user string) []string { return r.set.GrantedTo(user) }

// Uses reports whether some rule is about a role, or about one that it gives.
func (r *Rules) Uses(role string) bool { return r.set.Uses(role) }

// Warnings names each rule that can never decide, because an earlier one matches whenever it does.
func (r *Rules) Warnings() []Problem { return r.set.Warnings() }

// NewGate returns a gate that nobody has tried yet.
func NewGate() *Gate { return passwords.NewGate() }

// CheckUserName refuses a name that HTTP Basic, an ownerId or the policy could not carry.
func CheckUserName(name string) error { return passwords.CheckUserName(name) }

// Users is the people who can sign in with a password: an htpasswd document with bcrypt hashes.
type Users struct{ file *passwords.Users }

// UsersOptions tunes [Users]. The zero value is fit for a server.
type UsersOptions struct {
	Cost int          // bcrypt's cost for new passwords; 10 by default
	Log  *slog.Logger // told of reloads; may be nil
}

// User is an entry of [Users.List].
type User struct {
	Name  string   `json:"name"`
	Roles []string `json:"roles"`
}

// OpenUsers reads the users, and fails if the document is broken.
func OpenUsers(ctx context.Context, source Source, opts UsersOptions) (*Users, error) {
	file, err := passwords.Open(ctx, source, opts.Cost, opts.Log)
	if err != nil {
		return nil, err
	}
	return &Users{file}, nil
}

// Watch follows changes to the source until ctx ends.
func (u *Users) Watch(ctx context.Context) { u.file.Watch(ctx) }

// Set adds a user, or gives one a new password.
func (u *Users) Set(ctx context.Context, name, password string) error {
	return u.file.Set(ctx, name, password)
}

// Remove takes a user's entry out, or gives repository.ErrNotFound.
func (u *Users) Remove(ctx context.Context, name string) error { return u.file.Remove(ctx, name) }

// List returns the users by name, with the roles that r gives them.
func (u *Users) List(r *Rules) []User {
	users := []User{}
	for _, name := range u.file.Names() {
		users = append(users, User{name, append([]string{}, r.RolesOf(Caller{Name: name})...)})
	}
	return users
}

// Fingerprint returns a hash of a user's entry. It changes with the password, so a
// session that is bound to it ends then. It does not help to guess the password.
func (u *Users) Fingerprint(name string) (fingerprint string, found bool) {
	return u.file.Fingerprint(name)
}

// Authenticate checks a password, and gives repository.ErrUnauthenticated for a
// wrong one or an unknown user alike. An attempt that is refused without a check gives a
// [*TooManyAttemptsError], or repository.ErrUnavailable if the server is too busy.
//
// client is where the attempt comes from, such as an IP address without a port.
// Wrong passwords slow down that client alone, and an accepted password is
// remembered for that client alone.
func (u *Users) Authenticate(ctx context.Context, name, password, client string) (Caller, error) {
	name, err := u.file.Authenticate(ctx, name, password, client)
	return Caller{Name: name}, err
}
