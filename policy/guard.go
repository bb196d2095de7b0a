package policy

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/policy/internal/hydra"
	"github.com/dsmethods/ecm/policy/internal/rules"
	"github.com/dsmethods/ecm/repository"
)

// Guard is a repository.Store that lets the context's [Caller] do only what the
// policy allows. A refusal is repository.ErrUnauthenticated for an anonymous
// caller, who gets the same for an object that does not exist, and
// repository.ErrForbidden for anyone else.
type Guard struct {
	store      repository.Store
	models     *repository.Models
	policy     *Policy
	rights     *Rights // may be nil
	maxRelsExt int64
}

var _ repository.Store = (*Guard)(nil)

// GuardOptions tunes a [Guard].
type GuardOptions struct {
	// MaxRelsExt is the size of the largest RELS-EXT that is held in memory to
	// see whether it changes an object's models. It is 64 MiB by default.
	MaxRelsExt int64
	// Rights, if set, can refuse what the policy allows.
	Rights *Rights
}

// NewGuard puts a policy around a store. models reads the same store, unguarded.
func NewGuard(store repository.Store, models *repository.Models, policy *Policy, opts GuardOptions) *Guard {
	return &Guard{store: store, models: models, policy: policy, rights: opts.Rights, maxRelsExt: cmp.Or(opts.MaxRelsExt, 64<<20)}
}

// checker decides what one caller may do to one object. It keeps the rules that
// were in force when it was made, so its answers agree with each other.
type checker struct {
	rules  *rules.Set
	caller Caller
	owns   bool
	object *repository.Object // whole, not as the caller sees it
	models []*repository.Model
	rights *objectRights // nil unless XACML or Hydra rights are enforced
}

// checkerFor is the start of every decision about a stored object.
func (g *Guard) checkerFor(ctx context.Context, object *repository.Object) (checker, error) {
	c, err := g.checkerForNew(ctx, object)
	if err == nil && c.rights != nil {
		err = c.rights.load(ctx, g, object)
	}
	return c, err
}

// checkerForNew is for an object that is not stored yet, so that its own XACML and Hydra rights do not count.
func (g *Guard) checkerForNew(ctx context.Context, object *repository.Object) (checker, error) {
	c := checker{rules: g.policy.Rules().set, caller: CallerFrom(ctx), object: object}
	if c.caller.SignedIn() && strings.Contains(object.Owner, c.caller.Name) {
		c.owns = slices.Contains(object.Owners(), c.caller.Name)
	}
	if c.rules.NamesModels() && object.PID != "" {
		lineage, err := g.models.Lineage(ctx, object.Models)
		if err != nil {
			return c, err
		}
		c.models = lineage.Models
	}
	c.rights = g.rightsFor(ctx, &c)
	return c, nil
}

// find reads the object that the caller wants for action. If it does not exist, only
// a signed-in caller whom some rule could have allowed is told so; others get a refusal.
func (g *Guard) find(ctx context.Context, action Action, pid repository.PID, id repository.DSID) (checker, error) {
	object, err := g.store.Object(ctx, pid)
	if errors.Is(err, repository.ErrNotFound) {
		if caller := CallerFrom(ctx); !caller.SignedIn() || !g.policy.Rules().set.MightAllow(rules.Caller(caller), action, pid, id) {
			err = refusal(caller, action, pid, id, "")
		}
	}
	if err != nil {
		return checker{}, err
	}
	if action == Read && id != "" {
		g.noteLookup(ctx, object, id)
	}
	return g.checkerFor(ctx, object)
}

// authorize is find and require in one.
func (g *Guard) authorize(ctx context.Context, action Action, pid repository.PID, id repository.DSID) (checker, error) {
	c, err := g.find(ctx, action, pid, id)
	if err != nil {
		return c, err
	}
	return c, c.require(action, id)
}

func (c *checker) ask(action Action, id repository.DSID) Decision {
	return c.rules.Decide(&rules.Question{Caller: rules.Caller(c.caller), Owns: c.owns, Object: c.object, Models: c.models, Datastream: id, Action: action})
}

// decide asks about the action. If that is allowed but the target is one that only
// administrators may touch, it returns the decision on [Administer], and the reason.
func (c *checker) decide(action Action, id repository.DSID) (decision Decision, reason string) {
	decision = c.ask(action, id)
	if !decision.Allowed || action == Administer {
		return decision, ""
	}
	if reason = c.needsAdminister(action, id); reason != "" {
		decision = c.ask(Administer, id)
	}
	return decision, reason
}

// needsAdminister says why an action on this target is for administrators, if it is.
func (c *checker) needsAdminister(action Action, id repository.DSID) string {
	if c.object.State == repository.Inactive || c.object.State == repository.Deleted {
		return "the object is not active"
	}
	if ds, found := c.object.Datastream(id); found && ds.State != repository.Active && ds.State != "" { // a brief list may not know it
		return "the datastream is not active"
	}
	switch {
	case action == Read || rules.IsMethod(action):
		return ""
	case id == repository.CompositeModel || c.object.IsModel():
		return "it writes to a content model"
	case id == repository.Policy:
		return "it writes the object's POLICY"
	case id == hydra.Inherited && c.rights != nil && c.rights.enforced.Hydra:
		return "other objects inherit its defaultRights"
	}
	return ""
}

func (c *checker) can(action Action, id repository.DSID) bool {
	decision, _ := c.decide(action, id)
	return decision.Allowed && c.objection(action, id) == ""
}

func (c *checker) require(action Action, id repository.DSID) error {
	if decision, reason := c.decide(action, id); !decision.Allowed {
		return refusal(c.caller, decision.Action, c.object.PID, id, reason)
	}
	if why := c.objection(action, id); why != "" {
		return refusedByRights(c.caller, action, c.object.PID, id, why)
	}
	return nil
}

func refusal(c Caller, action Action, pid repository.PID, id repository.DSID, reason string) error {
	if !c.SignedIn() {
		return signIn()
	}
	detail := c.Name + " lacks the right " + string(action)
	if pid != "" {
		detail += " on " + string(pid)
	}
	if pid != "" && id != "" {
		detail += "/" + string(id)
	}
	if reason != "" {
		detail += ", which is needed because " + reason
	}
	return &repository.Error{Kind: repository.ErrForbidden, Detail: detail}
}

// Require returns the refusal, if any, that the caller would get for an action.
// An empty id asks about the object itself. An empty pid asks about the whole
// repository: a rule must then have * as its object, except that someone who
// may ingest anything at all has [Ingest].
func (g *Guard) Require(ctx context.Context, action Action, pid repository.PID, id repository.DSID) error {
	if pid != "" && action != Ingest {
		_, err := g.authorize(ctx, action, pid, id)
		return err
	}
	c, err := g.checkerFor(ctx, &repository.Object{Properties: repository.Properties{PID: pid}})
	if err != nil || pid == "" && action == Ingest && c.rules.MightAllow(rules.Caller(c.caller), Ingest, "", "") {
		return err
	}
	return c.require(action, id)
}

// Can reports whether [Guard.Require] finds nothing against an action.
func (g *Guard) Can(ctx context.Context, action Action, pid repository.PID, id repository.DSID) bool {
	return g.Require(ctx, action, pid, id) == nil
}

// RequireExport checks that the caller may read every datastream of an object.
// Without it an export would silently lack those that the caller cannot see.
func (g *Guard) RequireExport(ctx context.Context, pid repository.PID) error {
	c, err := g.find(ctx, Read, pid, "")
	if err != nil {
		return err
	}
	switch visible := c.visible(); {
	case visible == nil:
		return refusal(c.caller, Read, pid, "", "")
	case visible != c.object:
		return refusal(c.caller, Read, pid, "", "an export holds every datastream")
	}
	return c.requireOperations(Read, "", exportObject)
}
