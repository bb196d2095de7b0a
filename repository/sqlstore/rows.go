package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// The kinds of fact.
const (
	factModel      = "m"
	factExtends    = "e"
	factOwner      = "o"
	factDatastream = "d"
)

type fact struct{ kind, value string }

// maxIndexed keeps an imported label or owner within what PostgreSQL can index.
const maxIndexed = 2000

func indexable(s string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(s[:min(len(s), maxIndexed)], "\x00", ""), "")
}

func (p *profile) facts() []fact {
	var facts []fact
	for _, pid := range p.Models {
		facts = append(facts, fact{factModel, string(pid)})
	}
	for _, pid := range p.Extends {
		facts = append(facts, fact{factExtends, string(pid)})
	}
	for _, name := range (&repository.Properties{Owner: p.Owner}).Owners() {
		facts = append(facts, fact{factOwner, indexable(name)})
	}
	for i := range p.Datastreams {
		facts = append(facts, fact{factDatastream, string(p.Datastreams[i].ID)})
	}
	return facts
}

// isModel reports whether the object gives anything to those that name it as their model.
func (p *profile) isModel() bool {
	_, declares := p.find(repository.CompositeModel)
	return declares || len(p.Extends) > 0
}

func (p *profile) searchText(pid repository.PID) string {
	return searchForm(string(pid) + "\n" + p.Label)
}

func searchForm(text string) string { return indexable(strings.ToLower(text)) }

const selectProfile = `SELECT profile FROM objects WHERE pid = $1`

func queryProfile(ctx context.Context, db database, pid repository.PID) (data []byte, err error) {
	err = db.queryRow(ctx, selectProfile, string(pid)).Scan(&data)
	return data, err
}

// profile reads an object's profile from the database, whatever is cached.
func (s *Store) profile(ctx context.Context, pid repository.PID) (*profile, error) {
	data, err := s.db.profile(ctx, pid)
	return foundProfile(pid, data, err)
}

func (t *transaction) profile(pid repository.PID) (*profile, error) {
	var data []byte
	err := t.queryRow(selectProfile, string(pid)).Scan(&data)
	return foundProfile(pid, data, err)
}

func foundProfile(pid repository.PID, data []byte, err error) (*profile, error) {
	if errors.Is(err, sql.ErrNoRows) {
		return nil, repository.NoObject(pid)
	} else if err != nil {
		return nil, err
	}
	return decodeProfile(pid, data)
}

// edit lets change alter an object's profile, and then brings its rows in line. [Store.edit] adds the index.
func (t *transaction) edit(pid repository.PID, change func(*profile) error) error {
	p, err := t.profile(pid)
	if err != nil {
		return err
	}
	facts, label, wasModel := p.facts(), p.Label, p.isModel()
	if err := change(p); err != nil {
		return err
	}
	t.changedModel = wasModel || p.isModel()
	t.edited = encodeProfile(p)
	if err := t.exec(`UPDATE objects SET profile = $2, pristine = 0, revision = revision + 1 WHERE pid = $1`, string(pid), t.edited); err != nil {
		return err
	}
	if p.Label != label {
		if err := t.exec(`UPDATE objects SET search = $2 WHERE pid = $1`, string(pid), p.searchText(pid)); err != nil {
			return err
		}
	}
	if slices.Equal(facts, p.facts()) {
		return nil
	}
	return t.replaceFacts(pid, p)
}

func (t *transaction) replaceFacts(pid repository.PID, p *profile) error {
	if err := t.exec(`DELETE FROM facts WHERE pid = $1`, string(pid)); err != nil {
		return err
	}
	return t.insertFacts(pid, p)
}

func (t *transaction) insertFacts(pid repository.PID, p *profile) error {
	for _, f := range p.facts() {
		if err := t.exec(`INSERT INTO facts (pid, kind, value) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, string(pid), f.kind, f.value); err != nil {
			return err
		}
	}
	return nil
}

func (t *transaction) insertVersion(pid repository.PID, id repository.DSID, seq int64, v *storedVersion) error {
	return t.exec(`INSERT INTO versions (pid, dsid, seq, created, author, sha256, detail) VALUES ($1, $2, $3, $4, $5, $6, $7)`,
		string(pid), string(id), seq, v.Created, indexable(v.User), v.SHA256, encodeVersion(v))
}

// deleteObject leaves the content, which others may share, to the clean-up.
func (t *transaction) deleteObject(pid repository.PID, p *profile) error {
	t.changedModel = p.isModel()
	for _, table := range []string{"versions", "facts", "objects"} {
		if err := t.exec(`DELETE FROM `+table+` WHERE pid = $1`, string(pid)); err != nil {
			return err
		}
	}
	return t.removeEntry(pid)
}
