// Package rdf reads and writes RDF graphs as RDF/XML and as JSON-LD.
//
// A graph is a set of triples: a subject, a predicate and an object. Fedora
// keeps an object's relations as one, in RDF/XML, which has many ways to say the
// same thing. [ReadXML] takes them all, and [Graph.WriteXML] writes only the flat
// one that Fedora accepts. [Graph.WriteJSON] and [ReadJSON] use JSON-LD without
// a context, in which every predicate is spelled out. No triple, language or
// datatype is lost on the way round.
package rdf

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strconv"
)

// Namespace is the namespace of RDF's own vocabulary.
const Namespace = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"

// The kinds of failure. Faults of XML itself are errors of package xmldoc.
var (
	// ErrInvalid means that the input is not RDF, or that a graph cannot be written.
	ErrInvalid = errors.New("invalid RDF")
	// ErrLimit means that the input nests too deep, or expands out of all proportion.
	ErrLimit = errors.New("past a limit")
)

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

// Kind tells what a [Term] is.
type Kind uint8

// The kinds of term.
const (
	IRI     Kind = iota // a resource with a name
	Blank               // a resource whose label means nothing outside its graph
	Literal             // text
)

// Term is the subject or the object of a triple.
type Term struct {
	Kind     Kind
	Value    string // the IRI, the label or the text
	Language string // of a literal
	Datatype string // of a literal without a language
}

// Triple is one statement.
type Triple struct {
	Subject   Term
	Predicate string
	Object    Term
}

// Graph is a set of triples that keeps the order in which they came. The zero
// value is an empty graph.
type Graph struct {
	descriptions []*description
	bySubject    map[Term]*description
	has          map[statement]struct{}
}

// description is all that a graph says of one subject, which may be nothing.
type description struct {
	subject    Term
	properties []*property
	byName     map[string]*property
}

type property struct {
	predicate string
	objects   []Term
}

type statement struct {
	property *property
	object   Term
}

// Add adds a triple, unless the graph has it. Its subject must not be a literal.
func (g *Graph) Add(t Triple) {
	d := g.describe(t.Subject)
	p := d.byName[t.Predicate]
	if p == nil {
		p = &property{predicate: t.Predicate}
		d.byName[t.Predicate], d.properties = p, append(d.properties, p)
	}
	if _, found := g.has[statement{p, t.Object}]; !found {
		g.has[statement{p, t.Object}] = struct{}{}
		p.objects = append(p.objects, t.Object)
	}
}

func (g *Graph) describe(subject Term) *description {
	if g.bySubject == nil {
		g.bySubject, g.has = map[Term]*description{}, map[statement]struct{}{}
	}
	d := g.bySubject[subject]
	if d == nil {
		d = &description{subject: subject, byName: map[string]*property{}}
		g.bySubject[subject], g.descriptions = d, append(g.descriptions, d)
	}
	return d
}

// Triples yields the triples, grouped by subject and then by predicate.
func (g *Graph) Triples() iter.Seq[Triple] {
	return func(yield func(Triple) bool) {
		for _, d := range g.descriptions {
			for _, p := range d.properties {
				for _, object := range p.objects {
					if !yield(Triple{d.subject, p.predicate, object}) {
						return
					}
				}
			}
		}
	}
}

// labels gives blank nodes labels of our own, which are fit for every format
// and cannot clash with those of nodes that had none.
type labels struct {
	count int
	given map[string]Term
}

func (l *labels) fresh() Term {
	l.count++
	return Term{Kind: Blank, Value: "b" + strconv.Itoa(l.count)}
}

func (l *labels) named(label string) Term {
	if l.given == nil {
		l.given = map[string]Term{}
	}
	if _, found := l.given[label]; !found {
		l.given[label] = l.fresh()
	}
	return l.given[label]
}

var scheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:`)
