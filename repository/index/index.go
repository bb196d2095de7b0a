// Package index describes how objects are found: by words, by collection, and by the statements of Fedora's resource index.
//
// A [Store] knows no callers, and answers a [Query] with candidates: every object
// that matches, and perhaps some that do not. The guard removes from each candidate
// what the caller may not read, and [Query.Check] judges the rest. So words and
// relations in a closed datastream never find an object, even an open one.
package index

import (
	"context"
	"slices"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/internal/vocabulary"
	"github.com/dsmethods/ecm/repository/rdf"
)

// Store is a repository.Store that has an index.
type Store interface {
	// Find returns candidates in q.Order. Fewer than q.Limit means that there are no more.
	// They may fail q.Words, q.Collection, q.Patterns and q.HasMembers, but meet all other conditions.
	// A condition or order that the store does not offer gives ErrUnsupported.
	Find(ctx context.Context, q Query) ([]*Entry, error)

	// TextLags reports whether text that was written more than a few seconds ago is not in the index yet.
	TextLags(ctx context.Context) (bool, error)
}

// Of returns a store's index. Where it has none, every query gives ErrUnsupported.
func Of(store repository.Store) Store {
	if indexed, ok := store.(Store); ok {
		return indexed
	}
	return none{}
}

type none struct{}

func (none) Find(context.Context, Query) ([]*Entry, error) {
	return nil, repository.Errorf(repository.ErrUnsupported, "this store has no search index: list its objects by q and model")
}

func (none) TextLags(context.Context) (bool, error) { return false, nil }

// Query selects objects. Every field that is set must match.
type Query struct {
	Words     []Phrase
	Scope     Scope // where Words are looked for
	OnlyScope bool  // leaves out the objects that have them all in a narrower scope

	Text       string         // part of the PID or the label, in any letter case
	Model      repository.PID // one of the object's content models, or an ancestor of one
	Collection repository.PID // the target of isMemberOfCollection or isMemberOf
	Owner      string         // a name in the ownerId
	Patterns   []Pattern      // each fits one of the entry's triples

	PID           repository.PID
	PIDPrefix     string
	Since, Until  time.Time // bound the object's last change, both included
	WithoutModels bool      // leaves out content models
	HasMembers    bool      // takes only collections; the guard checks that the caller sees a member

	Order Order
	After string // start behind the entry that has this Position
	Limit int    // of one page from the store; must be above zero

	// Filters only save work, as those of a repository.Query do.
	Filters []repository.Filter
}

// Pattern fits the triples that have its predicate and object. An empty predicate or a nil object fits any.
type Pattern struct {
	Predicate string
	Object    *rdf.Term
}

// Scope is a part of an object in which words are looked for. Each includes those after it.
type Scope int

// The scopes, from the widest to the narrowest.
const (
	FullText Scope = iota // text/plain datastreams, and the metadata
	Metadata              // the PID, the owner, Dublin Core, and the label
	Label
)

// Order is the order of a query's results.
type Order int

// The orders.
const (
	ByPID        Order = iota // by bytes, so my:10 comes before my:2; a position is a PID
	ByNaturalPID              // my:2 comes before my:10
	ByLabel                   // without regard to case and accents, and with numbers by their value
	ByNewest                  // the latest change first
	ByArrival                 // as the index took them in, which is the quickest for words and patterns
)

// Entry is an object with what the index knows of it.
type Entry struct {
	*repository.Object
	Statements []Statement
	Position   string // its place in the query's order
	Match      Match  // how the query's words were found; set by [Query.Check]
}

// Statement is a triple from an object's DC, RELS-EXT or RELS-INT.
type Statement struct {
	Source repository.DSID
	rdf.Triple
}

// Restrict reduces the entry to a view of its object that may lack some datastreams.
func (e *Entry) Restrict(visible *repository.Object) {
	e.Object = visible
	e.Statements = slices.DeleteFunc(e.Statements, func(s Statement) bool {
		_, readable := visible.Datastream(s.Source)
		return !readable
	})
}

// Check reports whether a candidate meets the conditions that a [Store] may leave open.
// It reads the entry's text datastreams from store if the words are not in the metadata.
func (q *Query) Check(ctx context.Context, store repository.Store, e *Entry) (bool, error) {
	if q.Collection != "" && !slices.Contains(e.Collections(), q.Collection) {
		return false, nil
	}
	for _, pattern := range q.Patterns {
		if !e.has(pattern) {
			return false, nil
		}
	}
	if len(q.Words) == 0 {
		return true, nil
	}
	return q.matchWords(ctx, store, e)
}

func (e *Entry) has(pattern Pattern) bool {
	return slices.ContainsFunc(e.Triples(pattern.Predicate), func(t rdf.Triple) bool {
		return pattern.Object == nil || t.Object == *pattern.Object
	})
}

// Collections returns the objects that the entry is a member of, sorted.
func (e *Entry) Collections() []repository.PID {
	var collections []repository.PID
	for _, s := range e.Statements {
		if s.Source != repository.RelsExt || s.Predicate != vocabulary.IsMemberOfCollection && s.Predicate != vocabulary.IsMemberOf {
			continue
		}
		if pid, ok := repository.PIDOfURI(s.Object.Value); ok {
			collections = append(collections, pid)
		}
	}
	slices.Sort(collections)
	return slices.Compact(collections)
}
