package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/internal/terms"
	"github.com/dsmethods/ecm/repository/internal/words"
)

// The tables of terms. The row of metadata is written with the object, and that of text soon after.
const (
	metadataTable = "index_metadata"
	textTable     = "index_text"
)

// indexEntry is what the index holds of one object, apart from its text.
type indexEntry struct {
	pid         repository.PID
	pidOrder    string
	labelOrder  string
	modified    int64
	isModel     int
	statements  []byte
	collections []repository.PID
	terms       terms.Set
	hasText     bool
}

// smallReader returns content that is kept in the database.
type smallReader func(sha256 string) ([]byte, error)

func (t *transaction) readSmall(sha256 string) ([]byte, error) {
	return checkSmall(t.queryRow(selectSmall, sha256), sha256)
}

// readStatements reads an object's DC, RELS-EXT and RELS-INT. A damaged one says nothing, and ecm verify names it.
func (s *Store) readStatements(ctx context.Context, pid repository.PID, p *profile, small smallReader) ([]index.Statement, error) {
	var statements []index.Statement
	for _, source := range statementSources {
		at, found := p.find(source)
		if !found {
			continue
		}
		var data []byte
		var err error
		switch v := &p.Datastreams[at].Current; {
		case v.SHA256 == "" || v.Size > maxStatementSource:
			continue
		case v.Size <= maxSmall:
			data, err = small(v.SHA256)
		default:
			data, err = s.readBlob(ctx, blob.Ref{SHA256: v.SHA256, Size: v.Size})
		}
		if err == nil {
			statements = append(statements, parseStatements(pid, source, data)...)
		} else if !errors.Is(err, repository.ErrDamaged) {
			return nil, err
		}
	}
	return statements, nil
}

func (s *Store) readBlob(ctx context.Context, ref blob.Ref) ([]byte, error) {
	content, err := s.blobs.Open(ctx, ref)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(content)
}

func (s *Store) makeEntry(ctx context.Context, pid repository.PID, p *profile, small smallReader) (*indexEntry, error) {
	statements, err := s.readStatements(ctx, pid, p, small)
	if err != nil {
		return nil, err
	}
	described := &index.Entry{Object: p.object(pid), Statements: statements}
	e := &indexEntry{
		pid: pid, pidOrder: words.NaturalKey(strings.ToLower(string(pid))), labelOrder: labelOrder(pid, p.Label), modified: p.Modified,
		statements: encodeStatements(pid, statements), collections: described.Collections(), hasText: p.textSources() != "",
	}
	if described.IsModel() {
		e.isModel = 1
	}
	e.terms.AddShared(described)
	e.terms.AddProperties(described, p.searchText(pid))
	return e, nil
}

const maxLabelOrder = 100

// labelOrder sorts an object without a label by its PID, which lists show in the label's place.
func labelOrder(pid repository.PID, label string) string {
	var folded []string
	for _, text := range []string{label, string(pid)} {
		for word := range words.All(text) {
			folded = append(folded, word.Folded)
		}
		if folded != nil {
			break
		}
	}
	key := words.NaturalKey(strings.Join(folded, " "))
	return strings.ToValidUTF8(key[:min(len(key), maxLabelOrder)], "")
}

// entrySources changes whenever the object's entry does, apart from its time.
func (p *profile) entrySources() string {
	parts := []string{p.Label, p.Owner, string(p.State)}
	for i := range p.Datastreams {
		if state := p.Datastreams[i].State; state != repository.Active {
			parts = append(parts, string(state))
		}
	}
	for _, source := range statementSources {
		if at, found := p.find(source); found {
			parts = append(parts, string(source), p.Datastreams[at].Current.SHA256)
		}
	}
	if p.isModel() {
		parts = append(parts, "model")
	}
	return strings.Join(parts, "\x00")
}

// textSources changes whenever the object's text does. It is empty where there is none.
func (p *profile) textSources() (sources string) {
	for i := range p.Datastreams {
		if v := &p.Datastreams[i].Current; v.SHA256 != "" && words.IsText(v.MIMEType) {
			sources += v.SHA256 + v.MIMEType
		}
	}
	return sources
}

// putEntry adds an object's entry, or replaces it.
func (t *transaction) putEntry(e *indexEntry) error {
	t.wrote = true
	values := []any{string(e.pid), e.pidOrder, e.labelOrder, e.modified, e.isModel, e.statements}
	var id int64
	err := t.queryRow(`INSERT INTO index_objects (pid, pid_order, label_order, modified, is_model, statements)
		VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT (pid) DO NOTHING RETURNING id`, values...).Scan(&id)
	replaces := errors.Is(err, sql.ErrNoRows)
	if replaces {
		if id, err = t.leaveCollections(e.pid); err == nil {
			err = t.exec(`UPDATE index_objects SET pid_order = $2, label_order = $3, modified = $4, is_model = $5, statements = $6 WHERE pid = $1`, values...)
		}
	}
	if err != nil {
		return err
	}
	for _, collection := range e.collections {
		if err := t.exec(`INSERT INTO index_members (collection, pid) VALUES ($1, $2) ON CONFLICT DO NOTHING`, string(collection), string(e.pid)); err != nil {
			return err
		}
	}
	t.terms = append(t.terms, termRow{metadataTable, id, e.terms.Row()})
	if e.hasText {
		return t.queueText(e.pid)
	} else if replaces {
		t.terms = append(t.terms, termRow{table: textTable, id: id})
	}
	return nil
}

func (t *transaction) queueText(pid repository.PID) error {
	return t.exec(`INSERT INTO index_text_queue (pid, queued) VALUES ($1, $2) ON CONFLICT DO NOTHING`, string(pid), time.Now().UnixMilli())
}

// leaveCollections removes the memberships that an object's entry names, and returns the entry's id.
func (t *transaction) leaveCollections(pid repository.PID) (id int64, err error) {
	var data []byte
	if err := t.queryRow(`SELECT id, statements FROM index_objects WHERE pid = $1`, string(pid)).Scan(&id, &data); err != nil {
		return 0, err
	}
	statements, _ := decodeStatements(pid, data) // a membership that is left behind only adds a candidate
	for _, collection := range (&index.Entry{Statements: statements}).Collections() {
		if err := t.exec(`DELETE FROM index_members WHERE collection = $1 AND pid = $2`, string(collection), string(pid)); err != nil {
			return 0, err
		}
	}
	return id, nil
}

// removeEntry takes an object out of the index, if it is there.
func (t *transaction) removeEntry(pid repository.PID) error {
	id, err := t.leaveCollections(pid)
	if err == nil {
		t.terms = append(t.terms, termRow{table: metadataTable, id: id}, termRow{table: textTable, id: id})
	} else if !errors.Is(err, sql.ErrNoRows) {
		return err
	}
	for _, table := range []string{"index_objects", "index_stale", "index_text_queue"} {
		if err := t.exec(`DELETE FROM `+table+` WHERE pid = $1`, string(pid)); err != nil {
			return err
		}
	}
	return nil
}

// edit lets change alter an object's profile, and then brings its rows and the index in line.
func (s *Store) edit(t *transaction, pid repository.PID, change func(*profile) error) error {
	var p *profile
	var entrySources, textSources string
	err := t.edit(pid, func(found *profile) error {
		p, entrySources, textSources = found, found.entrySources(), found.textSources()
		return change(found)
	})
	if err != nil {
		return err
	}
	if p.entrySources() != entrySources {
		e, err := s.makeEntry(t.ctx, pid, p, t.readSmall)
		if err != nil {
			return err
		}
		return t.putEntry(e)
	}
	if p.textSources() != textSources {
		if err := t.queueText(pid); err != nil {
			return err
		}
	}
	return t.exec(`UPDATE index_objects SET modified = $2 WHERE pid = $1`, string(pid), p.Modified)
}

// termRow is a row to write to a table of terms, or to delete if it has none.
type termRow struct {
	table string
	id    int64
	terms string
}

// writeTerms comes last in a transaction. FTS5 gathers rows in memory, and writes
// them out whenever an id is lower than the last, or another kind of statement runs.
func (t *transaction) writeTerms(engine Engine) error {
	// A stable sort, so that the last change to a row still comes last.
	slices.SortStableFunc(t.terms, func(a, b termRow) int { return int(a.id - b.id) })
	for _, row := range t.terms {
		var err error
		switch {
		case row.terms == "":
			err = t.exec(`DELETE FROM `+row.table+` WHERE rowid = $1`, row.id)
		case engine == SQLite:
			err = t.exec(`INSERT OR REPLACE INTO `+row.table+` (rowid, terms) VALUES ($1, $2)`, row.id, row.terms)
		default:
			err = t.exec(`INSERT INTO `+row.table+` (rowid, terms) VALUES ($1, array_to_tsvector(string_to_array($2, ' ')))
				ON CONFLICT (rowid) DO UPDATE SET terms = excluded.terms`, row.id, row.terms)
		}
		if err != nil {
			return err
		}
	}
	t.terms = nil
	return nil
}
