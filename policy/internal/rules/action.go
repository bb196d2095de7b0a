package rules

import (
	"fmt"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// Action is something that a rule allows or denies.
type Action string

// The actions, beside those that [Method] names. Package policy says what each covers.
const (
	Read             Action = "getDatastreamDissemination"
	ModifyDatastream Action = "modifyDatastream"
	ModifyObject     Action = "modifyObject"
	Ingest           Action = "ingest"
	Administer       Action = "administer"
)

const methodPrefix = "method:"

// Method is the action of invoking one method. It is allowed where no rule matches.
func Method(name string) Action { return Action(methodPrefix + name) }

// IsMethod reports whether a is the action of invoking a method. It is not a
// method of Action, because package policy exports that type with all its methods.
func IsMethod(a Action) bool { return strings.HasPrefix(string(a), methodPrefix) }

// MethodName returns the name in the action of invoking a method, or "" for another action.
func MethodName(a Action) string {
	if !IsMethod(a) {
		return ""
	}
	return string(a[len(methodPrefix):])
}

// ParseAction takes an action's name in any letter case. A method's name keeps its case.
func ParseAction(s string) (Action, error) {
	for _, action := range []Action{Read, ModifyDatastream, ModifyObject, Ingest, Administer} {
		if strings.EqualFold(s, string(action)) {
			return action, nil
		}
	}
	if name, found := cutPrefixFold(s, methodPrefix); found && name != "" {
		return Method(name), nil
	}
	return "", fmt.Errorf("%.60q is not an action: write %s, %s, %s, %s, %s or method:NAME",
		s, Read, ModifyDatastream, ModifyObject, Ingest, Administer)
}

// parseActionPattern refuses a pattern that no action matches, because a
// mistyped deny rule would otherwise leave open what it was meant to close.
func parseActionPattern(s string) (string, error) {
	action, err := ParseAction(s)
	if err == nil {
		return string(action), nil
	}
	if strings.Contains(s, "*") {
		for _, action := range []Action{Read, ModifyDatastream, ModifyObject, Ingest, Method("")} {
			if repository.Match(s, string(action)) {
				return s, nil
			}
		}
	}
	return "", err
}

func matchAction(pattern string, action Action) bool {
	if action == Administer {
		return pattern == string(Administer)
	}
	return repository.Match(pattern, string(action))
}

func cutPrefixFold(s, prefix string) (rest string, found bool) {
	if len(s) < len(prefix) || !strings.EqualFold(s[:len(prefix)], prefix) {
		return s, false
	}
	return strings.TrimSpace(s[len(prefix):]), true
}
