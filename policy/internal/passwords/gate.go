package passwords

import (
	"context"
	"errors"
	"strings"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

// Gate slows wrong passwords as [Users] does, for accounts that another server
// keeps. That server sees only our address, and cannot tell a guesser from the rest.
type Gate struct {
	passed   *cache
	throttle *throttle
}

// NewGate returns a gate that nobody has tried yet.
func NewGate() *Gate { return &Gate{newCache(verifiedFor), newThrottle()} }

// Pass runs ask, unless the client must pause. ask gives [repository.ErrUnauthenticated] for a wrong
// password. Pass never succeeds from memory: it always ends by calling ask with ctx.
func (g *Gate) Pass(ctx context.Context, name, password, client string, ask func(context.Context) error) error {
	key := g.passed.key(name, "", password, client)
	if !g.passed.has(key) {
		client = network(client)
		// A directory may take a name in any case, and with spaces around it.
		target := g.passed.key(strings.ToLower(strings.TrimSpace(document.Normalize(name))), "", "", client)
		right, err := g.throttle.check(ctx, key, target, client, func(*clientQueue) (bool, error) {
			err := ask(context.WithoutCancel(ctx)) // others may wait for the answer
			if errors.Is(err, repository.ErrUnauthenticated) {
				return false, nil
			} else if err == nil {
				g.passed.add(key)
			}
			return err == nil, err
		})
		if err != nil {
			return err
		} else if !right {
			return wrongPassword()
		}
	}
	err := ask(ctx)
	if errors.Is(err, repository.ErrUnauthenticated) {
		g.passed.drop(key)
	}
	return err
}

func wrongPassword() error {
	return repository.Errorf(repository.ErrUnauthenticated, "the user name or the password is wrong")
}
