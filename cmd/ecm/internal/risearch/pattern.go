package risearch

import (
	"context"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/rdf"
)

// cost orders the parts of a join, from the fewest objects read to the most.
type cost int

const (
	nothing cost = iota
	oneObject
	byValue // such as a collection's members
	byModel
	byPredicate
	everything
)

// pattern is a triple in which variables may stand for terms.
type pattern struct{ subject, predicate, object slot }

func (p *pattern) binds(variable int) bool {
	return p.subject.is(variable) || p.predicate.is(variable) || p.object.is(variable)
}

// indexed returns what is known of the pattern's predicate and object.
func (p *pattern) indexed(given Row) index.Pattern {
	known := index.Pattern{Object: p.object.in(given)}
	if predicate := p.predicate.in(given); predicate != nil {
		known.Predicate = predicate.Value
	}
	return known
}

// holder returns a term that names the only object whose triples can fit, or nil.
func (p *pattern) holder(given Row) *rdf.Term {
	if known := p.indexed(given); p.subject.in(given) == nil && known.Predicate == viewNamespace+"disseminates" {
		return known.Object
	}
	return p.subject.in(given)
}

func (p *pattern) cost(given Row) cost {
	known := p.indexed(given)
	system := strings.HasPrefix(known.Predicate, modelNamespace) || strings.HasPrefix(known.Predicate, viewNamespace)
	switch object := known.Object; {
	case p.holder(given) != nil:
		return oneObject
	case object == nil && (system || known.Predicate == ""):
		return everything
	case object == nil:
		return byPredicate
	case object.Value == repository.FedoraObject.URI() || object.Value == modelNamespace+"Active":
		return everything
	case system && known.Predicate != modelNamespace+"label":
		return byModel
	}
	return byValue
}

func (p *pattern) solve(g *graph, given Row, yield func(Row) error) error {
	return p.solveBeside(g, given, nil, yield)
}

// maxIndexPatterns keeps the SQL small. Further patterns are still matched, after the objects are read.
const maxIndexPatterns = 8

// solveBeside reads only the objects that also fit those of the other parts that are about the same subject.
func (p *pattern) solveBeside(g *graph, given Row, others []node, yield func(Row) error) error {
	match := func(e *index.Entry) error { return p.match(g, e, given, yield) }
	if holder := p.holder(given); holder != nil {
		return g.object(holder, match)
	}
	star := []index.Pattern{p.indexed(given)}
	for _, other := range others {
		if o, isPattern := other.(*pattern); isPattern && o.subject.is(p.subject.variable) && len(star) < maxIndexPatterns {
			star = append(star, o.indexed(given))
		}
	}
	return g.objects(star, match)
}

func (p *pattern) match(g *graph, e *index.Entry, given Row, yield func(Row) error) error {
	for _, t := range e.Triples(p.indexed(given).Predicate) {
		if err := g.step(); err != nil {
			return err
		}
		r := slices.Clone(given)
		if r.bind(p.subject, new(t.Subject)) && r.bind(p.predicate, &rdf.Term{Value: t.Predicate}) && r.bind(p.object, new(t.Object)) {
			if err := yield(r); err != nil {
				return err
			}
		}
	}
	return g.step()
}

// Finder returns a full page of the objects that match, as the caller may see them. policy.Guard's Find is one.
type Finder func(context.Context, index.Query) ([]*index.Entry, error)

// graph reads the archive for one query, and remembers the objects that it read last.
type graph struct {
	ctx    context.Context
	find   Finder
	steps  int
	recent map[repository.PID]*index.Entry // nil for an object that is hidden or missing
}

const (
	maxRecent = 10_000
	// Pages start small, since a query with a LIMIT may need few objects.
	firstPage, largestPage = 64, 1024
)

func newGraph(ctx context.Context, find Finder) *graph {
	return &graph{ctx: ctx, find: find, recent: map[repository.PID]*index.Entry{}}
}

// step lets a query that reads nothing new notice that its time is up.
func (g *graph) step() error {
	if g.steps++; g.steps%256 != 0 {
		return nil
	}
	return g.ctx.Err()
}

func (g *graph) remember(pid repository.PID, e *index.Entry) {
	if len(g.recent) >= maxRecent {
		clear(g.recent)
	}
	g.recent[pid] = e
}

// object visits the object that a term names, itself or by one of its datastreams.
func (g *graph) object(term *rdf.Term, visit func(*index.Entry) error) error {
	path, inArchive := strings.CutPrefix(term.Value, fedoraNamespace)
	name, _, _ := strings.Cut(path, "/")
	pid, isPID := repository.PIDOfURI(fedoraNamespace + name)
	if term.Kind != rdf.IRI || !inArchive || !isPID {
		return g.step()
	}
	e, known := g.recent[pid]
	if !known {
		found, err := g.find(g.ctx, index.Query{PID: pid, Limit: 1})
		if err != nil {
			return err
		} else if len(found) > 0 {
			e = found[0]
		}
		g.remember(pid, e)
	}
	if e == nil {
		return g.step()
	}
	return visit(e)
}

// objects visits those that have a triple for each pattern.
func (g *graph) objects(patterns []index.Pattern, visit func(*index.Entry) error) error {
	for q := (index.Query{Patterns: patterns, Order: index.ByArrival, Limit: firstPage}); ; q.Limit = min(4*q.Limit, largestPage) {
		page, err := g.find(g.ctx, q)
		if err != nil {
			return err
		}
		for _, e := range page {
			g.remember(e.PID, e)
			if err := visit(e); err != nil {
				return err
			}
		}
		if len(page) < q.Limit {
			return nil
		}
		q.After = page[len(page)-1].Position
	}
}
