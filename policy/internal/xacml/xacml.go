// Package xacml reads and evaluates XACML 1.0 policies as Fedora 3 does.
//
// A policy has a target, which says what requests it is about, and rules. Each rule has an
// effect, Permit or Deny, with a target and a condition of its own. [Parse] refuses a policy
// of which it does not understand every part, so no rule is ever skipped. Where the standard
// leaves room, this package follows Sun's engine, which Fedora uses.
package xacml

// Effect is the outcome of a rule or a policy.
type Effect int

// The effects.
const (
	NotApplicable Effect = iota
	Permit
	Deny
	Indeterminate // the evaluation failed
)

// Result is an effect and its cause.
type Result struct {
	Effect Effect
	Policy string // the PolicyId
	Rule   string // the RuleId; empty if the policy's target failed
	Err    error  // why the effect is Indeterminate
}

// Refuses reports whether Fedora would refuse a request for this result, whatever other policies say.
func (r Result) Refuses() bool { return r.Effect == Deny || r.Effect == Indeterminate }

// Policy is a parsed Policy or PolicySet. It never changes, and is safe for concurrent use.
type Policy struct {
	ID string
	// Roles are the roles that the policy names, sorted. A site's own attribute appears as in "ou=Library".
	Roles []string

	root *node
	// namesAnonymous is set for a policy that was written for Islandora, which signs strangers in as "anonymous".
	namesAnonymous bool
}

// Evaluate decides a request.
func (p *Policy) Evaluate(r *Request) Result {
	r.islandora, r.scratch = p.namesAnonymous, r.space[:0]
	return p.root.evaluate(r)
}

// node is a policy set, a policy or a rule.
type node struct {
	policy, rule string
	target       target

	children []*node // of a policy set or a policy
	combine  algorithm

	effect    Effect     // of a rule
	condition expression // of a rule; may be nil
}

func (n *node) evaluate(r *Request) Result {
	applies, err := n.target.matches(r)
	if applies && n.condition != nil {
		applies, err = holds(n.condition, r)
	}
	switch {
	case err != nil:
		return Result{Indeterminate, n.policy, n.rule, err}
	case !applies:
		return Result{}
	case n.combine != nil:
		return n.combine(n.children, r)
	default:
		return Result{Effect: n.effect, Policy: n.policy, Rule: n.rule}
	}
}

// target has a section each for subjects, resources and actions, unless that takes any. All must match.
type target []section

// section matches if any entry does. An entry matches if all its expressions hold.
type section [][]expression

func (t target) matches(r *Request) (bool, error) {
	for _, s := range t {
		if matches, err := s.matches(r); !matches {
			return false, err
		}
	}
	return true, nil
}

func (s section) matches(r *Request) (_ bool, failure error) {
	for _, entry := range s {
		matches, err := allHold(entry, r)
		if matches {
			return true, nil
		} else if failure == nil {
			failure = err
		}
	}
	return false, failure
}

// algorithm combines the results of rules, or of policies.
type algorithm func(children []*node, r *Request) Result

const (
	rules10    = "urn:oasis:names:tc:xacml:1.0:rule-combining-algorithm:"
	rules11    = "urn:oasis:names:tc:xacml:1.1:rule-combining-algorithm:"
	policies10 = "urn:oasis:names:tc:xacml:1.0:policy-combining-algorithm:"
	policies11 = "urn:oasis:names:tc:xacml:1.1:policy-combining-algorithm:"
)

var ruleAlgorithms = map[string]algorithm{
	rules10 + "first-applicable":         firstApplicable,
	rules10 + "deny-overrides":           overrides(Deny),
	rules11 + "ordered-deny-overrides":   overrides(Deny),
	rules10 + "permit-overrides":         overrides(Permit),
	rules11 + "ordered-permit-overrides": overrides(Permit),
}

var policyAlgorithms = map[string]algorithm{
	policies10 + "first-applicable":         firstApplicable,
	policies10 + "deny-overrides":           firstRefusal,
	policies11 + "ordered-deny-overrides":   firstRefusal,
	policies10 + "permit-overrides":         overrides(Permit),
	policies11 + "ordered-permit-overrides": overrides(Permit),
}

func firstApplicable(children []*node, r *Request) Result {
	for _, child := range children {
		if result := child.evaluate(r); result.Effect != NotApplicable {
			return result
		}
	}
	return Result{}
}

// firstRefusal is deny-overrides among policies, where a failure counts as a denial.
func firstRefusal(children []*node, r *Request) (best Result) {
	for _, child := range children {
		if result := child.evaluate(r); result.Refuses() {
			return result
		} else if best.Effect == NotApplicable {
			best = result
		}
	}
	return best
}

// overrides lets one effect win. Next comes a failed rule that could have had
// that effect, then the other effect, and last any other failure.
func overrides(winner Effect) algorithm {
	return func(children []*node, r *Request) (best Result) {
		bestRank := 0
		for _, child := range children {
			result, rank := child.evaluate(r), 0
			switch {
			case result.Effect == winner:
				return result
			case result.Effect == Indeterminate && child.effect == winner:
				rank = 3
			case result.Effect == Indeterminate:
				rank = 1
			case result.Effect != NotApplicable:
				rank = 2
			}
			if rank > bestRank {
				best, bestRank = result, rank
			}
		}
		return best
	}
}
