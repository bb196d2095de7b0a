package rules

import (
	"fmt"
	"slices"
	"strconv"
	"sync"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"
	"github.com/casbin/casbin/v2/rbac"
	defaultrolemanager "github.com/casbin/casbin/v2/rbac/default-role-manager"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

// casbinModel takes the first rule that matches. A rule's n is its place in the file.
const casbinModel = `
[request_definition]
r = sub, obj, ds, act
[policy_definition]
p = sub, sel, obj, ds, act, eft, n
[role_definition]
g = _, _
[policy_effect]
e = priority(p.eft) || deny
[matchers]
m = actionMatch(r.act, p.act) && glob(r.ds, p.ds) && objectMatch(r.obj, p.sel, p.obj) && holds(r.sub, p.sub)
`

// enforcer wraps Casbin. It has no index and no cache; [Set] adds those.
type enforcer struct {
	rules []Rule
	lines [][]string // the rules as Casbin holds them

	mu     sync.Mutex // Casbin's role manager writes even while it is read
	casbin *casbin.Enforcer
}

// identities are the subjects that a caller is before any g line is followed.
type identities struct{ keys []string }

func newEnforcer(rules []Rule, grants []grant) (*enforcer, error) {
	m, err := model.NewModelFromString(casbinModel)
	if err != nil {
		return nil, fmt.Errorf("reading the Casbin model: %w", err)
	}
	e, err := casbin.NewEnforcer(m)
	if err != nil {
		return nil, fmt.Errorf("starting Casbin: %w", err)
	}
	// By default Casbin stops following g lines after ten.
	distinct := map[string]bool{}
	for _, g := range grants {
		distinct[g.role] = true
	}
	roles := defaultrolemanager.NewRoleManagerImpl(len(distinct) + 1)
	e.SetRoleManager(roles)
	addMatchers(e, roles)
	for _, g := range grants {
		if _, err := e.AddGroupingPolicy(g.to.key(), rolePrefix+g.role); err != nil {
			return nil, fmt.Errorf("giving Casbin the role %s: %w", g.role, err)
		}
	}
	lines := make([][]string, len(rules))
	for i, rule := range rules {
		effect := "deny"
		if rule.allow {
			effect = "allow"
		}
		lines[i] = []string{rule.subject.key(), string(rule.selector), rule.object, rule.datastream, rule.action, effect, strconv.Itoa(i)}
	}
	return &enforcer{rules: rules, lines: lines, casbin: e}, nil
}

// addMatchers replaces Casbin's own, which do not fit: keyMatch2 reads a PID's
// colon as a variable, and keyMatch ignores whatever follows a star.
func addMatchers(e *casbin.Enforcer, roles rbac.RoleManager) {
	e.AddFunction("glob", func(args ...any) (any, error) {
		return repository.Match(args[1].(string), args[0].(string)), nil
	})
	e.AddFunction("actionMatch", func(args ...any) (any, error) {
		return matchAction(args[1].(string), Action(args[0].(string))), nil
	})
	e.AddFunction("objectMatch", func(args ...any) (any, error) {
		return args[0].(*Question).matchesObject(selector(args[1].(string)), args[2].(string)), nil
	})
	e.AddFunction("holds", func(args ...any) (any, error) {
		for _, key := range args[0].(identities).keys {
			if linked, err := roles.HasLink(key, args[1].(string)); linked || err != nil {
				return linked, err
			}
		}
		return false, nil
	})
}

// decide gives Casbin only the rules whose numbers are in among. Its time grows with the
// number of rules, which would slow every request after a reload has emptied the cache.
func (e *enforcer) decide(q Question, among []int32) Decision {
	if len(among) == 0 {
		return Decision{}
	}
	lines := make([][]string, len(among))
	for i, n := range among {
		lines[i] = e.lines[n]
	}
	keys := []string{rolePrefix + everyone}
	if q.Caller.SignedIn() {
		keys = append(keys, rolePrefix+authenticated, userPrefix+document.Normalize(q.Caller.Name))
		if q.Owns {
			keys = append(keys, rolePrefix+owner)
		}
		for _, role := range slices.DeleteFunc(slices.Clone(q.Caller.Roles), automatic) {
			keys = append(keys, rolePrefix+document.Normalize(role))
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.casbin.GetModel()["p"]["p"].Policy = lines
	allowed, line, err := e.casbin.EnforceEx(identities{keys}, &q, string(q.Datastream), string(q.Action))
	if err != nil {
		// Naming a rule makes this a denial for methods too.
		return Decision{Rule: &Rule{Text: "Casbin failed: " + err.Error()}}
	}
	if len(line) == 0 {
		return Decision{}
	}
	n, _ := strconv.Atoi(line[len(line)-1])
	return Decision{Allowed: allowed, Rule: &e.rules[n]}
}
