// Package passwords checks passwords against an htpasswd file ([Users]) or by
// asking another server ([Gate]). Both slow down a client that keeps guessing.
package passwords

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

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

// Users is the people who can sign in with a password: an htpasswd document with bcrypt hashes.
type Users struct {
	doc      *document.Watched[accounts]
	cost     int
	verified *cache
	throttle *throttle
	compare  func(hash, password []byte) error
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

// Open reads the users, and fails if the document is broken. cost is bcrypt's
// cost for new passwords, or 0 for the default. log may be nil.
func Open(ctx context.Context, source document.Source, cost int, log *slog.Logger) (*Users, error) {
	doc, err := document.Open(ctx, source, log, parseAccounts)
	if err != nil {
		return nil, err
	}
	return &Users{
		doc:      doc,
		cost:     cmp.Or(cost, bcrypt.DefaultCost),
		verified: newCache(verifiedFor),
		throttle: newThrottle(),
		compare:  bcrypt.CompareHashAndPassword,
	}, nil
}

// Watch follows changes to the source until ctx ends.
func (u *Users) Watch(ctx context.Context) { u.doc.Watch(ctx, func() {}) }

// entry splits a line. Like Apache it ignores whatever follows a second colon.
func entry(line string) (name, hash string, found bool) {
	if line = document.Trim(line); line == "" || line[0] == '#' {
		return "", "", false
	}
	name, hash, _ = strings.Cut(line, ":")
	hash, _, _ = strings.Cut(hash, ":")
	return document.Normalize(document.Trim(name)), document.Trim(hash), true
}

func parseAccounts(data []byte) (*accounts, error) {
	a := &accounts{hashes: map[string]string{}}
	var problems []document.Problem
	costs, commonest := map[int]int{}, 0
	for i, line := range document.ReadText(data).Lines {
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
			problems = append(problems, document.Problem{Line: i + 1, Message: fault})
			continue
		}
		a.hashes[name] = hash
		if costs[cost]++; costs[cost] > commonest {
			a.decoy, commonest = hash, costs[cost]
		}
	}
	if problems != nil {
		return nil, &document.SyntaxError{Problems: problems}
	}
	return a, nil
}

// CheckUserName refuses a name that HTTP Basic, an ownerId or the policy could not carry.
func CheckUserName(name string) error {
	unfit := func(c rune) bool { return !unicode.IsPrint(c) || strings.ContainsRune(`:,*`, c) }
	if name == "" || len(name) > maxUserName || name != document.Trim(name) || name[0] == '#' ||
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
	return u.doc.Edit(ctx, func(t *document.Text) error {
		for i, line := range t.Lines {
			if user, old, _ := entry(line); user == document.Normalize(name) && old != "" {
				before, after, _ := strings.Cut(line, ":")
				t.Lines[i] = before + ":" + strings.Replace(after, old, string(hash), 1)
				return nil
			}
		}
		t.Append(name + ":" + string(hash))
		return nil
	})
}

// Remove takes a user's entry out, or gives repository.ErrNotFound.
func (u *Users) Remove(ctx context.Context, name string) error {
	return u.doc.Edit(ctx, func(t *document.Text) error {
		before := len(t.Lines)
		t.Remove(func(line string) bool {
			user, _, found := entry(line)
			return found && user == document.Normalize(name)
		})
		if len(t.Lines) == before {
			return repository.Errorf(repository.ErrNotFound, "there is no user %q", name)
		}
		return nil
	})
}

// Names returns the users' names, sorted.
func (u *Users) Names() []string { return slices.Sorted(maps.Keys(u.doc.Current().hashes)) }

// Fingerprint returns a hash of a user's entry, which changes with the password.
func (u *Users) Fingerprint(name string) (fingerprint string, found bool) {
	name = document.Normalize(name)
	hash, found := u.doc.Current().hashes[name]
	if !found {
		return "", false
	}
	sum := sha256.Sum256([]byte(name + ":" + hash))
	return hex.EncodeToString(sum[:16]), true
}

// Authenticate checks a password and returns the user's name in normal form.
// policy.Users.Authenticate describes its errors.
func (u *Users) Authenticate(ctx context.Context, name, password, client string) (string, error) {
	name = document.Normalize(name)
	accounts := u.doc.Current()
	hash, known := accounts.hashes[name]
	// The key covers the entry's hash, so a changed entry matches nothing remembered.
	key := u.verified.key(name, hash, password, client)
	if u.verified.has(key) {
		return name, nil
	}
	client = network(client)
	right, err := u.throttle.check(ctx, key, u.verified.key(name, "", "", client), client, func(queue *clientQueue) (right bool, _ error) {
		u.throttle.runQueued(queue, func() { right = u.compare([]byte(cmp.Or(hash, accounts.decoy)), []byte(password)) == nil && known })
		if right {
			u.verified.add(key)
		}
		return right, nil
	})
	if err != nil {
		return "", err
	}
	// The entry may have changed while the check waited for its turn.
	if !right || u.doc.Current().hashes[name] != hash {
		return "", wrongPassword()
	}
	return name, nil
}
