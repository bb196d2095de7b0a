package variables

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/repository"
)

// CheckParameters refuses parameters that are missing, undeclared, repeated, longer than limit, or of the wrong type.
func CheckParameters(m *ecm.Method, given url.Values, limit int64) error {
	declared := 0
	for i := range m.Parameters {
		p := &m.Parameters[i]
		values, found := given[p.Name]
		if found {
			declared++
		}
		switch {
		case len(values) == 0 && p.Required:
			return badParameter(m, "the parameter "+p.Name+" is required")
		case len(values) == 0:
		case len(values) > 1:
			return badParameter(m, "the parameter "+p.Name+" is given more than once")
		case int64(len(values[0])) > limit:
			return badParameter(m, repository.TooLarge("the parameter "+p.Name, limit).Error())
		default:
			if err := p.Check(values[0]); err != nil {
				return badParameter(m, err.Error())
			}
		}
	}
	if declared == len(given) {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if _, found := m.Parameter(name); !found {
			return badParameter(m, fmt.Sprintf("there is no parameter %.80q", name))
		}
	}
	return nil
}

func badParameter(m *ecm.Method, what string) error {
	if len(m.Parameters) == 0 {
		return failure.Errorf(http.StatusBadRequest, "%s; %s takes no parameters", what, m.Name)
	}
	var names []string
	for _, p := range m.Parameters {
		names = append(names, describe(p))
	}
	return failure.Errorf(http.StatusBadRequest, "%s; %s takes %s", what, m.Name, strings.Join(names, ", "))
}

func describe(p ecm.Parameter) string {
	if p.Required {
		return p.Name + " (required)"
	}
	return p.Name
}
