package sqlstore

import (
	"context"
	"database/sql"
	"slices"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/internal/terms"
	"github.com/dsmethods/ecm/repository/internal/vocabulary"
)

var _ index.Store = (*Store)(nil)

// ordering is an index.Order in SQL. Ties go by the entry's id.
type ordering struct {
	column     string
	numeric    bool
	descending bool
}

var orderings = map[index.Order]ordering{
	index.ByPID:        {column: "pid"},
	index.ByNaturalPID: {column: "pid_order"},
	index.ByLabel:      {column: "label_order"},
	index.ByNewest:     {column: "modified", numeric: true, descending: true},
	index.ByArrival:    {column: "id", numeric: true},
}

func (o ordering) unique() bool { return o.column == "pid" || o.column == "id" }

func (o ordering) orderBy() string {
	switch {
	case o.unique():
		return ` ORDER BY o.` + o.column
	case o.descending:
		return ` ORDER BY o.` + o.column + ` DESC, o.id DESC`
	}
	return ` ORDER BY o.` + o.column + `, o.id`
}

// position is the value of the column, behind the id and a colon where values can tie.
func (o ordering) position(id int64, value string) string {
	if o.unique() {
		return value
	}
	return strconv.FormatInt(id, 10) + ":" + value
}

// behind is the condition that a row comes after a position.
func (o ordering) behind(st *statement, position string) (string, error) {
	idText, text := "0", position
	if !o.unique() {
		idText, text, _ = strings.Cut(position, ":")
	}
	id, err := strconv.ParseInt(idText, 10, 64)
	var value any = indexable(text)
	if err == nil && o.numeric {
		value, err = strconv.ParseInt(text, 10, 64)
	}
	switch {
	case err != nil:
		return "", repository.Errorf(repository.ErrInvalid, "%.80q is not a place in this order: start from the first page", position)
	case o.unique():
		return `o.` + o.column + ` > ` + st.arg(value), nil
	case o.descending:
		return `(o.` + o.column + `, o.id) < (` + st.arg(value) + `, ` + st.arg(id) + `)`, nil
	}
	return `(o.` + o.column + `, o.id) > (` + st.arg(value) + `, ` + st.arg(id) + `)`, nil
}

// Find implements index.Store.
func (s *Store) Find(ctx context.Context, q index.Query) ([]*index.Entry, error) {
	order, known := orderings[q.Order]
	if !known || q.Limit < 1 {
		return nil, repository.Errorf(repository.ErrInvalid, "a query needs a known order, and a limit above zero")
	}
	if err := s.requireCurrent(ctx); err != nil {
		return nil, err
	}
	sel, err := s.selectEntries(ctx, &q, order)
	if err != nil {
		return nil, s.db.explain(err)
	}
	rows, err := s.db.query(ctx, `SELECT o.pid, o.id, o.`+order.column+`, p.profile, o.statements FROM index_objects o CROSS JOIN objects p
		WHERE p.pid = o.pid AND o.id IN (SELECT o.id FROM index_objects o WHERE `+sel.and()+order.orderBy()+` LIMIT `+strconv.Itoa(q.Limit)+`)`+order.orderBy(), sel.args...)
	entries, err := collect(rows, err, func(rows *sql.Rows) (*index.Entry, error) {
		var pid repository.PID
		var id int64
		var value string
		var profile, statements []byte
		if err := rows.Scan(&pid, &id, &value, &profile, &statements); err != nil {
			return nil, err
		}
		p, err := decodeProfile(pid, profile)
		if err != nil {
			return nil, err
		}
		e := &index.Entry{Object: p.object(pid), Position: order.position(id, value)}
		e.Statements, err = decodeStatements(pid, statements)
		return e, err
	})
	return entries, s.db.explain(err)
}

func (s *Store) selectEntries(ctx context.Context, q *index.Query, order ordering) (*selection, error) {
	sel := &selection{statement: statement{db: s.db}, table: "index_objects", limit: q.Limit}
	if q.After != "" {
		behind, err := order.behind(&sel.statement, q.After)
		if err != nil {
			return nil, err
		}
		sel.where(behind)
	}
	addProperties(sel, q)
	filters := q.Filters
	if q.PID != "" {
		filters = nil // they would cost more than the one row that they might save
	}
	if err := s.addModelAndFilters(ctx, sel, q.Model, filters); err != nil {
		return nil, err
	}
	if q.PID != "" {
		sel.where(`o.pid = ` + sel.arg(indexable(string(q.PID))))
		return sel, nil
	}
	wanted := wantedTerms(q)
	if len(wanted) > 0 && q.Order == index.ByArrival {
		sel.conditions = []string{`o.id IN (` + sel.firstWithTerms(wanted, q.After) + `)`}
		return sel, nil
	}
	var withTerms source
	for _, w := range wanted {
		withTerms = append(withTerms, termBranch(w.table, w.terms))
	}
	sel.mayStartFrom(withTerms)
	var after *string
	if q.Order == index.ByPID {
		after = new(indexable(q.After))
	}
	start, err := s.start(ctx, sel, after)
	if start != "" {
		sel.where(`o.pid IN (` + start + `)`)
	} else if len(wanted) > 0 && len(q.Words)+len(q.Patterns) > 0 {
		// Listing all rows with the terms once is cheaper than reading each object that lacks them.
		// The addition keeps SQLite from starting with that long list.
		sel.where(`o.id + 0 IN (` + sel.allWithTerms(wanted) + `)`)
	}
	return sel, err
}

// addProperties adds the conditions that need no terms.
func addProperties(sel *selection, q *index.Query) {
	if q.Text != "" {
		sel.where(`EXISTS (SELECT 1 FROM objects t WHERE t.pid = o.pid AND ` + sel.holdsText("t.search", q.Text) + `)`)
	}
	if q.Collection != "" {
		collection := indexable(string(q.Collection))
		sel.where(`EXISTS (SELECT 1 FROM index_members m WHERE m.collection = ` + sel.arg(collection) + ` AND m.pid = o.pid)`)
		sel.mayStartFrom(source{{table: "index_members b", sorted: true, where: func(st *statement) string { return `b.collection = ` + st.arg(collection) }}})
	}
	if q.Owner != "" {
		sel.where(sel.hasFact(factOwner, "f.value = "+sel.arg(indexable(q.Owner))))
		sel.mayStartFrom(source{ownerBranch(q.Owner)})
	}
	if q.PIDPrefix != "" {
		sel.where(sel.hasPrefix("o.pid", q.PIDPrefix))
		sel.mayStartFrom(source{prefixBranch(q.PIDPrefix)})
	}
	if !q.Since.IsZero() || !q.Until.IsZero() {
		between := func(st *statement, column string) string {
			condition := column + ` >= ` + st.arg(q.Since.UnixMilli())
			if !q.Until.IsZero() {
				condition += ` AND ` + column + ` <= ` + st.arg(q.Until.UnixMilli())
			}
			return condition
		}
		// The addition keeps SQLite from starting with a range that may be long.
		sel.where(between(&sel.statement, "o.modified + 0"))
		sel.mayStartFrom(source{{table: "index_objects b", where: func(st *statement) string { return between(st, "b.modified") }}})
	}
	if q.WithoutModels {
		sel.where(`o.is_model = 0`)
	}
	if q.HasMembers {
		sel.where(`EXISTS (SELECT 1 FROM index_members m WHERE m.collection = o.pid)`)
		sel.mayStartFrom(source{{table: collections + " b", where: func(*statement) string { return `b.pid IS NOT NULL` }}})
	}
	for _, p := range q.Patterns {
		if p.Predicate == vocabulary.DisseminationType && p.Object != nil {
			id := strings.TrimPrefix(p.Object.Value, vocabulary.AnyObject)
			sel.where(sel.hasFact(factDatastream, sel.matches("f.value", id)))
			sel.mayStartFrom(source{factBranch(factDatastream, id)})
		}
	}
}

// collections steps from each collection to the next, where DISTINCT would read every membership.
const collections = `(WITH RECURSIVE c(pid) AS (SELECT min(collection) FROM index_members
	UNION ALL SELECT (SELECT min(collection) FROM index_members WHERE collection > c.pid) FROM c WHERE c.pid IS NOT NULL) SELECT pid FROM c)`

// tableTerms are the terms that a row of one table must have.
type tableTerms struct {
	table string
	terms []terms.Term
}

// wantedTerms returns what a candidate has in at least one table. It is empty if the query has no terms.
func wantedTerms(q *index.Query) []tableTerms {
	shared := terms.OfWords(q.Words, q.Scope)
	metadata := slices.Concat(shared, terms.OfSubstring(searchForm(q.Text)))
	for _, p := range q.Patterns {
		metadata = append(metadata, terms.OfPattern(p)...)
	}
	if len(metadata) == 0 {
		return nil
	}
	var collection []terms.Term
	if q.Collection != "" {
		collection = append(collection, terms.OfCollection(q.Collection))
	}
	wanted := []tableTerms{{metadataTable, append(metadata, collection...)}}
	if len(shared) > 0 && q.Scope == index.FullText {
		wanted = append(wanted, tableTerms{textTable, append(shared, collection...)})
	}
	return wanted
}

// firstWithTerms takes a page of matches from each table of terms, whose rows are in the order of arrival.
func (q *selection) firstWithTerms(wanted []tableTerms, after string) string {
	id, _ := strconv.ParseInt(after, 10, 64) // checked before, and zero at the start
	conditions, behind := q.and(), q.arg(id)
	parts := make([]string, len(wanted))
	for i, w := range wanted {
		rowid := w.table + ".rowid"
		parts[i] = `SELECT id FROM (SELECT o.id FROM ` + w.table + ` CROSS JOIN index_objects o WHERE ` + q.hasTerms(w.table, w.terms) +
			` AND ` + rowid + ` > ` + behind + ` AND o.id = ` + rowid + ` AND ` + conditions + ` ORDER BY ` + rowid + ` LIMIT ` + strconv.Itoa(q.limit) + `) page`
	}
	return strings.Join(parts, " UNION ALL ")
}

func (q *selection) allWithTerms(wanted []tableTerms) string {
	parts := make([]string, len(wanted))
	for i, w := range wanted {
		parts[i] = `SELECT rowid FROM ` + w.table + ` WHERE ` + q.hasTerms(w.table, w.terms)
	}
	return strings.Join(parts, " UNION ALL ")
}
