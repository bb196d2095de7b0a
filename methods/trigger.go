package methods

import (
	"errors"
	"log/slog"
	"slices"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

// Target names a method of a datastream, in whichever object.
type Target struct {
	Datastream repository.DSID
	Method     string
}

// Triggered returns the setters that a write of a datastream queues, in an object
// with these content models. The caller must not change the list.
func (s *Service) Triggered(lineage *repository.Lineage, written repository.DSID) []Target {
	return s.catalog(lineage).triggers[written]
}

// settleTriggers turns off the loops that no model has alone, and indexes the triggers that remain.
func (c *catalog) settleTriggers(log *slog.Logger) {
	working := map[repository.DSID][]*ecm.Method{}
	for id, declared := range c.methods {
		for _, d := range declared {
			if len(d.Method.Triggers) > 0 && !d.Method.Disabled() {
				working[id] = append(working[id], d.Method)
			}
		}
	}
	for _, loop := range ecm.Loops(working) {
		declared := c.methods[loop.Path[1]]
		d := &declared[slices.IndexFunc(declared, func(d declaration) bool { return d.Method == loop.Method })]
		d.loop = errors.New("together with the object's other content models, " + loop.String())
		log.Error("fault in a content model", "model", d.Model, "version", d.ModelVersion, "method", d.Method.Name, "fault", d.loop)
	}
	c.triggers = map[repository.DSID][]Target{}
	for id, declared := range c.methods {
		for _, d := range declared {
			if d.loop != nil || d.Method.Disabled() {
				continue
			}
			for _, t := range d.Method.Triggers {
				c.triggers[t.On] = append(c.triggers[t.On], Target{id, d.Method.Name})
			}
		}
	}
}
