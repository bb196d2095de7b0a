package policy

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/bcrypt"

	"github.com/dsmethods/ecm/repository"
)

// Users is the people who can sign in with a password: an htpasswd document with bcrypt hashes.
type Users struct {
	doc      document[accounts]
	cost     int
	verified *verified
	throttle *throttle
	compare  func(hash, password []byte) error
}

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

type accounts struct {
	hashes map[string]string
	// decoy is a hash of the commonest cost. An unknown user's password is
	// compared with it, so that the time taken does not tell who has an account.
	decoy string
}

const (
	maxUserName = 128
	maxPassword = 72 // bcrypt reads no more
	hashLength  = 60
)

// OpenUsers reads the users, and fails if the document is broken.
func OpenUsers(ctx context.Context, source Source, opts UsersOptions) (*Users, error) {
	u := &Users{
		cost:     cmp.Or(opts.Cost, bcrypt.DefaultCost),
		verified: newVerified(verifiedFor),
		throttle: newThrottle(),
		compare:  bcrypt.CompareHashAndPassword,
	}
	if err := u.doc.open(ctx, source, opts.Log, parseAccounts); err != nil {
		return nil, err
	}
	return u, nil
}

// Watch follows changes to the source until ctx ends.
func (u *Users) Watch(ctx context.Context) { u.doc.watch(ctx, func() {}) }

// entry splits a line. Like Apache it ignores whatever follows a second colon.
func entry(line string) (name, hash string, found bool) {
	if line = trim(line); line == "" || line[0] == '#' {
		return "", "", false
	}
	name, hash, _ = strings.Cut(line, ":")
	hash, _, _ = strings.Cut(hash, ":")
	return composed(trim(name)), trim(hash), true
}

func parseAccounts(data []byte) (*accounts, error) {
	a := &accounts{hashes: map[string]string{}}
	var problems []Problem
	costs, commonest := map[int]int{}, 0
	for i, line := range readText(data).lines {
		name, hash, found := entry(line)
		if !found {
			continue
		}
		// No message quotes the line, which may hold a password.
		var fault string
		cost, err := bcrypt.Cost([]byte(hash))
		switch {
		case name == "" || hash == "":
			fault = "write NAME:HASH, as ecm user add and htpasswd -B do"
		case err != nil || len(hash) != hashLength:
			fault = fmt.Sprintf("the password of %.40q is not a bcrypt hash: remove the line, and set it with ecm user add or htpasswd -B", name)
		case a.hashes[name] != "":
			fault = fmt.Sprintf("%.40q has an earlier line too: remove one", name)
		}
		if fault != "" {
			problems = append(problems, Problem{i + 1, fault})
			continue
		}
		a.hashes[name] = hash
		if costs[cost]++; costs[cost] > commonest {
			a.decoy, commonest = hash, costs[cost]
		}
	}
	if problems != nil {
		return nil, &SyntaxError{problems}
	}
	return a, nil
}

// CheckUserName refuses a name that HTTP Basic, an ownerId or the policy could not carry.
func CheckUserName(name string) error {
	unfit := func(c rune) bool { return !unicode.IsPrint(c) || strings.ContainsRune(`:,*`, c) }
	if name == "" || len(name) > maxUserName || name != trim(name) || name[0] == '#' ||
		!utf8.ValidString(name) || strings.ContainsFunc(name, unfit) {
		return repository.Errorf(repository.ErrInvalid,
			"%.40q is not a user name: write 1 to %d bytes without ':', ',', '*', a leading '#' or spaces at the ends", name, maxUserName)
	}
	return nil
}

// Set adds a user, or gives one a new password.
func (u *Users) Set(ctx context.Context, name, password string) error {
	if err := CheckUserName(name); err != nil {
		return err
	}
	if password == "" || len(password) > maxPassword {
		return repository.Errorf(repository.ErrInvalid, "a password has 1 to %d bytes, and this one has %d", maxPassword, len(password))
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), u.cost)
	if err != nil {
		return fmt.Errorf("hashing the password: %w", err)
	}
	return u.doc.edit(ctx, func(t *text) error {
		for i, line := range t.lines {
			if user, old, _ := entry(line); user == composed(name) && old != "" {
				before, after, _ := strings.Cut(line, ":")
				t.lines[i] = before + ":" + strings.Replace(after, old, string(hash), 1)
				return nil
			}
		}
		t.append(name + ":" + string(hash))
		return nil
	})
}

// Remove takes a user's entry out, or gives repository.ErrNotFound.
func (u *Users) Remove(ctx context.Context, name string) error {
	return u.doc.edit(ctx, func(t *text) error {
		before := len(t.lines)
		t.remove(func(line string) bool {
			user, _, found := entry(line)
			return found && user == composed(name)
		})
		if len(t.lines) == before {
			return repository.Errorf(repository.ErrNotFound, "there is no user %q", name)
		}
		return nil
	})
}

// List returns the users by name, with the roles that the rules give them.
func (u *Users) List(rules *Rules) []User {
	users := []User{}
	for _, name := range slices.Sorted(maps.Keys(u.doc.value.Load().hashes)) {
		users = append(users, User{name, append([]string{}, rules.RolesOf(Caller{Name: name})...)})
	}
	return users
}

// Fingerprint identifies a user's entry as it stands. It changes with the
// password, so a session that is bound to it ends then. It does not help to guess the password.
func (u *Users) Fingerprint(name string) (fingerprint string, found bool) {
	name = composed(name)
	hash, found := u.doc.value.Load().hashes[name]
	if !found {
		return "", false
	}
	sum := sha256.Sum256([]byte(name + ":" + hash))
	return hex.EncodeToString(sum[:16]), true
}

// Authenticate checks a password, and gives repository.ErrUnauthenticated for a
// wrong one or an unknown user alike. One that is turned away unchecked gives a
// [*TooManyAttemptsError], or repository.ErrUnavailable if the client is not to blame.
//
// client is where the attempt comes from, such as an IP address without a port.
// Wrong passwords slow down that client alone, and what one client has proven
// does not let another test guesses cheaply.
func (u *Users) Authenticate(ctx context.Context, name, password, client string) (Caller, error) {
	name = composed(name)
	accounts := u.doc.value.Load()
	hash, known := accounts.hashes[name]
	// The key covers the entry's hash, so a changed entry matches nothing remembered.
	key := u.verified.key(name, hash, password, client)
	if u.verified.has(key) {
		return Caller{Name: name}, nil
	}
	client = network(client)
	right, err := u.throttle.check(ctx, key, u.verified.key(name, "", "", client), client, func(l *lane) (right bool, _ error) {
		u.throttle.inTurn(l, func() { right = u.compare([]byte(cmp.Or(hash, accounts.decoy)), []byte(password)) == nil && known })
		if right {
			u.verified.add(key)
		}
		return right, nil
	})
	if err != nil {
		return Caller{}, err
	}
	// The entry may have changed while the check waited for its turn.
	if !right || u.doc.value.Load().hashes[name] != hash {
		return Caller{}, wrongPassword()
	}
	return Caller{Name: name}, nil
}
