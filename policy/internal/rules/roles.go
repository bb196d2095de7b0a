package rules

import (
	"slices"

	"github.com/dsmethods/ecm/policy/internal/document"
)

// Roles returns every role that a line names and that can be given, sorted.
func (r *Set) Roles() (roles []string) {
	for s := range r.subjects {
		if s.role && !automatic(s.name) {
			roles = append(roles, s.name)
		}
	}
	slices.Sort(roles)
	return roles
}

// GrantedTo returns the roles in a user's own g lines, without those that these give in turn.
func (r *Set) GrantedTo(user string) (roles []string) {
	for _, g := range r.grants {
		if g.to == (subject{name: document.Normalize(user)}) {
			roles = append(roles, g.role)
		}
	}
	return roles
}
