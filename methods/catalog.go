package methods

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"weak"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

// declaration is a method and the place that declares it.
type declaration struct {
	Method       *ecm.Method
	Model        repository.PID
	ModelVersion repository.VersionID
	forms        *ecm.Datastream
	loop         error // of triggers, which several models close between them
}

// catalog is the methods that one set of content models gives, with clashes settled.
type catalog struct {
	methods    map[repository.DSID][]declaration // each sorted by name
	triggers   map[repository.DSID][]Target      // by the datastream whose change queues them
	unreadable error                             // of some model whose methods are unknown
}

func (s *Service) catalog(lineage *repository.Lineage) *catalog {
	return s.catalogs.get(lineage, func() *catalog { return s.newCatalog(lineage, s.parsed) })
}

func (s *Service) newCatalog(lineage *repository.Lineage, parse func(*repository.Model) *ecm.Model) *catalog {
	c := &catalog{methods: map[repository.DSID][]declaration{}}
	for _, source := range lineage.Models {
		model := parse(source)
		if model.Unreadable {
			c.unreadable = fmt.Errorf("%s: %w", source.PID, model.Err())
		}
		for _, ds := range model.Datastreams {
			for _, method := range ds.Methods {
				declared := c.methods[ds.ID]
				at, clash := slices.BinarySearchFunc(declared, method.Name, func(d declaration, name string) int {
					return strings.Compare(d.Method.Name, name)
				})
				if !clash {
					c.methods[ds.ID] = slices.Insert(declared, at, declaration{Method: method, Model: source.PID, ModelVersion: source.Version, forms: ds})
				} else if winner := declared[at].Model; winner != source.PID && !lineage.Descends(winner, source.PID) {
					s.options.Log.Warn("unrelated content models declare the same method",
						"datastream", ds.ID, "method", method.Name, "used", winner, "hidden", source.PID)
				}
			}
		}
	}
	c.settleTriggers(s.options.Log)
	return c
}

func (s *Service) parsed(source *repository.Model) *ecm.Model {
	return s.models.get(source, func() *ecm.Model {
		model := &ecm.Model{}
		if source.Err != nil {
			model.Unreadable = true
			model.Diagnostics = []ecm.Diagnostic{{Line: 1, Column: 1, Severity: ecm.Error, Message: source.Err.Error()}}
		} else if source.Version != "" {
			model = ecm.Parse(source.Composite, s.options.Models)
		}
		for _, d := range model.Diagnostics {
			if d.Severity == ecm.Error {
				s.options.Log.Error("fault in a content model", "model", source.PID, "version", source.Version, "fault", d.String())
			}
		}
		return model
	})
}

// memo keeps what was worked out from a value for as long as that value lives.
// A changed model is a new value, so nothing here can go stale.
type memo[K, V any] struct {
	entries sync.Map // weak.Pointer[K] to func() V
}

func (m *memo[K, V]) get(from *K, compute func() V) V {
	key := weak.Make(from)
	entry, found := m.entries.Load(key)
	if !found {
		// OnceValue lets go of compute, and so of from, when it has run.
		if entry, found = m.entries.LoadOrStore(key, sync.OnceValue(compute)); !found {
			runtime.AddCleanup(from, func(key weak.Pointer[K]) { m.entries.Delete(key) }, key)
		}
	}
	return entry.(func() V)()
}
