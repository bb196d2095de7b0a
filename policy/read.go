package policy

import (
	"context"
	"errors"
	"slices"

	"github.com/dsmethods/ecm/policy/internal/rules"
	"github.com/dsmethods/ecm/repository"
)

// visible returns the object with only its readable datastreams, or nil if the caller may not see it.
// With [checker.can] it is the one place that says what a listing or a search may show.
func (c *checker) visible() *repository.Object {
	if !c.mayDo(showObject, "") {
		return nil
	}
	all := c.object.Datastreams
	if len(all) == 0 && c.can(Read, "") {
		return c.object
	}
	hidden := func(ds repository.Datastream) bool { return !c.can(Read, ds.ID) }
	if len(all) > 0 && !slices.ContainsFunc(all, hidden) {
		return c.object
	}
	part := *c.object
	if part.Datastreams = slices.DeleteFunc(slices.Clone(all), hidden); len(part.Datastreams) == 0 {
		return nil
	}
	return &part
}

// authorizeRead does not tell an anonymous caller that a datastream is missing
// from an object of which they can see nothing, since that shows the object to exist.
func (g *Guard) authorizeRead(ctx context.Context, pid repository.PID, id repository.DSID) (checker, error) {
	c, err := g.authorize(ctx, Read, pid, id)
	if err != nil || c.caller.SignedIn() {
		return c, err
	}
	if _, found := c.object.Datastream(id); !found && c.visible() == nil {
		return c, signIn()
	}
	return c, nil
}

// Object returns an object with the datastreams that the caller may read, and refuses if there are none.
func (g *Guard) Object(ctx context.Context, pid repository.PID) (*repository.Object, error) {
	c, err := g.find(ctx, Read, pid, "")
	if err != nil {
		return nil, err
	}
	if visible := c.visible(); visible != nil {
		return g.screen(ctx, visible)
	}
	return nil, refusal(c.caller, Read, pid, "", "")
}

// scanSize is the least number of rows to fetch at a time once the policy has thinned out a first page.
const scanSize = 256

// Objects returns a full page of what [Guard.Object] would show. It sets q.Filters itself.
func (g *Guard) Objects(ctx context.Context, q repository.Query) ([]*repository.Object, error) {
	if q.Filters = g.policy.Rules().set.Filters(rules.Caller(CallerFrom(ctx)), Read, ""); q.Filters == nil {
		return nil, RequireSignedIn(ctx)
	}
	// XACML and Hydra rights cannot be read from an outline.
	q.Brief = q.Brief && (g.rights == nil || g.rights.Enforced() == Enforcement{})
	var page []*repository.Object
	for want := q.PageSize(); ; q.Limit = max(want, scanSize) {
		objects, err := g.store.Objects(ctx, q)
		if err != nil {
			return nil, err
		}
		for rest := objects; len(rest) > 0; {
			var allowed []*repository.Object
			for ; len(rest) > 0 && len(page)+len(allowed) < want; rest = rest[1:] {
				if visible, err := g.listed(ctx, rest[0]); err != nil {
					return nil, err
				} else if visible != nil {
					allowed = append(allowed, visible)
				}
			}
			if allowed, err = g.screenAll(ctx, allowed, q.Brief); err != nil {
				return nil, err
			}
			if page = append(page, allowed...); len(page) == want {
				return page, nil
			}
		}
		if len(objects) < q.PageSize() {
			return page, nil
		}
		q.After = objects[len(objects)-1].PID
	}
}

// Changes returns a full page of the changes to datastreams that the caller may read now.
func (g *Guard) Changes(ctx context.Context, q repository.ChangeQuery) ([]repository.Change, error) {
	if !g.policy.Rules().set.MightAllow(rules.Caller(CallerFrom(ctx)), Read, q.PID, "") {
		return nil, RequireSignedIn(ctx)
	}
	var page []repository.Change
	for want := q.PageSize(); ; q.Limit = max(want, scanSize) {
		changes, err := g.store.Changes(ctx, q)
		if err != nil {
			return nil, err
		}
		for _, change := range changes {
			readable, err := g.readable(ctx, change.PID, change.Datastream)
			if err != nil {
				return nil, err
			}
			if readable {
				if page = append(page, change); len(page) == want {
					return page, nil
				}
			}
		}
		if len(changes) < q.PageSize() {
			return page, nil
		}
		q.After = &changes[len(changes)-1]
	}
}

func (g *Guard) readable(ctx context.Context, pid repository.PID, id repository.DSID) (bool, error) {
	object, err := g.store.Object(ctx, pid)
	if errors.Is(err, repository.ErrNotFound) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	c, err := g.checkerFor(ctx, object)
	return err == nil && c.can(Read, id) && c.mayDo(readHistory, id), err
}

// History needs [Read].
func (g *Guard) History(ctx context.Context, pid repository.PID, id repository.DSID) ([]repository.Datastream, error) {
	c, err := g.authorizeRead(ctx, pid, id)
	if err == nil {
		err = c.requireOperations(Read, id, readHistory)
	}
	if err != nil {
		return nil, err
	}
	return g.store.History(ctx, pid, id)
}

// CheckRead needs [Read].
func (g *Guard) CheckRead(ctx context.Context, pid repository.PID, id repository.DSID) error {
	if _, err := g.authorizeRead(ctx, pid, id); err != nil {
		return err
	}
	return g.store.CheckRead(ctx, pid, id)
}

// Open needs [Read]. It takes ds only as the name of a version and opens the
// store's own record of it, because a store may find content by its checksum alone.
func (g *Guard) Open(ctx context.Context, pid repository.PID, ds *repository.Datastream) (repository.Content, error) {
	c, err := g.authorizeRead(ctx, pid, ds.ID)
	if err != nil {
		return nil, err
	}
	same := func(v *repository.Datastream) bool { return v.VersionID == ds.VersionID && v.Created.Equal(ds.Created) }
	if current, found := c.object.Datastream(ds.ID); found && same(current) {
		return g.store.Open(ctx, pid, current)
	}
	history, err := g.store.History(ctx, pid, ds.ID)
	if err != nil {
		return nil, err
	}
	for i := range history {
		if same(&history[i]) {
			return g.store.Open(ctx, pid, &history[i])
		}
	}
	return nil, repository.Errorf(repository.ErrNotFound, "%s/%s has no such version as %s", pid, ds.ID, ds.VersionID)
}
