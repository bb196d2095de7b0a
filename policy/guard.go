package policy

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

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
	maxRelsExt int64
}

var _ repository.Store = (*Guard)(nil)

// GuardOptions tunes a [Guard].
type GuardOptions struct {
	// MaxRelsExt is the size of the largest RELS-EXT that is held in memory to
	// see whether it changes an object's models. It is 64 MiB by default.
	MaxRelsExt int64
}

// NewGuard puts a policy around a store. models reads the same store, unguarded.
func NewGuard(store repository.Store, models *repository.Models, policy *Policy, opts GuardOptions) *Guard {
	return &Guard{store: store, models: models, policy: policy, maxRelsExt: cmp.Or(opts.MaxRelsExt, 64<<20)}
}

// standing is one caller before one object, under the rules of one moment.
type standing struct {
	rules *Rules
	question
}

func (g *Guard) standing(ctx context.Context, object *repository.Object) (standing, error) {
	s := standing{g.policy.Rules(), question{caller: CallerFrom(ctx), object: object}}
	if s.caller.SignedIn() && strings.Contains(object.Owner, s.caller.Name) {
		s.owns = slices.Contains(object.Owners(), s.caller.Name)
	}
	if s.rules.hasModels && object.PID != "" {
		lineage, err := g.models.Lineage(ctx, object.Models)
		if err != nil {
			return s, err
		}
		s.models = lineage.Models
	}
	return s, nil
}

// find reads the object that the caller wants for action. Only someone who
// might have been allowed learns that there is none.
func (g *Guard) find(ctx context.Context, action Action, pid repository.PID, id repository.DSID) (standing, error) {
	object, err := g.store.Object(ctx, pid)
	if errors.Is(err, repository.ErrNotFound) {
		if caller := CallerFrom(ctx); !caller.SignedIn() || !g.policy.Rules().mightAllow(caller, action, pid, id) {
			err = refusal(caller, action, pid, id, "")
		}
	}
	if err != nil {
		return standing{}, err
	}
	if action == Read && id != "" {
		g.noteLookup(ctx, object, id)
	}
	return g.standing(ctx, object)
}

// authorize is find and require in one.
func (g *Guard) authorize(ctx context.Context, action Action, pid repository.PID, id repository.DSID) (standing, error) {
	s, err := g.find(ctx, action, pid, id)
	if err != nil {
		return s, err
	}
	return s, s.require(action, id)
}

func (s *standing) ask(action Action, id repository.DSID) Decision {
	q := s.question
	q.action, q.datastream = action, id
	return s.rules.decide(&q)
}

// decide returns the last decision that an action needed: its own, or that on
// administer where the target calls for it. reason then says why it does.
func (s *standing) decide(action Action, id repository.DSID) (decision Decision, reason string) {
	decision = s.ask(action, id)
	if !decision.Allowed || action == Administer {
		return decision, ""
	}
	if reason = s.reserved(action, id); reason != "" {
		decision = s.ask(Administer, id)
	}
	return decision, reason
}

// reserved says why an action on this target is for administrators, if it is.
func (s *standing) reserved(action Action, id repository.DSID) string {
	if s.object.State == repository.Inactive || s.object.State == repository.Deleted {
		return "the object is not active"
	}
	if ds, found := s.object.Datastream(id); found && ds.State != repository.Active {
		return "the datastream is not active"
	}
	switch {
	case action == Read || action.isMethod():
		return ""
	case id == repository.CompositeModel || s.object.IsModel():
		return "it writes to a content model"
	case id == repository.Policy:
		return "it writes the object's POLICY"
	}
	return ""
}

func (s *standing) can(action Action, id repository.DSID) bool {
	decision, _ := s.decide(action, id)
	return decision.Allowed
}

func (s *standing) require(action Action, id repository.DSID) error {
	if decision, reason := s.decide(action, id); !decision.Allowed {
		return refusal(s.caller, decision.Action, s.object.PID, id, reason)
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
	s, err := g.standing(ctx, &repository.Object{Properties: repository.Properties{PID: pid}})
	if err != nil || pid == "" && action == Ingest && s.rules.mightAllow(s.caller, Ingest, "", "") {
		return err
	}
	return s.require(action, id)
}

// Can reports whether [Guard.Require] finds nothing against an action.
func (g *Guard) Can(ctx context.Context, action Action, pid repository.PID, id repository.DSID) bool {
	return g.Require(ctx, action, pid, id) == nil
}

// RequireExport checks that the caller may read every datastream of an object.
// Without it an export would silently lack those that the caller cannot see.
func (g *Guard) RequireExport(ctx context.Context, pid repository.PID) error {
	s, err := g.find(ctx, Read, pid, "")
	if err != nil {
		return err
	}
	switch visible := s.visible(); {
	case visible == nil:
		return refusal(s.caller, Read, pid, "", "")
	case visible != s.object:
		return refusal(s.caller, Read, pid, "", "an export holds every datastream")
	}
	return nil
}

// Explanation is the decisions that an action needs, in order, up to the first denial.
type Explanation struct {
	Decisions []Decision
	// Reason says why the target also calls for administer, if it does.
	Reason string
	// Missing is set if there is no such object, so that only its PID could be judged.
	Missing bool
}

// Allowed reports whether every decision allows.
func (e *Explanation) Allowed() bool { return e.Decisions[len(e.Decisions)-1].Allowed }

// Explain tells which rules decide the caller's action; a method needs [Read]
// as well as its own action. It shows the policy and whether the object exists,
// so a face must require [Administer] of whoever is to see the answer.
func (g *Guard) Explain(ctx context.Context, action Action, pid repository.PID, id repository.DSID) (*Explanation, error) {
	e := &Explanation{}
	object := &repository.Object{Properties: repository.Properties{PID: pid}}
	if pid != "" {
		stored, err := g.store.Object(ctx, pid)
		if e.Missing = errors.Is(err, repository.ErrNotFound); err == nil {
			object = stored
		} else if !e.Missing {
			return nil, err
		}
	}
	s, err := g.standing(ctx, object)
	if err != nil {
		return nil, err
	}
	needed := []Action{action}
	if action.isMethod() {
		needed = []Action{Read, action}
	}
	if action != Administer {
		if e.Reason = s.reserved(action, id); e.Reason != "" {
			needed = append(needed, Administer)
		}
	}
	for _, action := range needed {
		if e.Decisions = append(e.Decisions, s.ask(action, id)); !e.Allowed() {
			break
		}
	}
	return e, nil
}
