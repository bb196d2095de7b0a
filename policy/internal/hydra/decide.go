package hydra

import (
	"fmt"
	"slices"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// Object is the rights that bear on one object.
type Object struct {
	PID       repository.PID
	Own       *Rights // nil without rightsMetadata
	Governors []Governor
}

// Governor is an object that another isGovernedBy.
type Governor struct {
	PID      repository.PID
	Defaults *Rights // nil if the object or its defaultRights is missing
}

// User is who asks. Name is empty for an anonymous caller.
type User struct {
	Name   string
	Groups []string
}

// Verdict is an answer and its cause.
type Verdict struct {
	Allowed bool

	pid     repository.PID // whose document decided
	id      repository.DSID
	grant   Grant     // zero if there is none
	ended   string    // "embargo" or "lease", if its end set the visibility
	embargo time.Time // when the embargo that refuses ends
	edit    bool
}

// String names the document and the grant, or what is lacking.
func (v Verdict) String() string {
	text := fmt.Sprintf("Hydra's %s of %s: ", v.id, v.pid)
	switch {
	case !v.embargo.IsZero():
		return text + "only editors may read before " + repository.FormatTime(v.embargo)
	case v.Allowed:
		text += fmt.Sprintf("%s access for the %s %s", v.grant.Access, v.grant.Kind, v.grant.Name)
	case v.edit:
		return text + "no edit access for this user or their groups"
	default:
		text += "no read access for this user or their groups"
	}
	if v.ended != "" {
		text += ", now that the " + v.ended + " has ended"
	}
	return text
}

func (g Grant) general() bool { return g.Kind == "group" && (g.Name == public || g.Name == registered) }

func (g Grant) covers(u User) bool {
	if g.Kind == "person" {
		return g.Name == u.Name
	}
	return g.Name == public || g.Name == registered && u.Name != "" || slices.Contains(u.Groups, g.Name)
}

// Decide says whether a user may read the object, or edit it. Whoever may edit may also read.
func (o *Object) Decide(u User, edit bool, now time.Time) Verdict {
	refusal := Verdict{pid: o.PID, id: Own, edit: edit}
	var own Rights
	if o.Own != nil {
		own = *o.Own
	}
	if v := o.find(u, own.edit, func(r *Rights) []Grant { return r.edit }); v.Allowed {
		return v
	} else if edit {
		return refusal
	} else if now.Before(own.embargo.ends) {
		refusal.embargo = own.embargo.ends
		return refusal
	}
	// Hydra leaves it to staff to apply the later visibility. Here it holds from the date on.
	if own.lease.ended(now) {
		own.read, refusal.ended = withVisibility(own.read, own.lease.after), "lease"
	} else if own.embargo.ended(now) && own.embargo.after != "" {
		own.read, refusal.ended = withVisibility(own.read, own.embargo.after), "embargo"
	}
	v := o.find(u, own.read, func(r *Rights) []Grant { return r.read })
	if !v.Allowed {
		return refusal
	} else if v.id == Own && v.grant.general() {
		v.ended = refusal.ended
	}
	return v
}

// find looks for a grant among the object's own, and then among those it inherits.
func (o *Object) find(u User, own []Grant, inherited func(*Rights) []Grant) Verdict {
	covers := func(g Grant) bool { return g.covers(u) }
	if i := slices.IndexFunc(own, covers); i >= 0 {
		return Verdict{Allowed: true, pid: o.PID, id: Own, grant: own[i]}
	}
	for _, governor := range o.Governors {
		if governor.Defaults == nil {
			continue
		}
		grants := inherited(governor.Defaults)
		if i := slices.IndexFunc(grants, covers); i >= 0 {
			return Verdict{Allowed: true, pid: governor.PID, id: Inherited, grant: grants[i]}
		}
	}
	return Verdict{}
}

// withVisibility replaces the grants to public and registered. Those to named persons and groups stay.
func withVisibility(grants []Grant, visibility string) []Grant {
	grants = slices.DeleteFunc(slices.Clone(grants), Grant.general)
	switch visibility {
	case "open":
		return append(grants, Grant{"read", "group", public})
	case "authenticated":
		return append(grants, Grant{"read", "group", registered})
	}
	return grants
}
