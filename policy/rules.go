package policy

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/dsmethods/ecm/repository"
)

// Rules is one parsed policy. It never changes, and is safe for concurrent use.
//
// Casbin makes every decision, but takes time in proportion to the number of
// rules. Its answer depends only on which rules match, so an index finds those,
// and the answer is remembered for that set. A million objects share a few sets.
type Rules struct {
	rules     []Rule
	grants    []grant
	subjects  map[subject]*holder
	subjectOf []*holder // by rule
	hasModels bool
	// namesMethods is false where every rule matches either all methods or none.
	namesMethods bool

	everyone, authenticated, owner        *holder
	pids, models, has, datastream, action globIndex

	enforcer *enforcer
	mu       sync.RWMutex
	decided  map[string]Decision
}

// maxDecisions bounds the memory of a policy whose rules combine in very many ways.
const maxDecisions = 1 << 16

// holder is a subject that the policy names.
type holder struct {
	subject
	granted []*holder // by its own g lines
	holds   []*holder // itself, and every role that it reaches
	rules   []int32   // those that the index files under it
}

// Decision is the answer to one question, and the reason for it.
type Decision struct {
	Action  Action
	Allowed bool
	Rule    *Rule // nil where no rule matched
}

// String says what was decided, and by which rule.
func (d Decision) String() string {
	verdict := "denied"
	if d.Allowed {
		verdict = "allowed"
	}
	if d.Rule == nil {
		return fmt.Sprintf("%s is %s: no rule matches", d.Action, verdict)
	}
	return fmt.Sprintf("%s is %s by line %d: %s", d.Action, verdict, d.Rule.Line, d.Rule.Text)
}

// ParseRules reads a policy file. Faults come as a [*SyntaxError].
func ParseRules(data []byte) (*Rules, error) {
	rules, grants, err := parseLines(readText(data))
	if err != nil {
		return nil, err
	}
	r := &Rules{rules: rules, grants: grants, subjects: map[subject]*holder{}, decided: map[string]Decision{}}
	r.linkSubjects()
	r.index()
	if r.enforcer, err = newEnforcer(rules, grants); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Rules) linkSubjects() {
	named := func(s subject) *holder {
		if r.subjects[s] == nil {
			r.subjects[s] = &holder{subject: s}
		}
		return r.subjects[s]
	}
	r.everyone, r.authenticated, r.owner = named(subject{everyone, true}), named(subject{authenticated, true}), named(subject{owner, true})
	for _, rule := range r.rules {
		r.subjectOf = append(r.subjectOf, named(rule.subject))
	}
	for _, g := range r.grants {
		to := named(g.to)
		to.granted = append(to.granted, named(subject{g.role, true}))
	}
	for _, h := range r.subjects {
		h.holds = []*holder{h}
		for i := 0; i < len(h.holds); i++ {
			for _, role := range h.holds[i].granted {
				if !slices.Contains(h.holds, role) {
					h.holds = append(h.holds, role)
				}
			}
		}
	}
}

// index files each rule under the one of its cells that the fewest rules share.
func (r *Rules) index() {
	type cell struct {
		index   *globIndex // nil for the subject
		pattern string
	}
	objects := map[selector]*globIndex{byPID: &r.pids, byModel: &r.models, byHas: &r.has}
	cellsOf := func(rule *Rule) []cell {
		return []cell{{nil, rule.subject.key()}, {objects[rule.selector], rule.object}, {&r.datastream, rule.datastream}, {&r.action, rule.action}}
	}
	shared := map[cell]int{}
	for i := range r.rules {
		r.hasModels = r.hasModels || r.rules[i].selector == byModel
		action := r.rules[i].action
		r.namesMethods = r.namesMethods || Action(action).isMethod() || action != "*" && strings.Contains(action, "*")
		for _, c := range cellsOf(&r.rules[i]) {
			shared[c]++
			if c.pattern == "*" {
				shared[c] = len(r.rules) + 1
			}
		}
	}
	for i := range r.rules {
		rarest := slices.MinFunc(cellsOf(&r.rules[i]), func(a, b cell) int { return shared[a] - shared[b] })
		if rarest.index == nil {
			r.subjectOf[i].rules = append(r.subjectOf[i].rules, int32(i))
		} else {
			rarest.index.add(rarest.pattern, int32(i))
		}
	}
}

// RolesOf returns the roles that a caller is asserted or granted, directly or
// not, sorted and without "role:". The automatic ones are left out.
func (r *Rules) RolesOf(c Caller) []string {
	var roles []string
	if c.SignedIn() {
		roles = slices.Clone(c.Roles)
	}
	for _, h := range r.held(nil, c, false) {
		if h.role {
			roles = append(roles, h.name)
		}
	}
	slices.Sort(roles)
	return slices.DeleteFunc(slices.Compact(roles), automatic)
}

// Uses reports whether some rule is about a role, or about one that it gives.
func (r *Rules) Uses(role string) bool {
	h := r.subjects[subject{role, true}]
	return h != nil && slices.ContainsFunc(r.subjectOf, func(s *holder) bool { return slices.Contains(h.holds, s) })
}

// held appends the subjects that the caller counts as.
func (r *Rules) held(held []*holder, c Caller, owns bool) []*holder {
	held = append(held, r.everyone.holds...)
	if !c.SignedIn() {
		return held
	}
	held = append(held, r.authenticated.holds...)
	if owns {
		held = append(held, r.owner.holds...)
	}
	if user := r.subjects[subject{name: composed(c.Name)}]; user != nil {
		held = append(held, user.holds...)
	}
	for _, name := range c.Roles {
		if role := r.subjects[subject{composed(name), true}]; role != nil && !automatic(name) {
			held = append(held, role.holds...)
		}
	}
	return held
}

// question is all that a decision depends on.
type question struct {
	caller     Caller
	owns       bool
	object     *repository.Object // whole, not as the caller sees it
	models     []*repository.Model
	datastream repository.DSID // empty for the object itself, which only * matches
	action     Action
}

func (q *question) matchesObject(by selector, pattern string) bool {
	switch by {
	case byModel:
		return slices.ContainsFunc(q.models, func(m *repository.Model) bool { return repository.Match(pattern, string(m.PID)) })
	case byHas:
		for i := range q.object.Datastreams {
			if repository.Match(pattern, string(q.object.Datastreams[i].ID)) {
				return true
			}
		}
		return false
	default:
		return repository.Match(pattern, string(q.object.PID))
	}
}

func (r *Rules) decide(q *question) Decision {
	var ruleSpace [64]int32
	var keySpace [64]byte
	key := keySpace[:0]
	matching := r.matching(ruleSpace[:0], q)
	for _, i := range matching {
		key = binary.AppendUvarint(key, uint64(i))
	}
	r.mu.RLock()
	decision, known := r.decided[string(key)]
	r.mu.RUnlock()
	if !known {
		decision = r.enforcer.decide(*q, matching)
		r.mu.Lock()
		if len(r.decided) >= maxDecisions {
			clear(r.decided)
		}
		r.decided[string(key)] = decision
		r.mu.Unlock()
	}
	decision.Action = q.action
	if decision.Rule == nil && q.action.isMethod() {
		decision.Allowed = true
	}
	return decision
}

// matching appends the numbers of the rules that apply, in order.
func (r *Rules) matching(found []int32, q *question) []int32 {
	var heldSpace [16]*holder
	held := r.held(heldSpace[:0], q.caller, q.owns)
	for _, h := range held {
		found = append(found, h.rules...)
	}
	found = r.pids.find(found, string(q.object.PID))
	found = r.datastream.find(found, string(q.datastream))
	found = r.action.find(found, string(q.action))
	for _, model := range q.models {
		found = r.models.find(found, string(model.PID))
	}
	for i := range q.object.Datastreams {
		found = r.has.find(found, string(q.object.Datastreams[i].ID))
	}
	matches := found[:0]
	for _, i := range found {
		rule := &r.rules[i]
		if slices.Contains(held, r.subjectOf[i]) && matchAction(rule.action, q.action) &&
			repository.Match(rule.datastream, string(q.datastream)) && q.matchesObject(rule.selector, rule.object) {
			matches = append(matches, i)
		}
	}
	slices.Sort(matches)
	return slices.Compact(matches)
}
