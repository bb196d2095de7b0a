package rules

import (
	"slices"

	"github.com/dsmethods/ecm/repository"
)

// Filters turns the rules into search filters that pass at least every object on which the
// caller may do action to datastream id. An empty id means any datastream. Nil means no object.
func (r *Set) Filters(c Caller, action Action, id repository.DSID) []repository.Filter {
	always, asOwner := r.held(nil, c, false), r.held(nil, c, true)
	if action == Ingest {
		asOwner = always // A new object has no owner yet.
	}
	var filters []repository.Filter
	wanted := 0 // exclusions behind the last inclusion add nothing
	for i := range r.rules {
		rule := &r.rules[i]
		if !slices.Contains(asOwner, r.subjectOf[i]) || !matchAction(rule.action, action) || id != "" && !repository.Match(rule.datastream, string(id)) {
			continue
		}
		f := repository.Filter{Exclude: !rule.allow}
		if id == "" && rule.datastream != "*" {
			if !rule.allow {
				continue // Other datastreams may still be open.
			}
			f.Has = []string{rule.datastream}
		}
		if !slices.Contains(always, r.subjectOf[i]) {
			f.Owner = c.Name
		}
		switch {
		case rule.anyObject():
		case rule.selector == byModel:
			f.Model = rule.object
		case rule.selector == byHas:
			f.Has = append(f.Has, rule.object)
		default:
			f.PID = rule.object
		}
		if filters = append(filters, f); rule.allow {
			wanted = len(filters)
		}
		if f.PID == "" && byPIDAlone(f) {
			break
		}
	}
	if wanted == 0 {
		return nil
	}
	return filters[:wanted]
}

func byPIDAlone(f repository.Filter) bool { return f.Model == "" && f.Has == nil && f.Owner == "" }

// MightAllow reports whether the action could be allowed on an object with this PID,
// depending on its models, datastreams and owner. An empty pid means any object.
func (r *Set) MightAllow(c Caller, action Action, pid repository.PID, id repository.DSID) bool {
	if IsMethod(action) {
		action = Read
	}
	for _, f := range r.Filters(c, action, id) {
		if pid != "" && f.PID != "" && !repository.Match(f.PID, string(pid)) {
			continue
		}
		if !f.Exclude {
			return true
		}
		if pid != "" && byPIDAlone(f) {
			return false
		}
	}
	return false
}
