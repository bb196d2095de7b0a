package catalog

import (
	"errors"
	"log/slog"
	"slices"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

// Target names a method of a datastream, in any object.
type Target struct {
	Datastream repository.DSID
	Method     string
}

// indexTriggers turns off methods whose triggers form a loop across models, which lint of one model cannot see, and indexes the rest.
func (c *Catalog) indexTriggers(log *slog.Logger) {
	working := map[repository.DSID][]*ecm.Method{}
	for id, declared := range c.Methods {
		for _, d := range declared {
			if len(d.Method.Triggers) > 0 && !d.Method.Disabled() {
				working[id] = append(working[id], d.Method)
			}
		}
	}
	for _, loop := range ecm.Loops(working) {
		declared := c.Methods[loop.Path[1]]
		d := &declared[slices.IndexFunc(declared, func(d Declaration) bool { return d.Method == loop.Method })]
		d.Loop = errors.New("together with the object's other content models, " + loop.String())
		log.Error("fault in a content model", "model", d.Model, "version", d.ModelVersion, "method", d.Method.Name, "fault", d.Loop)
	}
	c.Triggers = map[repository.DSID][]Target{}
	for id, declared := range c.Methods {
		for _, d := range declared {
			if d.Loop != nil || d.Method.Disabled() {
				continue
			}
			for _, t := range d.Method.Triggers {
				c.Triggers[t.On] = append(c.Triggers[t.On], Target{id, d.Method.Name})
			}
		}
	}
}
