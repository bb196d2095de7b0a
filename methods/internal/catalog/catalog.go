// Package catalog works out which methods an object has. It parses each of the object's content models once,
// decides which declaration wins where two models use the same name, and indexes the triggers.
package catalog

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

// Declaration is a method and the place that declares it.
type Declaration struct {
	Method       *ecm.Method
	Model        repository.PID
	ModelVersion repository.VersionID
	Forms        *ecm.Datastream // the MIME types that the same model allows the datastream
	// Loop is set where triggers of several models would together run without end. The method is then off.
	Loop error
}

// Catalog is the methods that one set of content models gives. It is shared, so nobody may change it.
type Catalog struct {
	Methods    map[repository.DSID][]Declaration // each sorted by name
	Triggers   map[repository.DSID][]Target      // by the datastream whose change queues them
	Unreadable error                             // why some model could not be parsed, so that its methods are unknown
}

// Find returns a datastream's method, or nil.
func (c *Catalog) Find(id repository.DSID, name string) *Declaration {
	if at, found := search(c.Methods[id], name); found {
		return &c.Methods[id][at]
	}
	return nil
}

func search(declared []Declaration, name string) (int, bool) {
	return slices.BinarySearchFunc(declared, name, func(d Declaration, name string) int { return strings.Compare(d.Method.Name, name) })
}

// Datastreams returns the IDs of the datastreams that have methods, in order.
func (c *Catalog) Datastreams() []repository.DSID { return slices.Sorted(maps.Keys(c.Methods)) }

// Creates reports whether a datastream has a setter, which could create it in an object that lacks it.
func (c *Catalog) Creates(id repository.DSID) bool {
	return slices.ContainsFunc(c.Methods[id], func(d Declaration) bool { return d.Method.Type == ecm.Setter })
}

// Catalogs makes catalogs, and remembers each for as long as its models are current. It is safe for concurrent use.
type Catalogs struct {
	Options ecm.Options
	Log     *slog.Logger // told of faults in models

	models   memo[repository.Model, *ecm.Model]
	catalogs memo[repository.Lineage, *Catalog]
}

// Of returns the catalog of an object with these models.
func (all *Catalogs) Of(lineage *repository.Lineage) *Catalog {
	return all.catalogs.get(lineage, func() *Catalog { return all.build(lineage, all.parsed) })
}

// OfDraft returns the catalog of one model's text, which is not saved.
func (all *Catalogs) OfDraft(model repository.PID, source []byte) *Catalog {
	alone := &repository.Lineage{Models: []*repository.Model{{PID: model}}}
	return all.build(alone, func(*repository.Model) *ecm.Model { return ecm.Parse(source, all.Options) })
}

// Forms returns what each of an object's models allows a datastream to be. Where none says, it returns one entry that allows all.
func (all *Catalogs) Forms(lineage *repository.Lineage, id repository.DSID) (forms []*ecm.Datastream) {
	for _, source := range lineage.Models {
		for _, ds := range all.parsed(source).Datastreams {
			if ds.ID == id && len(ds.Forms) > 0 {
				forms = append(forms, ds)
			}
		}
	}
	if forms == nil {
		return []*ecm.Datastream{{}}
	}
	return forms
}

// build relies on the lineage's order, in which a model comes before those that it extends: the first declaration of a name wins.
func (all *Catalogs) build(lineage *repository.Lineage, parse func(*repository.Model) *ecm.Model) *Catalog {
	c := &Catalog{Methods: map[repository.DSID][]Declaration{}}
	for _, source := range lineage.Models {
		model := parse(source)
		if model.Unreadable {
			c.Unreadable = fmt.Errorf("%s: %w", source.PID, model.Err())
		}
		for _, ds := range model.Datastreams {
			for _, method := range ds.Methods {
				declared := c.Methods[ds.ID]
				if at, clash := search(declared, method.Name); !clash {
					c.Methods[ds.ID] = slices.Insert(declared, at, Declaration{Method: method, Model: source.PID, ModelVersion: source.Version, Forms: ds})
				} else if winner := declared[at].Model; winner != source.PID && !lineage.Descends(winner, source.PID) {
					all.Log.Warn("unrelated content models declare the same method",
						"datastream", ds.ID, "method", method.Name, "used", winner, "hidden", source.PID)
				}
			}
		}
	}
	c.indexTriggers(all.Log)
	return c
}

func (all *Catalogs) parsed(source *repository.Model) *ecm.Model {
	return all.models.get(source, func() *ecm.Model {
		model := &ecm.Model{}
		if source.Err != nil {
			model.Unreadable = true
			model.Diagnostics = []ecm.Diagnostic{{Line: 1, Column: 1, Severity: ecm.Error, Message: source.Err.Error()}}
		} else if source.Version != "" {
			model = ecm.Parse(source.Composite, all.Options)
		}
		for _, d := range model.Diagnostics {
			if d.Severity == ecm.Error {
				all.Log.Error("fault in a content model", "model", source.PID, "version", source.Version, "fault", d.String())
			}
		}
		return model
	})
}
