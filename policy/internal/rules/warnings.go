package rules

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

// Warnings names each rule that can never decide, because an earlier one
// matches whenever it does, and each that names a user where a role was probably meant.
func (r *Set) Warnings() []document.Problem {
	var warnings []document.Problem
	for later, rule := range r.rules {
		if role, found := r.roleNamedLike(rule.subject); found {
			warnings = append(warnings, document.Problem{Line: rule.Line, Message: fmt.Sprintf(
				"this rule is only for a user named %s: %s was probably meant", rule.subject.name, role.key())})
		}
		for earlier := range later {
			if r.hides(earlier, later) {
				warnings = append(warnings, document.Problem{Line: r.rules[later].Line, Message: fmt.Sprintf(
					"this rule never decides, because line %d (%s) matches first: move it above that line, or remove it",
					r.rules[earlier].Line, r.rules[earlier].Text)})
				break
			}
		}
	}
	return warnings
}

// roleNamedLike finds a role with a user's name. A user who is given a role is taken to exist, as admin often does.
func (r *Set) roleNamedLike(user subject) (role subject, found bool) {
	if user.role || slices.ContainsFunc(r.grants, func(g grant) bool { return g.to == user }) {
		return role, false
	}
	for _, name := range []string{user.name, strings.ToLower(user.name)} {
		if role = (subject{name: name, role: true}); r.subjects[role] != nil {
			return role, true
		}
	}
	return role, false
}

// hides reports whether the earlier rule matches whenever the later one does. It matches
// the later rule's patterns as if they were plain text: only a star can match their stars.
func (r *Set) hides(earlier, later int) bool {
	a, b := &r.rules[earlier], &r.rules[later]
	if !a.anyObject() && (a.selector != b.selector || !repository.Match(a.object, b.object)) ||
		!repository.Match(a.datastream, b.datastream) || !matchAction(a.action, Action(b.action)) {
		return false
	}
	wide, narrow := r.subjectOf[earlier], r.subjectOf[later]
	if slices.Contains(narrow.holds, wide) || slices.Contains(r.everyone.holds, wide) {
		return true
	}
	signedIn := !slices.Contains(r.everyone.holds, narrow)
	return signedIn && slices.Contains(r.authenticated.holds, wide)
}

func (r *Rule) anyObject() bool {
	return r.selector == byPID && r.object == "*" || r.selector == byModel && repository.Match(r.object, string(repository.FedoraObject))
}
