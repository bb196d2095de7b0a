// Package ntriples reads and writes N-Triples, the form in which Fedora 6 stores RDF: one statement on each line.
package ntriples

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository/rdf"
)

// plainText is the datatype that a literal has when none is written.
const plainText = "http://www.w3.org/2001/XMLSchema#string"

// escaped are the characters that a literal writes as a backslash and the letter at the same place in escapeLetters.
const escaped, escapeLetters = "\t\b\n\r\f\"\\", `tbnrf"\`

// Parse reads a document. A literal of type xsd:string comes back without a type, which means the same.
func Parse(text []byte) ([]rdf.Triple, error) {
	var triples []rdf.Triple
	number := 0
	for line := range strings.Lines(strings.TrimPrefix(string(text), "\ufeff")) {
		number++
		for s := (scanner{rest: line}); s.skipSpace(); {
			triple, err := s.triple()
			if err != nil {
				return nil, fmt.Errorf("line %d is not N-Triples: %w", number, err)
			}
			triples = append(triples, triple)
		}
	}
	return triples, nil
}

type scanner struct{ rest string }

// skipSpace passes over white space and comments, and reports whether anything is left.
func (s *scanner) skipSpace() bool {
	for s.rest = strings.TrimLeft(s.rest, " \t\r\n"); strings.HasPrefix(s.rest, "#"); s.rest = strings.TrimLeft(s.rest, " \t\r\n") {
		_, s.rest, _ = strings.Cut(s.rest, "\r")
	}
	return s.rest != ""
}

func (s *scanner) take(prefix string) (found bool) {
	s.rest, found = strings.CutPrefix(s.rest, prefix)
	return found
}

func (s *scanner) triple() (rdf.Triple, error) {
	var terms [3]rdf.Term
	for i := range terms {
		var err error
		if terms[i], err = s.term(); err != nil {
			return rdf.Triple{}, err
		}
		s.skipSpace()
	}
	switch {
	case terms[0].Kind == rdf.Literal || terms[1].Kind != rdf.IRI:
		return rdf.Triple{}, errors.New("the subject must not be a literal, and the predicate must be an IRI")
	case !s.take("."):
		return rdf.Triple{}, errors.New("the statement does not end with a full stop")
	}
	return rdf.Triple{Subject: terms[0], Predicate: terms[1].Value, Object: terms[2]}, nil
}

func (s *scanner) term() (t rdf.Term, err error) {
	switch {
	case s.take("<"):
		t.Value, err = s.until('>')
	case s.take("_:"):
		t.Kind = rdf.Blank
		t.Value, err = s.word()
	case s.take(`"`):
		t.Kind = rdf.Literal
		if t.Value, err = s.until('"'); err == nil && s.take("@") {
			t.Language, err = s.word()
		} else if err == nil && s.take("^^<") {
			t.Datatype, err = s.until('>')
		}
		if t.Datatype == plainText {
			t.Datatype = ""
		}
	default:
		err = fmt.Errorf("expected an IRI, a blank node or a literal at %.20q", s.rest)
	}
	return t, err
}

// word reads a blank node's label or a language. A full stop at its end belongs to the statement.
func (s *scanner) word() (string, error) {
	end := strings.IndexAny(s.rest, " \t\r\n<\"#")
	if end < 0 {
		end = len(s.rest)
	}
	word := strings.TrimRight(s.rest[:end], ".")
	if s.rest = s.rest[len(word):]; word == "" {
		return "", errors.New("a blank node's label or a language is missing")
	}
	return word, nil
}

// until reads up to the closing character, and resolves escapes.
func (s *scanner) until(closer byte) (string, error) {
	var value strings.Builder
	for {
		at := strings.IndexAny(s.rest, string(closer)+`\`)
		if at < 0 {
			return "", fmt.Errorf("%c is missing", closer)
		}
		value.WriteString(s.rest[:at])
		closed := s.rest[at] == closer
		if s.rest = s.rest[at+1:]; closed {
			return value.String(), nil
		}
		c, err := s.escape()
		if err != nil {
			return "", err
		}
		value.WriteRune(c)
	}
}

// escape reads what follows a backslash.
func (s *scanner) escape() (rune, error) {
	for i := range escapeLetters {
		if s.take(escapeLetters[i : i+1]) {
			return rune(escaped[i]), nil
		}
	}
	if s.take("'") {
		return '\'', nil
	}
	if s.take("U") {
		return s.hex(8)
	}
	if !s.take("u") {
		return 0, fmt.Errorf(`\%.1s is not an escape`, s.rest)
	}
	c, err := s.hex(4)
	// Some Java programs write a character beyond U+FFFF as two UTF-16 halves.
	if err == nil && 0xD800 <= c && c < 0xDC00 && s.take(`\u`) {
		low, err := s.hex(4)
		return utf16.DecodeRune(c, low), err
	}
	return c, err
}

func (s *scanner) hex(digits int) (rune, error) {
	text := s.rest[:min(digits, len(s.rest))]
	code, err := strconv.ParseUint(text, 16, 32)
	if err != nil || len(text) < digits || code > utf8.MaxRune {
		return 0, fmt.Errorf("%q is not the code of a character", text)
	}
	s.rest = s.rest[digits:]
	return rune(code), nil
}

// Format writes a document.
func Format(triples []rdf.Triple) []byte {
	var text []byte
	for _, t := range triples {
		for _, term := range []rdf.Term{t.Subject, {Value: t.Predicate}, t.Object} {
			text = append(AppendTerm(text, term), ' ')
		}
		text = append(text, ".\n"...)
	}
	return text
}

// AppendTerm appends one term as N-Triples writes it.
func AppendTerm(text []byte, t rdf.Term) []byte {
	switch t.Kind {
	case rdf.IRI:
		return append(appendIRI(append(text, '<'), t.Value), '>')
	case rdf.Blank:
		return append(append(text, "_:"...), t.Value...)
	}
	text = append(appendText(append(text, '"'), t.Value), '"')
	switch {
	case t.Language != "":
		return append(append(text, '@'), t.Language...)
	case t.Datatype != "":
		return AppendTerm(append(text, "^^"...), rdf.Term{Value: t.Datatype})
	}
	return text
}

// appendIRI percent-encodes what an IRI must not hold. Strict readers refuse it even as an escape.
func appendIRI(text []byte, iri string) []byte {
	for _, c := range iri {
		if c <= ' ' || strings.ContainsRune("<>\"{}|^`\\", c) {
			text = fmt.Appendf(text, "%%%02X", c)
		} else {
			text = utf8.AppendRune(text, c)
		}
	}
	return text
}

func appendText(text []byte, value string) []byte {
	for _, c := range value {
		if i := strings.IndexRune(escaped, c); i >= 0 {
			text = append(text, '\\', escapeLetters[i])
		} else if c < ' ' {
			text = fmt.Appendf(text, `\u%04X`, c)
		} else {
			text = utf8.AppendRune(text, c)
		}
	}
	return text
}
