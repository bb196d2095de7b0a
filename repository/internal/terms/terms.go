// Package terms turns objects and queries into the terms of an inverted index.
//
// SQLite's FTS5 and PostgreSQL's text search split and fold words differently. They are
// therefore given terms that need neither, and so find the same objects. A term's first
// letter tells its kind. The terms are part of the store's format.
package terms

import (
	"encoding/hex"
	"hash/fnv"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/internal/vocabulary"
	"github.com/dsmethods/ecm/repository/internal/words"
	"github.com/dsmethods/ecm/repository/rdf"
)

// The kinds of term.
const (
	word       = "w" // anywhere in the object
	labelWord  = "l"
	trigram    = "t" // three bytes of the PID and label
	predicate  = "p"
	object     = "o" // of a triple
	collection = "c"
	checksum   = "s" // of all the other terms

	// Overflow stands in for more terms than a row can hold. Every query matches it.
	Overflow = "x"
)

const (
	maxWordBytes = 48
	maxRowBytes  = 900 << 10 // PostgreSQL's tsvector holds 1 MiB
)

// Set collects the terms of one row.
type Set struct {
	seen map[string]struct{}
	list []byte // separated by spaces
}

func (s *Set) add(kind, value string) {
	start := len(s.list)
	if start > maxRowBytes {
		return
	}
	s.list = append(append(s.list, kind...), value...)
	if _, found := s.seen[string(s.list[start:])]; found {
		s.list = s.list[:start]
		return
	}
	if s.seen == nil {
		s.seen = make(map[string]struct{}, 64)
	}
	s.seen[string(s.list[start:])] = struct{}{}
	s.list = append(s.list, ' ')
}

// AddText adds the words of a text.
func (s *Set) AddText(text string) { s.addWords(word, text) }

func (s *Set) addWords(kind, text string) {
	for w := range words.All(text) {
		s.add(kind, shorten(w.Folded))
	}
}

func shorten(folded string) string {
	if len(folded) <= maxWordBytes {
		return folded
	}
	return strings.ToValidUTF8(folded[:maxWordBytes], "")
}

// AddShared adds what both of an object's rows have, so that either can answer a search alone:
// the words of its metadata, and its collections.
func (s *Set) AddShared(e *index.Entry) {
	for _, text := range []string{e.Label, string(e.PID), e.Owner} {
		s.AddText(text)
	}
	for _, statement := range e.Statements {
		if statement.Source == repository.DC {
			s.AddText(statement.Object.Value)
		}
	}
	for _, pid := range e.Collections() {
		s.add(collection, hash(string(pid)))
	}
}

// AddProperties adds what only the row of metadata has. searchText is what a query's Text is looked for in.
func (s *Set) AddProperties(e *index.Entry, searchText string) {
	s.addWords(labelWord, e.Label)
	for _, term := range trigrams(searchText) {
		s.add(trigram, term)
	}
	for _, model := range e.Models {
		s.add(object, hash(model.URI()))
	}
	s.addState(e.State)
	for i := range e.Datastreams {
		s.addState(e.Datastreams[i].State)
	}
	for _, statement := range e.Statements {
		s.add(predicate, hash(statement.Predicate))
		if statement.Object.Kind == rdf.IRI || !hasWords(statement.Predicate) {
			s.add(object, hash(statement.Object.Value))
		} else {
			s.AddText(statement.Object.Value)
		}
	}
}

// addState leaves out the state that nearly all objects have.
func (s *Set) addState(state repository.State) {
	if state != repository.Active {
		s.add(object, hash(vocabulary.Model+state.Name()))
	}
}

// hasWords reports whether the literals of a predicate are found by their words, and not by a term of their own.
func hasWords(name string) bool {
	return name == vocabulary.Label || name == vocabulary.OwnerID || strings.HasPrefix(name, vocabulary.DC)
}

// Row returns the terms, separated by spaces. The last is their checksum, by which the row can be verified.
func (s *Set) Row() string {
	if len(s.list) > maxRowBytes {
		return Overflow + " " + s.Checksum()
	}
	return string(s.list) + s.Checksum()
}

// Checksum returns the last term of the row.
func (s *Set) Checksum() string { return checksum + hash(string(s.list)) }

// hash may collide, which only adds a candidate.
func hash(value string) string {
	h := fnv.New64a()
	h.Write([]byte(value))
	return strconv.FormatUint(h.Sum64()>>16^h.Sum64()&0xffff, 36)
}

func trigrams(text string) []string {
	digits := hex.EncodeToString([]byte(text))
	all := make([]string, 0, len(text))
	for i := 0; i+6 <= len(digits); i += 2 {
		all = append(all, digits[i:i+6])
	}
	return all
}
