package gadget

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/substitution"
)

// parameters makes ViewParams and UserPrefs from a query and a gadget's defaults.
func parameters(root *etree.Element, query url.Values, maxDepth int) (viewParams, userPrefs substitution.Value, err error) {
	params, prefs := map[string]substitution.Value{}, map[string]substitution.Value{}
	for _, pref := range children(root, "UserPref") {
		prefs[attr(pref, "name")] = substitution.Text(attr(pref, "default_value"))
	}
	if text := query.Get("view-params"); text != "" {
		object, err := substitution.ParseJSON(text, maxDepth)
		if err != nil || object.Type() != substitution.ObjectType {
			return viewParams, userPrefs, pipeline.Errorf(http.StatusBadRequest, "view-params must be a JSON object, nested no deeper than the limit of %d", maxDepth)
		}
		for _, m := range object.Members() {
			params[m.Name] = m.Value
		}
	}
	for name, values := range query {
		switch pref, isPref := strings.CutPrefix(name, "up_"); {
		case name == "view" || name == "view-params" || len(values) == 0:
		case isPref:
			prefs[pref] = substitution.Text(values[0])
		case len(values) > 1:
			params[name] = substitution.Texts(values)
		default:
			params[name] = substitution.Text(values[0])
		}
	}
	return objectOf(params), objectOf(prefs), nil
}

func objectOf(values map[string]substitution.Value) substitution.Value {
	var members []substitution.Member
	for _, name := range slices.Sorted(maps.Keys(values)) {
		members = append(members, substitution.Member{Name: name, Value: values[name]})
	}
	return substitution.Object(members...)
}
