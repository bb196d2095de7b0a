package policy

import (
	"context"

	"github.com/dsmethods/ecm/policy/internal/rules"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
)

// Find returns a full page of the objects that match a query as the caller sees them.
// Each is reduced to what [Guard.Objects] would show before it is judged, so words and
// relations in a closed datastream find nothing. It sets q.Filters itself. A store
// that is no [index.Store] gives repository.ErrUnsupported.
func (g *Guard) Find(ctx context.Context, q index.Query) ([]*index.Entry, error) {
	if q.Filters = g.policy.Rules().set.Filters(rules.Caller(CallerFrom(ctx)), Read, ""); q.Filters == nil {
		return nil, RequireSignedIn(ctx)
	}
	var page []*index.Entry
	for want := q.Limit; ; q.Limit = max(want, scanSize) {
		candidates, err := index.Of(g.store).Find(ctx, q)
		if err != nil {
			return nil, err
		}
		for rest := candidates; len(rest) > 0; {
			next := min(len(rest), want-len(page))
			matches, err := g.matching(ctx, &q, rest[:next])
			if err != nil {
				return nil, err
			}
			if page, rest = append(page, matches...), rest[next:]; len(page) == want {
				return page, nil
			}
		}
		if len(candidates) < q.Limit {
			return page, nil
		}
		q.After = candidates[len(candidates)-1].Position
	}
}

// TextLags reports whether [Guard.Find] may miss words, because recent text is not in the index yet.
func (g *Guard) TextLags(ctx context.Context) (bool, error) { return index.Of(g.store).TextLags(ctx) }

func (g *Guard) matching(ctx context.Context, q *index.Query, candidates []*index.Entry) (matches []*index.Entry, err error) {
	entries := make(map[repository.PID]*index.Entry, len(candidates))
	var allowed []*repository.Object
	for _, e := range candidates {
		object, err := g.listed(ctx, e.Object)
		if err != nil {
			return nil, err
		} else if object != nil {
			entries[e.PID], allowed = e, append(allowed, object)
		}
	}
	if allowed, err = g.screenAll(ctx, allowed, false); err != nil {
		return nil, err
	}
	for _, object := range allowed {
		e := entries[object.PID]
		e.Restrict(object)
		fits, err := q.Check(ctx, g.store, e)
		if fits && q.HasMembers {
			var members []*index.Entry
			members, err = g.Find(ctx, index.Query{Collection: e.PID, Limit: 1})
			fits = len(members) > 0
		}
		if err != nil {
			return nil, err
		} else if fits {
			matches = append(matches, e)
		}
	}
	return matches, ctx.Err()
}

// listed returns an object as a list of objects may show it, or nil.
func (g *Guard) listed(ctx context.Context, object *repository.Object) (*repository.Object, error) {
	c, err := g.checkerFor(ctx, object)
	if err != nil || !c.mayDo(findObject, "") {
		return nil, err
	}
	return c.visible(), nil
}
