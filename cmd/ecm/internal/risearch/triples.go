package risearch

import (
	"github.com/dsmethods/ecm/repository/rdf"
)

var tripleColumns = []string{"subject", "predicate", "object"}

// ParseSPO reads a subject, a predicate and an object, any of which may be *. The result has these three columns.
func ParseSPO(text string) (*Query, error) {
	p := newParser(text, nil)
	var where join
	var slots [3]slot
	for i, name := range tripleColumns {
		slots[i] = p.variable(name)
		p.query.columns = append(p.query.columns, slots[i].variable)
		if p.take("*") {
			continue
		} else if p.token.kind == variableToken {
			p.expected("*, an IRI or a literal")
		}
		where = append(where, assignment{slots[i], p.term().constant})
	}
	p.query.where = append(where, &pattern{slots[0], slots[1], slots[2]})
	return p.finish()
}

// Template makes triples of each row of a result.
type Template [][3]slot

// ParseTemplate reads triples such as $member <dc:title> $title, whose variables are among the query's columns.
func (q *Query) ParseTemplate(text string) (t Template, err error) {
	p := newParser(text, nil)
	for _, column := range q.columns {
		p.variable(q.variables[column])
	}
	for more := true; more; more = p.token.kind != end {
		t = append(t, [3]slot{p.term(), p.term(), p.term()})
		if p.take("."); len(p.query.variables) > len(q.columns) {
			p.fail("the template uses $%s, which the query does not select", p.query.variables[len(q.columns)])
		}
	}
	_, err = p.finish()
	return t, err
}

// Apply returns at most limit distinct triples, or all for 0, in the columns of [ParseSPO].
// It leaves out those with an unbound variable, and those with a literal in the wrong place.
func (t Template) Apply(rows *Result, limit int) (*Result, error) {
	c := collector{query: &Query{Distinct: true, columns: []int{0, 1, 2}, limit: -1}, seen: map[rowID]bool{}}
	for _, r := range rows.Rows {
		for _, slots := range t {
			s, p, o := slots[0].in(r), slots[1].in(r), slots[2].in(r)
			if s == nil || p == nil || o == nil || s.Kind != rdf.IRI || p.Kind != rdf.IRI || limit > 0 && c.count == limit {
				continue
			}
			if err := c.add(Row{s, p, o}); err != nil {
				return nil, err
			}
		}
	}
	return &Result{Columns: tripleColumns, Rows: c.table(), Count: c.count}, nil
}
