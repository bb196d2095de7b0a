package policy

import (
	"slices"
	"strings"
)

// CallerWithin returns the caller with roles of about size bytes at most, for a place with little room such as a URL.
// It never drops a role without which they could not read the datastream, and drops first those that no rule is about.
func (a *Access) CallerWithin(size int) Caller {
	c := a.checker
	fits := func() bool { return len(strings.Join(c.caller.Roles, " ")) <= size }
	if fits() {
		return c.caller
	}
	history := c.mayDo(readHistory, a.ID) // an older version is found through it
	var drop func(roles []string)
	drop = func(roles []string) {
		if len(roles) == 0 || fits() {
			return
		}
		fewer := c.withoutRoles(roles)
		if fewer.can(Read, a.ID) && (!history || fewer.mayDo(readHistory, a.ID)) {
			c = fewer
		} else if half := len(roles) / 2; half > 0 {
			drop(roles[:half])
			drop(roles[half:])
		}
	}
	drop(slices.DeleteFunc(slices.Clone(c.caller.Roles), c.rules.Uses))
	drop(c.caller.Roles)
	return c.caller
}

func (c *checker) withoutRoles(roles []string) checker {
	fewer := *c
	fewer.caller.Roles = slices.DeleteFunc(slices.Clone(c.caller.Roles), func(role string) bool { return slices.Contains(roles, role) })
	if c.rights != nil {
		fewer.rights = new(*c.rights)
		fewer.rights.setRoles(&fewer)
	}
	return fewer
}
