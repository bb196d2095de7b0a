package sqlstore

import (
	"context"
	"database/sql"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/internal/terms"
)

// maxFilters keeps a statement within the engines' limits. Filters only save
// work, so those behind it are replaced by one that wants everything.
const maxFilters = 2000

// statement collects a query's conditions and their arguments.
type statement struct {
	db         database
	conditions []string
	args       []any
}

func (s *statement) arg(value any) string {
	s.args = append(s.args, value)
	return "$" + strconv.Itoa(len(s.args))
}

func (s *statement) where(condition string) { s.conditions = append(s.conditions, condition) }

func (s *statement) and() string {
	if len(s.conditions) == 0 {
		return "1 = 1"
	}
	return strings.Join(s.conditions, " AND ")
}

func (s *statement) matches(column, pattern string) string {
	if !strings.Contains(pattern, "*") {
		return column + " = " + s.arg(indexable(pattern))
	}
	condition, arg := s.db.matches(column, "$"+strconv.Itoa(len(s.args)+1), indexable(pattern))
	s.arg(arg)
	return condition
}

func (*statement) hasFact(kind, condition string) string {
	return `EXISTS (SELECT 1 FROM facts f WHERE f.pid = o.pid AND f.kind = '` + kind + `' AND ` + condition + `)`
}

// heirs selects the models that extend one that fits pattern, directly or not. UNION ends cycles.
func (s *statement) heirs(pattern string) string {
	return `WITH RECURSIVE heirs(pid) AS (
		SELECT e.pid FROM facts e WHERE e.kind = '` + factExtends + `' AND ` + s.matches("e.value", pattern) + `
		UNION SELECT e.pid FROM heirs h CROSS JOIN facts e WHERE e.kind = '` + factExtends + `' AND e.value = h.pid)
		SELECT pid FROM heirs`
}

// holdsText is the condition that a column with an object's search text holds part.
func (s *statement) holdsText(column, part string) string {
	escaped := strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`).Replace(searchForm(part))
	return column + ` LIKE ` + s.arg("%"+escaped+"%") + ` ESCAPE '\'`
}

// hasModel is the condition that a model that fits pattern is in the object's lineage.
func (s *statement) hasModel(pattern string) string {
	if repository.Match(pattern, string(repository.FedoraObject)) {
		return "1 = 1"
	}
	heirs := s.heirs(pattern)
	everybody := s.arg(string(repository.FedoraObject)) + ` IN (` + heirs + `)`
	return `(` + everybody + ` OR ` + s.hasFact(factModel, `(`+s.matches("f.value", pattern)+` OR f.value IN (`+heirs+`))`) + `)`
}

func (s *statement) filter(f repository.Filter) string {
	conditions := []string{"1 = 1"}
	if f.PID != "" && f.PID != "*" {
		conditions = append(conditions, s.matches("o.pid", f.PID))
	}
	if f.Owner != "" {
		conditions = append(conditions, s.hasFact(factOwner, "f.value = "+s.arg(indexable(f.Owner))))
	}
	for _, pattern := range f.Has {
		conditions = append(conditions, s.hasFact(factDatastream, s.matches("f.value", pattern)))
	}
	if f.Model != "" {
		conditions = append(conditions, s.hasModel(f.Model))
	}
	return strings.Join(conditions, " AND ")
}

func (s *statement) filters(filters []repository.Filter) string {
	if len(filters) > maxFilters {
		filters = append(filters[:maxFilters:maxFilters], repository.Filter{})
	}
	text := "CASE WHEN 1 = 0 THEN 0"
	for _, f := range filters {
		verdict := "1"
		if f.Exclude {
			verdict = "0"
		}
		text += " WHEN " + s.filter(f) + " THEN " + verdict
	}
	return text + " ELSE 0 END = 1"
}

// selectObjects does not need the index to be current, so objects can be listed while it is being built.
func (s *Store) selectObjects(ctx context.Context, q *repository.Query) (*selection, error) {
	sel := &selection{statement: statement{db: s.db}, table: "objects", limit: q.PageSize()}
	after := indexable(string(q.After))
	sel.where("o.pid > " + sel.arg(after))
	if q.Text != "" {
		sel.where(sel.holdsText("o.search", q.Text))
	}
	if wanted := terms.OfSubstring(searchForm(q.Text)); len(wanted) > 0 {
		if stale, err := s.hasStale(ctx); err != nil {
			return nil, err
		} else if !stale {
			sel.mayStartFrom(source{termBranch(metadataTable, wanted)})
		}
	}
	if err := s.addModelAndFilters(ctx, sel, q.Model, q.Filters); err != nil {
		return nil, err
	}
	start, err := s.start(ctx, sel, &after)
	if start != "" {
		sel.where(`o.pid IN (` + start + `)`)
	}
	return sel, err
}

// Objects implements repository.Store.
func (s *Store) Objects(ctx context.Context, q repository.Query) ([]*repository.Object, error) {
	st, err := s.selectObjects(ctx, &q)
	if err != nil {
		return nil, s.db.explain(err)
	}
	// The inner query needs only an index, so profiles are read for the hits alone.
	rows, err := s.db.query(ctx, `SELECT pid, profile FROM objects WHERE pid IN
		(SELECT o.pid FROM objects o WHERE `+st.and()+` ORDER BY o.pid LIMIT `+st.arg(q.PageSize())+`) ORDER BY pid`, st.args...)
	objects, err := collect(rows, err, func(rows *sql.Rows) (*repository.Object, error) {
		var pid repository.PID
		var text []byte
		if err := rows.Scan(&pid, &text); err != nil {
			return nil, err
		}
		p, err := decodeProfile(pid, text)
		if err != nil {
			return nil, err
		}
		return p.object(pid), nil
	})
	return objects, s.db.explain(err)
}

// Changes implements repository.Store.
func (s *Store) Changes(ctx context.Context, q repository.ChangeQuery) ([]repository.Change, error) {
	st := &statement{db: s.db}
	if len(q.Users) > 0 {
		var users []string
		for _, user := range q.Users {
			users = append(users, st.arg(indexable(user)))
		}
		st.where(`author <> '' AND author IN (` + strings.Join(users, ", ") + `)`)
	}
	if q.PID != "" {
		st.where("pid = " + st.arg(string(q.PID)))
	}
	if !q.Since.IsZero() {
		st.where("created >= " + st.arg(q.Since.UnixMilli()))
	}
	if last := q.After; last != nil {
		// Imported versions can share a time, so the rest of the row settles the order.
		created, stored := st.arg(last.Created.UnixMilli()), storeVersion(&last.Version)
		st.where(`created <= ` + created + ` AND (created, pid, dsid, detail) < (` + created + `, ` +
			st.arg(string(last.PID)) + `, ` + st.arg(string(last.Datastream)) + `, ` + st.arg(encodeVersion(&stored)) + `)`)
	}
	rows, err := s.db.query(ctx, `SELECT pid, dsid, detail FROM versions WHERE `+st.and()+
		` ORDER BY created DESC, pid DESC, dsid DESC, detail DESC LIMIT `+st.arg(q.PageSize()), st.args...)
	changes, err := collect(rows, err, scanChange)
	return changes, s.db.explain(err)
}

func scanChange(rows *sql.Rows) (change repository.Change, err error) {
	var text []byte
	if err := rows.Scan(&change.PID, &change.Datastream, &text); err != nil {
		return change, err
	}
	v, err := decodeVersion(change.PID, text)
	if err != nil {
		return change, err
	}
	change.Version = v.version()
	return change, nil
}
