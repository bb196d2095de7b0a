package rules

import (
	"fmt"
	"slices"

	"github.com/dsmethods/ecm/repository"
)

// Caller has the fields of policy.Caller, which converts to it.
type Caller struct {
	Name  string
	Roles []string
}

// SignedIn reports whether the caller is not anonymous.
func (c Caller) SignedIn() bool { return c.Name != "" }

// Question is everything that a decision depends on.
type Question struct {
	Caller     Caller
	Owns       bool               // the caller is an owner of the object
	Object     *repository.Object // whole, not as the caller sees it
	Models     []*repository.Model
	Datastream repository.DSID // empty for the object itself, which only * matches
	Action     Action
}

func (q *Question) matchesObject(by selector, pattern string) bool {
	switch by {
	case byModel:
		return slices.ContainsFunc(q.Models, func(m *repository.Model) bool { return repository.Match(pattern, string(m.PID)) })
	case byHas:
		for i := range q.Object.Datastreams {
			if repository.Match(pattern, string(q.Object.Datastreams[i].ID)) {
				return true
			}
		}
		return false
	default:
		return repository.Match(pattern, string(q.Object.PID))
	}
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
	if d.Rule.Line == 0 {
		return fmt.Sprintf("%s is %s by %s", d.Action, verdict, d.Rule.Text)
	}
	return fmt.Sprintf("%s is %s by line %d: %s", d.Action, verdict, d.Rule.Line, d.Rule.Text)
}
