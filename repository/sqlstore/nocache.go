package sqlstore

import (
	"context"

	"github.com/dsmethods/ecm/repository"
)

type noCacheKey struct{}

// Passing is for work that visits many objects once each, and should neither fill the caches nor push
// out what others read often. Content that is read with the context is not kept, and done lets go of the object.
func (s *Store) Passing(ctx context.Context, pid repository.PID) (_ context.Context, done func()) {
	return context.WithValue(ctx, noCacheKey{}, true), func() { s.cache.objects.Drop(pid) }
}

func noCache(ctx context.Context) bool { return ctx.Value(noCacheKey{}) != nil }
