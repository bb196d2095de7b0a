package sqlstore

import (
	"context"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/internal/terms"
)

// This file chooses where a query starts. SQLite keeps no statistics here, and
// neither engine can see that a union of sorted lists need not be read to its end.

// branch lists objects from one table, as b.pid.
type branch struct {
	table string
	where func(*statement) string
	// sorted is set where an index gives the rows in the order of their PIDs.
	sorted bool
}

// source is a union of branches that holds every object that a query wants.
type source []branch

const (
	// maxBranches keeps a statement small. A larger union is not used as a source.
	maxBranches = 100
	// smallSource is how many objects can be fetched and sorted for every page.
	smallSource = 5000
)

func (s source) sorted() bool {
	for _, b := range s {
		if !b.sorted {
			return false
		}
	}
	return true
}

func factBranch(kind, pattern string) branch {
	return branch{table: "facts b", sorted: !strings.Contains(pattern, "*"), where: func(st *statement) string {
		return `b.kind = '` + kind + `' AND ` + st.matches("b.value", pattern)
	}}
}

// ownerBranch does not take a * in the name for a wildcard.
func ownerBranch(name string) branch {
	return branch{table: "facts b", sorted: true, where: func(st *statement) string {
		return `b.kind = '` + factOwner + `' AND b.value = ` + st.arg(indexable(name))
	}}
}

func prefixBranch(prefix string) branch {
	return branch{table: "objects b", sorted: true, where: func(st *statement) string { return st.hasPrefix("b.pid", prefix) }}
}

func (s *statement) hasPrefix(column, prefix string) string {
	prefix = indexable(prefix)
	return column + ` >= ` + s.arg(prefix) + ` AND ` + column + ` < ` + s.arg(prefix+"\x7f") // a PID is printable ASCII
}

func termBranch(table string, wanted []terms.Term) branch {
	return branch{table: table + " CROSS JOIN index_objects b", where: func(st *statement) string {
		return st.hasTerms(table, wanted) + ` AND b.id = ` + table + `.rowid`
	}}
}

// hasTerms is the condition that a row of a table of terms has all that are wanted.
func (s *statement) hasTerms(table string, wanted []terms.Term) string {
	quote, prefix, and, or := `"`, "*", " AND ", " OR "
	if s.db.handles().Engine == PostgreSQL {
		quote, prefix, and, or = `'`, ":*", " & ", " | "
	}
	parts := make([]string, len(wanted))
	for i, term := range wanted {
		if parts[i] = quote + term.Text + quote; term.Prefix {
			parts[i] += prefix
		}
	}
	return s.matchesTerms(table, "("+strings.Join(parts, and)+")"+or+terms.Overflow)
}

// matchesTerms takes an expression in the engine's own syntax for text search.
func (s *statement) matchesTerms(table, expression string) string {
	if s.db.handles().Engine == PostgreSQL {
		return table + `.terms @@ CAST(` + s.arg(expression) + ` AS tsquery)`
	}
	return table + ` MATCH ` + s.arg(expression)
}

// modelSource lists the objects with a model that fits pattern in their lineage. It is nil if that is all objects.
func (s *Store) modelSource(ctx context.Context, pattern string) (source, error) {
	if repository.Match(pattern, string(repository.FedoraObject)) {
		return nil, nil
	}
	st := &statement{db: s.db}
	rows, err := s.db.query(ctx, st.heirs(pattern), st.args...)
	heirs, err := collect(rows, err, scanOne[repository.PID])
	if err != nil {
		return nil, err
	}
	models := source{factBranch(factModel, pattern)}
	for _, heir := range heirs {
		if heir == repository.FedoraObject {
			return nil, nil
		}
		models = append(models, factBranch(factModel, string(heir)))
	}
	return models, nil
}

// filterSource lists the objects that any filter includes. It is nil if one of them has nothing to start from.
func (s *Store) filterSource(ctx context.Context, filters []repository.Filter) (all source, err error) {
	for _, f := range filters {
		var one source
		prefix, _, _ := strings.Cut(f.PID, "*")
		switch {
		case f.Exclude:
			continue
		case f.Owner != "":
			one = source{ownerBranch(f.Owner)}
		case prefix != "":
			one = source{prefixBranch(prefix)}
		case f.Model != "":
			one, err = s.modelSource(ctx, f.Model)
		case len(f.Has) > 0:
			one = source{factBranch(factDatastream, f.Has[len(f.Has)-1])}
		}
		if all = append(all, one...); err != nil || one == nil || len(all) > maxBranches {
			return nil, err
		}
	}
	return all, nil
}

// selection is a query on the table objects or index_objects, under the name o.
type selection struct {
	statement
	table   string
	sources []source
	limit   int
}

func (q *selection) mayStartFrom(s source) {
	if len(s) > 0 && len(s) <= maxBranches {
		q.sources = append(q.sources, s)
	}
}

// addModelAndFilters adds the conditions that both kinds of query have.
func (s *Store) addModelAndFilters(ctx context.Context, q *selection, model repository.PID, filters []repository.Filter) error {
	if model != "" {
		q.where(q.hasModel(string(model)))
		models, err := s.modelSource(ctx, string(model))
		if err != nil {
			return err
		}
		q.mayStartFrom(models)
	}
	if filters == nil {
		return nil
	}
	q.where(q.filters(filters))
	allowed, err := s.filterSource(ctx, filters)
	q.mayStartFrom(allowed)
	return err
}

// start returns a subquery with few PIDs, among which are those of the page. It is empty where
// no source helps: then many objects match, and a walk in the wanted order soon fills the page.
// after is nil unless that order is by PID.
func (s *Store) start(ctx context.Context, q *selection, after *string) (string, error) {
	var best source
	if after != nil && len(q.sources) == 1 && q.sources[0].sorted() {
		return q.firstOfEach(q.sources[0], *after), nil
	}
	size := smallSource
	for _, candidate := range q.sources {
		if n, err := s.countUpTo(ctx, candidate, size); err != nil {
			return "", err
		} else if n < size {
			best, size = candidate, n
		}
	}
	if best != nil {
		return q.allOf(best), nil
	}
	for _, candidate := range q.sources {
		if after != nil && candidate.sorted() {
			return q.firstOfEach(candidate, *after), nil
		}
	}
	return "", nil
}

func (s *Store) countUpTo(ctx context.Context, src source, most int) (n int, err error) {
	st := &statement{db: s.db}
	query := `SELECT count(*) FROM (` + st.allOf(src) + ` LIMIT ` + st.arg(most) + `) counted`
	err = s.db.handles().Reader.QueryRowContext(ctx, query, st.args...).Scan(&n)
	return n, err
}

func (s *statement) allOf(src source) string {
	parts := make([]string, len(src))
	for i, b := range src {
		parts[i] = `SELECT b.pid FROM ` + b.table + ` WHERE ` + b.where(s)
	}
	return strings.Join(parts, " UNION ALL ")
}

// firstOfEach takes a page of matches from each sorted branch.
func (q *selection) firstOfEach(src source, after string) string {
	rest := ` AND b.pid > ` + q.arg(after) + ` AND o.pid = b.pid AND ` + q.and() + ` ORDER BY b.pid LIMIT ` + strconv.Itoa(q.limit)
	parts := make([]string, len(src))
	for i, b := range src {
		parts[i] = `SELECT pid FROM (SELECT b.pid FROM ` + b.table + ` CROSS JOIN ` + q.table + ` o WHERE ` + b.where(&q.statement) + rest + `) page`
	}
	return strings.Join(parts, " UNION ALL ")
}
