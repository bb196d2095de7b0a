package policy

import (
	"context"
	"errors"
	"sync"

	"github.com/dsmethods/ecm/repository"
)

// lookups records two datastreams whose profiles were read for a caller: the first,
// which the request is about, and the latest, which it was working on when it failed.
type lookups struct {
	mu            sync.Mutex
	first, latest *lookup
}

type lookup struct {
	ctx    context.Context // has the credentials, which may not be the request's own
	guard  *Guard
	object *repository.Object
	id     repository.DSID
}

type lookupsKey struct{}

// Watch returns a context for one piece of work whose failure goes through [Conceal].
func Watch(ctx context.Context) context.Context {
	return context.WithValue(ctx, lookupsKey{}, &lookups{})
}

func (g *Guard) noteLookup(ctx context.Context, object *repository.Object, id repository.DSID) {
	if _, screens := g.store.(screener); !screens {
		return
	}
	if seen, watched := ctx.Value(lookupsKey{}).(*lookups); watched {
		seen.mu.Lock()
		defer seen.mu.Unlock()
		if l := (&lookup{ctx, g, object, id}); seen.first == nil {
			seen.first = l
		} else if seen.first.object.PID != object.PID || seen.first.id != id {
			seen.latest = l
		}
	}
}

// Conceal returns the refusal of a store with a policy of its own in place of err,
// if the work under [Watch] was about a datastream that the store hides from the caller.
//
// Fedora checks the caller's right only when the content is read, which saves a
// request. A call that fails before then, say on a bad parameter, would otherwise
// reveal what ecm learned through its service account.
func Conceal(ctx context.Context, err error) error {
	seen, watched := ctx.Value(lookupsKey{}).(*lookups)
	if err == nil || !watched || ctx.Err() != nil || errors.Is(err, repository.ErrUnavailable) || errors.Is(err, repository.ErrUnauthenticated) {
		return err
	}
	seen.mu.Lock()
	both := []*lookup{seen.first, seen.latest}
	seen.mu.Unlock()
	for _, l := range both {
		if l == nil {
			break
		}
		switch verdict := l.ask(); {
		case errors.Is(verdict, repository.ErrUnauthenticated):
			return signIn()
		case errors.Is(verdict, repository.ErrForbidden):
			// The same words, whether or not there is such a datastream.
			return repository.Errorf(repository.ErrForbidden, "Fedora's policy does not let %s read %s/%s", CallerFrom(l.ctx).Name, l.object.PID, l.id)
		case verdict != nil && !errors.Is(verdict, repository.ErrNotFound):
			return verdict
		}
	}
	return err
}

func (l *lookup) ask() error {
	ctx := context.WithoutCancel(l.ctx) // the step that looked may be over, and the store has a timeout
	err := l.guard.store.CheckRead(ctx, l.object.PID, l.id)
	if _, found := l.object.Datastream(l.id); err == nil && !found {
		// A rule that names datastreams lets an unknown one through.
		_, err = l.guard.screen(ctx, l.object)
	}
	return err
}
