package policy

import (
	"context"

	"github.com/dsmethods/ecm/repository"
)

// Access is a caller's proven right to read one datastream, with what was read
// to prove it. It answers further questions about the same object without going
// back to the store. It is meant for one call, and does not follow later changes.
type Access struct {
	PID        repository.PID
	ID         repository.DSID
	Datastream *repository.Datastream // nil where the object lacks it
	Lineage    *repository.Lineage

	guard   *Guard
	checker checker
}

// Access checks [Read] on a datastream. The object need not have it, since a setter may create it.
func (g *Guard) Access(ctx context.Context, pid repository.PID, id repository.DSID) (*Access, error) {
	c, err := g.authorizeRead(ctx, pid, id)
	if err != nil {
		return nil, err
	}
	a := &Access{PID: pid, ID: id, guard: g, checker: c}
	a.Datastream, _ = c.object.Datastream(id)
	if a.Lineage, err = g.models.Lineage(ctx, c.object.Models); err != nil {
		return nil, err
	}
	return a, nil
}

// Caller returns whose right this is.
func (a *Access) Caller() Caller { return a.checker.caller }

// Client returns where the caller is, if XACML may ask about that.
func (a *Access) Client() Client {
	if a.checker.rights == nil {
		return Client{}
	}
	return a.checker.rights.client
}

// Object returns the object with the datastreams that the caller may read.
func (a *Access) Object() *repository.Object {
	if visible := a.checker.visible(); visible != nil {
		return visible
	}
	return &repository.Object{Properties: a.checker.object.Properties, Links: a.checker.object.Links}
}

// Can reports whether the caller may also do action to the datastream.
func (a *Access) Can(action Action) bool { return a.checker.can(action, a.ID) }

// Invocable returns a test of the right to invoke a method, for asking about many.
func (a *Access) Invocable() func(name string) bool {
	apart := a.checker.rules.NamesMethods() || a.checker.rights != nil
	all := !apart && a.Can(Method(""))
	return func(name string) bool { return all || apart && a.Can(Method(name)) }
}

// RequireMethod checks the right to invoke one method.
func (a *Access) RequireMethod(name string) error { return a.checker.require(Method(name), a.ID) }

// RequireWrite checks the right to write the datastream, so that a setter is
// refused before its service is called. [Guard.Write] checks again, and looks at the content too.
func (a *Access) RequireWrite() error { return a.checker.require(ModifyDatastream, a.ID) }

// Explain returns the rule that decides an action on the datastream. Show it only to administrators.
func (a *Access) Explain(action Action) Decision {
	decision := a.checker.ask(action, a.ID)
	if !decision.Allowed {
		return decision
	}
	for _, further := range a.checker.explainRights(action, a.ID) {
		if !further.Allowed || decision.Rule == nil {
			decision = further
		} else {
			decision.Rule = &Rule{Line: decision.Rule.Line, Text: decision.Rule.Text + "; and by " + further.Rule.Text}
		}
	}
	return decision
}

// Sibling checks [Read] on another datastream of the same object, which may lack it.
func (a *Access) Sibling(id repository.DSID) (*Access, error) {
	if err := a.checker.require(Read, id); err != nil {
		return nil, err
	}
	sibling := *a
	sibling.ID = id
	sibling.Datastream, _ = a.checker.object.Datastream(id)
	return &sibling, nil
}

// Open returns the content of the version in Datastream. If that has been
// replaced, say by an older one, it is checked as [Guard.Open] would.
func (a *Access) Open(ctx context.Context) (repository.Content, error) {
	if a.Datastream == nil {
		return nil, repository.NoDatastream(a.PID, a.ID)
	}
	if current, _ := a.checker.object.Datastream(a.ID); current != a.Datastream {
		return a.guard.Open(WithClient(WithCaller(ctx, a.Caller()), a.Client()), a.PID, a.Datastream)
	}
	return a.guard.store.Open(ctx, a.PID, a.Datastream)
}

// CheckRead asks a store that has a policy of its own, for a call that never opens the content.
func (a *Access) CheckRead(ctx context.Context) error {
	return a.guard.store.CheckRead(ctx, a.PID, a.ID)
}
