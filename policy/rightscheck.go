package policy

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dsmethods/ecm/policy/internal/hydra"
	"github.com/dsmethods/ecm/policy/internal/objectrights"
	"github.com/dsmethods/ecm/policy/internal/rules"
	"github.com/dsmethods/ecm/policy/internal/xacml"
	"github.com/dsmethods/ecm/repository"
)

// The operations of Fedora that the guard asks XACML about.
var (
	readContent     = []*xacml.Action{xacml.Access("getDatastreamDissemination")}
	invokeMethod    = []*xacml.Action{xacml.Access("getDissemination")}
	showObject      = []*xacml.Action{xacml.Access("getObjectProfile"), xacml.Access("listDatastreams")}
	findObject      = []*xacml.Action{xacml.Access("findObjects")}
	addDatastream   = []*xacml.Action{xacml.Management("addDatastream")}
	modifyInline    = []*xacml.Action{xacml.Management("modifyDatastreamByValue")}
	modifyOther     = []*xacml.Action{xacml.Management("modifyDatastreamByReference")}
	modifyRelations = []*xacml.Action{xacml.Management("addRelationship"), xacml.Management("purgeRelationship")}
	setState        = []*xacml.Action{xacml.Management("setDatastreamState")}
	setVersionable  = []*xacml.Action{xacml.Management("setDatastreamVersionable")}
	modifyObject    = []*xacml.Action{xacml.Management("modifyObject")}
	ingestObject    = []*xacml.Action{xacml.Management("ingest")}
	reservePIDs     = []*xacml.Action{xacml.Management("getNextPid")}
	purgeObject     = []*xacml.Action{xacml.Management("purgeObject")}
	purgeDatastream = []*xacml.Action{xacml.Management("purgeDatastream")}

	// Fedora counts these reads as management. Here they are access, so a rule that names them holds, but
	// Fedora's stock rule against management from other hosts does not hide every history and older version.
	readHistory  = []*xacml.Action{xacml.Access("getDatastreamHistory")}
	exportObject = []*xacml.Action{xacml.Access("export"), xacml.Access("getObjectXML")}
)

// objectRights is the XACML and Hydra rights that bear on one caller and one object.
type objectRights struct {
	enforced   Enforcement
	repository []objectrights.Policy
	own        objectrights.Policy
	hydra      *objectrights.Hydra // nil for an object that Hydra does not govern

	client      Client
	roles       []string
	fedoraRoles []string

	// What a write would change, once that is known.
	written  *repository.Datastream
	newState repository.State
}

// rightsFor returns nil if nothing is enforced. The result lacks the object's own rights until load is called.
func (g *Guard) rightsFor(ctx context.Context, c *checker) *objectRights {
	if g.rights == nil {
		return nil
	}
	stored := g.rights.doc.Current()
	enforced := g.rights.enforced(stored)
	if enforced == (Enforcement{}) {
		return nil
	}
	r := &objectRights{enforced: enforced, client: ClientFrom(ctx)}
	if enforced.XACML {
		r.repository = stored.policies
	}
	r.setRoles(c)
	return r
}

func (r *objectRights) setRoles(c *checker) {
	if r.roles = c.rules.RolesOf(rules.Caller(c.caller)); c.caller.SignedIn() {
		r.fedoraRoles = append(slices.Clip(r.roles), "authenticated user")
		if i := slices.Index(r.fedoraRoles, "admin"); i >= 0 {
			r.fedoraRoles[i] = "administrator"
		}
	}
}

func (r *objectRights) load(ctx context.Context, g *Guard, object *repository.Object) (err error) {
	if r.enforced.XACML {
		r.own, err = g.rights.objects.Policy(ctx, g.store, object)
	}
	if r.enforced.Hydra && err == nil {
		r.hydra, err = g.rights.objects.Hydra(ctx, g.store, object)
	}
	return err
}

// operations returns what Fedora would call an action on this datastream.
func (c *checker) operations(action Action, id repository.DSID) []*xacml.Action {
	switch {
	case action == Read:
		return readContent
	case rules.IsMethod(action):
		return invokeMethod
	case action == ModifyObject:
		return modifyObject
	case action == Ingest:
		return ingestObject
	case action != ModifyDatastream:
		return nil
	}
	operations := addDatastream
	if current, found := c.object.Datastream(id); found {
		if operations = modifyOther; current.Group == repository.Inline {
			operations = modifyInline
		}
		if next := c.rights.written; next != nil && next.State != current.State {
			operations = slices.Concat(operations, setState)
		}
		if next := c.rights.written; next != nil && next.Versionable != current.Versionable {
			operations = slices.Concat(operations, setVersionable)
		}
	}
	if id == repository.RelsExt || id == repository.RelsInt {
		operations = slices.Concat(operations, modifyRelations)
	}
	return operations
}

// ruling is what XACML or Hydra says to a question. The zero value has no objection.
type ruling struct {
	refused bool
	public  string // the cause of a refusal, in words for the caller

	policy    *objectrights.Policy // nil if no XACML policy applied
	operation *xacml.Action
	result    xacml.Result
}

// askXACML combines the policies as Fedora does: any Deny or Indeterminate refuses. Unlike there, no Permit is needed.
func (c *checker) askXACML(action Action, id repository.DSID, operations []*xacml.Action) (last ruling) {
	r := c.rights
	hasOwn := r.own.Parsed != nil || r.own.Fault != nil
	if len(operations) == 0 || len(r.repository) == 0 && !hasOwn {
		return ruling{}
	}
	request := &xacml.Request{
		Login: c.caller.Name, Roles: r.fedoraRoles, Address: r.client.Address, Secure: r.client.Secure, Now: time.Now(),
		Object: c.object, Datastream: id, Method: rules.MethodName(action), Written: r.written, NewState: r.newState,
	}
	refuses := func(p *objectrights.Policy) bool {
		result := xacml.Result{Effect: xacml.Indeterminate, Err: p.Fault}
		if p.Fault == nil {
			result = p.Parsed.Evaluate(request)
		}
		public := "an XACML policy denies it"
		if p.Fault != nil || result.Err != nil && errors.Is(result.Err, xacml.ErrUnknown) {
			// Someone must be able to mend the policy.
			if public = "an XACML policy cannot be understood, so only administrators are let in"; c.ask(Administer, id).Allowed {
				return false
			}
		}
		if result.Effect != xacml.NotApplicable {
			last = ruling{result.Refuses(), public, p, request.Action, result}
		}
		return last.refused
	}
	for _, request.Action = range operations {
		for i := range r.repository {
			if refuses(&r.repository[i]) {
				return last
			}
		}
		if hasOwn && refuses(&r.own) {
			return last
		}
	}
	return last
}

// describe names the policy and the rule.
func (r ruling) describe(pid repository.PID) string {
	if r.policy == nil {
		return "XACML, in which no rule applies"
	}
	text := "the repository's XACML policy " + r.policy.Place
	if r.policy.Place == "" {
		text = "the XACML policy " + string(pid) + "/POLICY"
	}
	if r.policy.Fault != nil {
		return fmt.Sprintf("%s, which cannot be understood: %v", text, r.policy.Fault)
	}
	text += fmt.Sprintf(" (%s), ", r.result.Policy)
	if r.result.Rule != "" {
		text += fmt.Sprintf("rule %q, ", r.result.Rule)
	}
	if text += "for " + r.operation.String(); r.result.Err != nil {
		text += fmt.Sprintf(", which is indeterminate: %v", r.result.Err)
	}
	return text
}

// askHydra returns whether Hydra's rights allow an action, and a function that says why.
// Administrators pass, as they do in a Fedora, which knows nothing of these rights.
func (c *checker) askHydra(action Action, id repository.DSID) (allowed bool, why func() string) {
	h := c.rights.hydra
	if h.Fault != nil {
		if !c.ask(Administer, id).Allowed {
			return false, func() string { return fmt.Sprintf("Hydra's rights, which cannot be understood: %v", h.Fault) }
		}
	} else {
		edit := action == ModifyDatastream || action == ModifyObject
		verdict := h.Decide(hydra.User{Name: c.caller.Name, Groups: c.rights.roles}, edit, time.Now())
		if verdict.Allowed || !c.ask(Administer, id).Allowed {
			return verdict.Allowed, verdict.String
		}
	}
	return true, func() string { return "Hydra's rights, which do not bind administrators" }
}

// objection returns why the enforced rights refuse an action, in words for the caller, or "" if they do not.
func (c *checker) objection(action Action, id repository.DSID) string {
	if c.rights == nil || action == Administer {
		return ""
	}
	if r := c.askXACML(action, id, c.operations(action, id)); r.refused {
		return r.public
	}
	if c.rights.hydra == nil {
		return ""
	} else if allowed, _ := c.askHydra(action, id); allowed {
		return ""
	} else if c.rights.hydra.Fault != nil {
		return "the object's Hydra rights cannot be understood, so only administrators are let in"
	}
	return "the object's Hydra rights do not grant it"
}

// explainRights returns a decision for each kind of rights that bears on the object, up to the first denial.
func (c *checker) explainRights(action Action, id repository.DSID) (decisions []Decision) {
	if c.rights == nil || action == Administer {
		return nil
	}
	if c.rights.enforced.XACML {
		r := c.askXACML(action, id, c.operations(action, id))
		if decisions = append(decisions, Decision{Action: action, Allowed: !r.refused, Rule: &Rule{Text: r.describe(c.object.PID)}}); r.refused {
			return decisions
		}
	}
	if c.rights.hydra != nil {
		allowed, why := c.askHydra(action, id)
		decisions = append(decisions, Decision{Action: action, Allowed: allowed, Rule: &Rule{Text: why()}})
	}
	return decisions
}

// requireOperations asks XACML about operations that have no [Action] of their own. action names them in the refusal.
func (c *checker) requireOperations(action Action, id repository.DSID, operations []*xacml.Action) error {
	if c.rights == nil {
		return nil
	}
	if r := c.askXACML(action, id, operations); r.refused {
		return refusedByRights(c.caller, Action(r.operation.String()), c.object.PID, id, r.public)
	}
	return nil
}

func (c *checker) mayDo(operations []*xacml.Action, id repository.DSID) bool {
	return c.rights == nil || !c.askXACML(Read, id, operations).refused
}

func refusedByRights(c Caller, action Action, pid repository.PID, id repository.DSID, why string) error {
	err := refusal(c, action, pid, id, "")
	if e, _ := errors.AsType[*repository.Error](err); c.SignedIn() {
		e.Detail += ": " + why
	}
	return err
}
