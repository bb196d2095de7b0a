// Package risearch answers queries in the languages of Fedora's resource index: SPARQL SELECT, iTQL and SPO.
//
// Each language is parsed into the same small algebra. The triple patterns about one subject become
// one query of the store's index, which is SQL with bound values. Joins and filters run here and not
// in the database, because only the guard knows which triples a caller may read.
package risearch

import (
	"context"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ntriples"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
)

// The limits of a query and of its answer.
const (
	MaxQueryBytes  = 64 << 10
	maxVariables   = 100
	maxDepth       = 50
	maxRows        = 250_000
	maxAnswerBytes = 64 << 20
)

// Row has a term for each variable or column, and nil where it is unbound.
type Row []*rdf.Term

// Query is a parsed query. It can be run once.
type Query struct {
	Distinct bool
	// CountOnly leaves the rows out of the result, so that only time limits their number.
	CountOnly bool

	variables []string // a variable is its place in this list
	columns   []int
	where     node
	order     []orderKey
	offset    int
	limit     int // negative for none
}

type orderKey struct {
	expression expression
	descending bool
}

// Result is a table.
type Result struct {
	Columns []string
	Rows    []Row
	Count   int
}

// Limit lowers the most rows of the result to n.
func (q *Query) Limit(n int) {
	if q.limit < 0 || n < q.limit {
		q.limit = n
	}
}

// errEnough ends an evaluation that has all the rows it needs.
var errEnough = errors.New("enough rows")

var errTooLarge = repository.Errorf(repository.ErrTooLarge,
	"the answer has more than %d rows or %s: add a condition, or ask for pages with LIMIT and OFFSET", maxRows, repository.FormatSize(maxAnswerBytes))

// Run returns the whole answer or an error, and never a part of the answer.
func (q *Query) Run(ctx context.Context, find Finder) (*Result, error) {
	c := &collector{query: q, seen: map[rowID]bool{}, sorts: len(q.order) > 0 && !q.CountOnly}
	if q.limit != 0 {
		err := q.where.solve(newGraph(ctx, find), make(Row, len(q.variables)), c.add)
		if err != nil && !errors.Is(err, errEnough) {
			return nil, err
		}
	}
	result := &Result{Count: max(0, c.count-q.offset)}
	if c.sorts {
		c.sort()
		c.rows = c.rows[min(q.offset, len(c.rows)):]
		result.Count = len(c.rows)
	}
	for _, column := range q.columns {
		result.Columns = append(result.Columns, q.variables[column])
	}
	result.Rows = c.table()
	return result, nil
}

// collector applies the projection, DISTINCT, ORDER BY, OFFSET and LIMIT.
type collector struct {
	query *Query
	sorts bool
	seen  map[rowID]bool
	count int // of rows so far, where they are not sorted
	rows  []keyedRow
	bytes int
}

type keyedRow struct {
	Row
	keys []value
}

// rowID stands for a row's terms in less memory.
type rowID [16]byte

func (r Row) id() rowID {
	var text []byte
	for _, term := range r {
		if term != nil {
			text = ntriples.AppendTerm(text, *term)
		}
		text = append(text, '\n')
	}
	sum := sha256.Sum256(text)
	return rowID(sum[:16])
}

// size counts a little for each cell, so that it also bounds a wide table of nothing.
func (r keyedRow) size() int {
	bytes := 8*len(r.Row) + 64*len(r.keys)
	for _, term := range r.Row {
		if term != nil {
			bytes += len(term.Value)
		}
	}
	return bytes
}

// isNew reports whether a row belongs in the result, as far as DISTINCT goes.
func (c *collector) isNew(r Row) bool {
	if !c.query.Distinct {
		return true
	}
	before := len(c.seen)
	c.seen[r.id()] = true
	return len(c.seen) > before
}

func (c *collector) add(solution Row) error {
	q := c.query
	r := keyedRow{Row: make(Row, len(q.columns))}
	for i, column := range q.columns {
		r.Row[i] = solution[column]
	}
	if c.sorts {
		for _, key := range q.order {
			r.keys = append(r.keys, valueOf(key.expression(solution)))
		}
	} else if !c.isNew(r.Row) {
		return nil
	}
	if c.count++; c.sorts || c.count > q.offset && !q.CountOnly {
		c.rows, c.bytes = append(c.rows, r), c.bytes+r.size()
	}
	wanted := q.offset + q.limit
	if c.sorts && q.limit >= 0 && len(c.rows) >= wanted+max(wanted/4, 1000) {
		c.sort() // drops the rows that can no longer be on the page
	}
	switch {
	case len(c.rows) > maxRows || c.bytes > maxAnswerBytes:
		return errTooLarge
	case !c.sorts && q.limit >= 0 && c.count == wanted:
		return errEnough
	}
	return nil
}

func (c *collector) table() []Row {
	rows := make([]Row, len(c.rows))
	for i, r := range c.rows {
		rows[i] = r.Row
	}
	return rows
}

func (c *collector) sort() {
	q := c.query
	slices.SortStableFunc(c.rows, func(a, b keyedRow) int {
		for i, key := range q.order {
			if order := a.keys[i].order(&b.keys[i]); order != 0 && key.descending {
				return -order
			} else if order != 0 {
				return order
			}
		}
		return 0
	})
	clear(c.seen)
	kept := c.rows[:0]
	c.bytes = 0
	for _, r := range c.rows {
		if (q.limit < 0 || len(kept) < q.offset+q.limit) && c.isNew(r.Row) {
			kept, c.bytes = append(kept, r), c.bytes+r.size()
		}
	}
	c.rows = kept
}
