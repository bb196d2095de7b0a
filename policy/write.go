package policy

import (
	"bytes"
	"context"
	"io"
	"slices"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// Write needs [ModifyDatastream], and [Administer] too where the write changes
// rights or methods, touches anything that is not active, or turns versioning
// off. The version is stored under the caller's name.
func (g *Guard) Write(ctx context.Context, w repository.Write) (*repository.Datastream, error) {
	c, err := g.find(ctx, ModifyDatastream, w.PID, w.ID)
	if err != nil {
		return nil, err
	}
	if c.rights != nil {
		c.rights.written = new(w.Datastream)
	}
	if err := c.require(ModifyDatastream, w.ID); err != nil {
		return nil, err
	}
	w.User = c.caller.Name
	if !c.can(Administer, w.ID) {
		reason, err := g.writeNeedsAdminister(ctx, c.object, &w)
		if err != nil {
			return nil, err
		}
		if reason != "" {
			return nil, refusal(c.caller, Administer, w.PID, w.ID, reason)
		}
	}
	return g.store.Write(ctx, w)
}

// Writable returns the properties that a write would build on, or nil for a new datastream. The rules must allow
// [Read] as well as [ModifyDatastream]. XACML need not: Fedora lets a user replace content that they cannot see.
func (g *Guard) Writable(ctx context.Context, pid repository.PID, id repository.DSID) (*repository.Datastream, error) {
	c, err := g.authorize(ctx, ModifyDatastream, pid, id)
	if err != nil {
		return nil, err
	} else if decision, reason := c.decide(Read, id); !decision.Allowed {
		return nil, refusal(c.caller, decision.Action, pid, id, reason)
	}
	current, _ := c.object.Datastream(id)
	return current, nil
}

// writeNeedsAdminister says why w is for administrators, if it is. Otherwise it
// changes w so that the store gets exactly the content that was checked.
func (g *Guard) writeNeedsAdminister(ctx context.Context, object *repository.Object, w *repository.Write) (reason string, err error) {
	current, _ := object.Datastream(w.ID)
	switch {
	case w.State == repository.Inactive || w.State == repository.Deleted:
		return "the datastream would not be active", nil
	case current != nil && current.Versionable && !w.Versionable:
		return "a datastream that is not versionable loses its versions", nil
	case w.ID != repository.RelsExt:
		return "", nil
	}
	// The caller's precondition is checked here, because the next lines replace it.
	if err := w.Check(current); err != nil {
		return "", err
	}
	// Without a precondition this write could undo a change of models made after the check.
	w.Expect = repository.Expect(current)
	if w.Content == nil {
		return "", nil
	}
	content, links, err := g.readRelsExt(ctx, w.PID, w.Content)
	if err != nil {
		return "", err
	}
	if !sameModels(links.Models, object.Models) || !slices.Equal(links.Extends, object.Extends) {
		// If the content is invalid, say that instead: an administrator could not store it either.
		return "it changes the object's content models", repository.CheckContent(w.PID, w.ID, content, 0)
	}
	w.Content = bytes.NewReader(content)
	return "", nil
}

func (g *Guard) readRelsExt(ctx context.Context, pid repository.PID, r io.Reader) ([]byte, repository.Links, error) {
	content, err := io.ReadAll(repository.Limit(repository.Metered(ctx, r, repository.AsTree), g.maxRelsExt, string(repository.RelsExt)))
	if err != nil {
		return nil, repository.Links{}, err
	}
	links, err := repository.ReadLinks(pid, content)
	return content, links, err
}

// sameModels overlooks FedoraObject, which an object has whether it says so or not.
func sameModels(a, b []repository.PID) bool {
	implied := func(pid repository.PID) bool { return pid == repository.FedoraObject }
	return slices.Equal(slices.DeleteFunc(slices.Clone(a), implied), slices.DeleteFunc(slices.Clone(b), implied))
}

// Modify needs [ModifyObject], and [Administer] too for a new owner, a content
// model, or an object that is or would be other than active.
func (g *Guard) Modify(ctx context.Context, m repository.Modification) (*repository.Object, error) {
	c, err := g.find(ctx, ModifyObject, m.PID, "")
	if err != nil {
		return nil, err
	}
	if c.rights != nil && m.State != nil {
		c.rights.newState = *m.State
	}
	if err := c.require(ModifyObject, ""); err != nil {
		return nil, err
	}
	if !c.can(Administer, "") {
		switch {
		case m.Owner != nil && *m.Owner != c.object.Owner:
			return nil, refusal(c.caller, Administer, m.PID, "", "it changes the owner")
		case m.State != nil && *m.State != repository.Active:
			return nil, refusal(c.caller, Administer, m.PID, "", "the object would not be active")
		}
		// Repeating the old values could undo an administrator's change since the check.
		m.Owner, m.State = nil, nil
	}
	m.User = c.caller.Name
	object, err := g.store.Modify(ctx, m)
	if err != nil {
		return nil, err
	}
	// The change is made, so a failure from here on only hides the datastreams.
	if c, err = g.checkerFor(ctx, object); err == nil {
		if visible := c.visible(); visible != nil {
			return visible, nil
		}
	}
	return &repository.Object{Properties: object.Properties}, nil
}

// Purge needs [Administer] on the object and on each of its datastreams.
func (g *Guard) Purge(ctx context.Context, pid repository.PID) error {
	c, err := g.authorize(ctx, Administer, pid, "")
	if err != nil {
		return err
	}
	for _, ds := range c.object.Datastreams {
		if !c.can(Administer, ds.ID) {
			return refusal(c.caller, Administer, pid, "", "a purge removes every datastream")
		}
	}
	if err := c.requireOperations(Administer, "", purgeObject); err != nil {
		return err
	}
	return g.store.Purge(ctx, pid)
}

// PurgeVersions needs [Administer].
func (g *Guard) PurgeVersions(ctx context.Context, pid repository.PID, id repository.DSID, start, end time.Time) ([]time.Time, error) {
	c, err := g.authorize(ctx, Administer, pid, id)
	if err == nil {
		err = c.requireOperations(Administer, id, purgeDatastream)
	}
	if err != nil {
		return nil, err
	}
	return g.store.PurgeVersions(ctx, pid, id, start, end)
}
