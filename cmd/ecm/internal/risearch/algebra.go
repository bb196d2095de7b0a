package risearch

import (
	"errors"
	"slices"

	"github.com/dsmethods/ecm/repository/rdf"
)

// node is a part of a WHERE clause.
type node interface {
	// solve yields each of the node's solutions that agrees with given, merged with it. No row is changed once it is yielded.
	solve(g *graph, given Row, yield func(Row) error) error
	// binds reports whether every solution binds the variable.
	binds(variable int) bool
	// cost guesses how much of the archive the node has to read.
	cost(given Row) cost
}

// slot is a constant, or else a variable.
type slot struct {
	constant *rdf.Term
	variable int
}

func (s slot) in(r Row) *rdf.Term {
	if s.constant != nil {
		return s.constant
	}
	return r[s.variable]
}

func (s slot) is(variable int) bool { return s.constant == nil && s.variable == variable }

// join has the solutions on which all its parts agree. It takes the cheapest part first.
type join []node

func (j join) solve(g *graph, given Row, yield func(Row) error) error {
	if len(j) == 0 {
		if err := g.step(); err != nil {
			return err
		}
		return yield(given)
	}
	first, _ := j.cheapest(given)
	rest := slices.Concat(j[:first], j[first+1:])
	next := func(r Row) error { return rest.solve(g, r, yield) }
	if p, isPattern := j[first].(*pattern); isPattern {
		return p.solveBeside(g, given, rest, next)
	}
	return j[first].solve(g, given, next)
}

func (j join) cheapest(given Row) (at int, least cost) {
	for i, part := range j {
		if c := part.cost(given); i == 0 || c < least {
			at, least = i, c
		}
		if least <= oneObject {
			break
		}
	}
	return at, least
}

func (j join) binds(variable int) bool {
	return slices.ContainsFunc(j, func(part node) bool { return part.binds(variable) })
}

func (j join) cost(given Row) cost {
	_, least := j.cheapest(given)
	return least
}

// with adds a part. Nested joins become one, so that their patterns can be ordered together.
func (j join) with(part node) join {
	if nested, isJoin := part.(join); isJoin {
		return append(j, nested...)
	}
	return append(j, part)
}

// union has the solutions of each of its parts.
type union []node

func (u union) solve(g *graph, given Row, yield func(Row) error) error {
	for _, part := range u {
		if err := part.solve(g, given, yield); err != nil {
			return err
		}
	}
	return nil
}

func (u union) binds(variable int) bool {
	return !slices.ContainsFunc(u, func(part node) bool { return !part.binds(variable) })
}

func (u union) cost(given Row) (most cost) {
	for _, part := range u {
		most = max(most, part.cost(given))
	}
	return most
}

// scope is a node whose solutions are judged by what they bind, or leave unbound: FILTER, OPTIONAL
// and minus. A variable from outside must not change that, so it is passed in only if inner binds it anyway.
type scope struct {
	inner   node
	certain []bool // by variable: inner always binds it
	// judge yields what a solution of inner becomes.
	judge func(g *graph, solution Row, yield func(Row) error) error
}

func newScope(inner node, judge func(*graph, Row, func(Row) error) error) *scope {
	s := &scope{inner: inner, judge: judge, certain: make([]bool, maxVariables)}
	for variable := range s.certain {
		s.certain[variable] = inner.binds(variable)
	}
	return s
}

func (s *scope) binds(variable int) bool { return s.certain[variable] }
func (s *scope) cost(given Row) cost     { return s.inner.cost(s.passed(given)) }

func (s *scope) passed(given Row) Row {
	r := slices.Clone(given)
	for variable := range r {
		if !s.certain[variable] {
			r[variable] = nil
		}
	}
	return r
}

func (s *scope) solve(g *graph, given Row, yield func(Row) error) error {
	return s.inner.solve(g, s.passed(given), func(solution Row) error {
		return s.judge(g, solution, func(r Row) error {
			merged := slices.Clone(r)
			for variable, term := range given {
				if term != nil && !merged.bind(slot{variable: variable}, term) {
					return nil
				}
			}
			return yield(merged)
		})
	})
}

// bind gives a slot a term, and reports false if it has another.
func (r Row) bind(s slot, term *rdf.Term) bool {
	if bound := s.in(r); bound != nil {
		return *bound == *term
	}
	r[s.variable] = term
	return true
}

func filter(inner node, conditions []expression) node {
	if len(conditions) == 0 {
		return inner
	}
	return newScope(inner, func(_ *graph, r Row, yield func(Row) error) error {
		if !allHold(conditions, r) {
			return nil
		}
		return yield(r)
	})
}

func optional(left, right node, conditions []expression) node {
	return newScope(left, func(g *graph, r Row, yield func(Row) error) error {
		extended := false
		err := right.solve(g, r, func(longer Row) error {
			if !allHold(conditions, longer) {
				return nil
			}
			extended = true
			return yield(longer)
		})
		if err != nil || extended {
			return err
		}
		return yield(r)
	})
}

var errExcluded = errors.New("the row has a match in the subtrahend")

func minus(left, right node) node {
	return newScope(left, func(g *graph, r Row, yield func(Row) error) error {
		if err := right.solve(g, r, func(Row) error { return errExcluded }); errors.Is(err, errExcluded) {
			return nil
		} else if err != nil {
			return err
		}
		return yield(r)
	})
}

// assignment is Mulgara's pattern $variable <mulgara:is> constant.
type assignment struct {
	variable slot
	term     *rdf.Term
}

func (a assignment) solve(g *graph, given Row, yield func(Row) error) error {
	r := slices.Clone(given)
	if err := g.step(); err != nil || !r.bind(a.variable, a.term) {
		return err
	}
	return yield(r)
}

func (a assignment) binds(variable int) bool { return a.variable.is(variable) }
func (assignment) cost(Row) cost             { return nothing }
