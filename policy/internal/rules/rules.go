// Package rules reads the rule file, policy.csv, and answers questions from it.
// Rules are tried from the top: the first that matches decides, and no match denies.
package rules

import (
	"encoding/binary"
	"slices"
	"strings"
	"sync"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

// Set is one parsed rule file. It never changes, and is safe for concurrent use.
//
// Casbin makes every decision, but takes time in proportion to the number of
// rules. Its answer depends only on which rules match, so an index finds those,
// and the answer is remembered for that set. A million objects share a few sets.
type Set struct {
	rules                     []Rule
	grants                    []grant
	subjects                  map[subject]*subjectNode
	subjectOf                 []*subjectNode // by rule
	hasModels, hasDatastreams bool
	// namesMethods is false where every rule matches either all methods or none.
	namesMethods bool

	everyone, authenticated, owner        *subjectNode
	pids, models, has, datastream, action globIndex

	enforcer *enforcer
	mu       sync.RWMutex
	decided  map[string]Decision
}

// maxDecisions bounds the memory of a policy whose rules combine in very many ways.
const maxDecisions = 1 << 16

// subjectNode is a user or role that the file names, with the roles that it has.
type subjectNode struct {
	subject
	granted []*subjectNode // by its own g lines
	holds   []*subjectNode // itself, and every role that it reaches
	rules   []int32        // those that the index files under it
}

// Parse reads a rule file. Faults come as a [*document.SyntaxError].
func Parse(data []byte) (*Set, error) {
	rules, grants, err := parseLines(document.ReadText(data))
	if err != nil {
		return nil, err
	}
	r := &Set{rules: rules, grants: grants, subjects: map[subject]*subjectNode{}, decided: map[string]Decision{}}
	r.linkSubjects()
	r.index()
	if r.enforcer, err = newEnforcer(rules, grants); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Set) linkSubjects() {
	named := func(s subject) *subjectNode {
		if r.subjects[s] == nil {
			r.subjects[s] = &subjectNode{subject: s}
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
		h.holds = []*subjectNode{h}
		for i := 0; i < len(h.holds); i++ {
			for _, role := range h.holds[i].granted {
				if !slices.Contains(h.holds, role) {
					h.holds = append(h.holds, role)
				}
			}
		}
	}
}

// index files each rule under its most selective cell, which is the one that the fewest rules share.
func (r *Set) index() {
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
		r.hasDatastreams = r.hasDatastreams || r.rules[i].selector == byHas
		action := r.rules[i].action
		r.namesMethods = r.namesMethods || IsMethod(Action(action)) || action != "*" && strings.Contains(action, "*")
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
func (r *Set) RolesOf(c Caller) []string {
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
func (r *Set) Uses(role string) bool {
	h := r.subjects[subject{role, true}]
	return h != nil && slices.ContainsFunc(r.subjectOf, func(s *subjectNode) bool { return slices.Contains(h.holds, s) })
}

// NamesModels reports whether some rule has model=, so that a [Question] needs its Models.
func (r *Set) NamesModels() bool { return r.hasModels }

// NamesDatastreams reports whether some rule has has=, so that a [Question] needs all the object's datastreams.
func (r *Set) NamesDatastreams() bool { return r.hasDatastreams }

// NamesMethods reports whether the answer can differ from one method to another.
func (r *Set) NamesMethods() bool { return r.namesMethods }

// held appends every subject that stands for the caller: their name, and each role that they have.
func (r *Set) held(held []*subjectNode, c Caller, owns bool) []*subjectNode {
	held = append(held, r.everyone.holds...)
	if !c.SignedIn() {
		return held
	}
	held = append(held, r.authenticated.holds...)
	if owns {
		held = append(held, r.owner.holds...)
	}
	if user := r.subjects[subject{name: document.Normalize(c.Name)}]; user != nil {
		held = append(held, user.holds...)
	}
	for _, name := range c.Roles {
		if role := r.subjects[subject{document.Normalize(name), true}]; role != nil && !automatic(name) {
			held = append(held, role.holds...)
		}
	}
	return held
}

// Decide answers a question. Invoking a method is allowed where no rule matches.
func (r *Set) Decide(q *Question) Decision {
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
	decision.Action = q.Action
	if decision.Rule == nil && IsMethod(q.Action) {
		decision.Allowed = true
	}
	return decision
}

// matching appends the numbers of the rules that apply, in order.
func (r *Set) matching(found []int32, q *Question) []int32 {
	var heldSpace [16]*subjectNode
	held := r.held(heldSpace[:0], q.Caller, q.Owns)
	for _, h := range held {
		found = append(found, h.rules...)
	}
	found = r.pids.find(found, string(q.Object.PID))
	found = r.datastream.find(found, string(q.Datastream))
	found = r.action.find(found, string(q.Action))
	for _, model := range q.Models {
		found = r.models.find(found, string(model.PID))
	}
	for i := range q.Object.Datastreams {
		found = r.has.find(found, string(q.Object.Datastreams[i].ID))
	}
	matches := found[:0]
	for _, i := range found {
		rule := &r.rules[i]
		if slices.Contains(held, r.subjectOf[i]) && matchAction(rule.action, q.Action) &&
			repository.Match(rule.datastream, string(q.Datastream)) && q.matchesObject(rule.selector, rule.object) {
			matches = append(matches, i)
		}
	}
	slices.Sort(matches)
	return slices.Compact(matches)
}
