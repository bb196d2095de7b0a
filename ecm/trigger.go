package ecm

import (
	"maps"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// Trigger queues a setter whenever another datastream of the object is written.
type Trigger struct {
	On    repository.DSID
	at    xmldoc.Position
	types string // patterns for MIME types, with spaces between; empty for any
}

func (m *Method) readTriggers(nodes []*node) {
	required := slices.IndexFunc(m.Parameters, func(p Parameter) bool { return p.Required })
	for _, n := range nodes {
		on, types := n.required("on").datastream(), n.attr("types").mediaTypes()
		n.reportUnknown(Error)
		switch {
		case on == "":
		case m.Type != Setter:
			n.errorf("nobody would get a triggered getter's answer: add <type>setter</type> to <public>, or remove <trigger>")
		case m.TakesBody():
			n.errorf("a trigger has no caller to give a user body: change the <messagebody>, or remove <trigger>")
		case required >= 0:
			n.errorf("a trigger has no caller to give the parameter %s: give it a value, or remove <trigger>", m.Parameters[required].Name)
		case slices.ContainsFunc(m.Triggers, func(t Trigger) bool { return t.On == on }):
			n.warnf("the method already has a trigger on %s: remove one", on)
		default:
			m.Triggers = append(m.Triggers, Trigger{on, n.at, types})
		}
	}
}

// Loop is a trigger that would set itself off again.
type Loop struct {
	Method  *Method
	Trigger Trigger
	// Path has the datastreams that would be written in turn. It begins and ends with Trigger.On.
	Path []repository.DSID
}

// String describes the loop, and how to mend it.
func (l Loop) String() string {
	var steps []string
	for _, id := range l.Path {
		steps = append(steps, string(id))
	}
	return "triggers would write " + strings.Join(steps, ", then ") + " without end: remove one of them"
}

// Loops finds each trigger that is part of a loop, among the methods of an object's datastreams.
func Loops(methods map[repository.DSID][]*Method) []Loop {
	ids := slices.Sorted(maps.Keys(methods))
	next := map[repository.DSID][]repository.DSID{}
	for _, id := range ids {
		for _, m := range methods[id] {
			for _, t := range m.Triggers {
				next[t.On] = append(next[t.On], id)
			}
		}
	}
	var loops []Loop
	for _, id := range ids {
		var before map[repository.DSID]repository.DSID
		for _, m := range methods[id] {
			for _, t := range m.Triggers {
				if before == nil {
					before = reach(next, id)
				}
				if _, back := before[t.On]; back {
					loops = append(loops, Loop{m, t, append([]repository.DSID{t.On}, pathTo(before, t.On)...)})
				}
			}
		}
	}
	return loops
}

// reach maps all that a write of start leads to onto what is written just before it.
func reach(next map[repository.DSID][]repository.DSID, start repository.DSID) map[repository.DSID]repository.DSID {
	before := map[repository.DSID]repository.DSID{start: ""}
	for queue := []repository.DSID{start}; len(queue) > 0; queue = queue[1:] {
		for _, id := range next[queue[0]] {
			if _, seen := before[id]; !seen {
				before[id], queue = queue[0], append(queue, id)
			}
		}
	}
	return before
}

func pathTo(before map[repository.DSID]repository.DSID, id repository.DSID) (path []repository.DSID) {
	for ; id != ""; id = before[id] {
		path = append(path, id)
	}
	slices.Reverse(path)
	return path
}

func (m *Model) reportLoops(r *reader) {
	methods := map[repository.DSID][]*Method{}
	for _, ds := range m.Datastreams {
		methods[ds.ID] = ds.Methods
	}
	for _, loop := range Loops(methods) {
		spot{r, loop.Trigger.at}.errorf("%s", loop)
		loop.Method.Diagnostics = byPosition(append(loop.Method.Diagnostics, r.diagnostics[len(r.diagnostics)-1]))
	}
}
