package sqlstore

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/internal/vocabulary"
	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// statementSources are the datastreams that the index takes triples from.
var statementSources = [...]repository.DSID{repository.DC, repository.RelsExt, repository.RelsInt}

// maxStatementSource is the largest of those that is read. It does not follow
// a setting, because every process on a store must arrive at the same index.
const maxStatementSource = 64 << 20

// parseStatements returns no triples for XML that cannot be read, which an import may bring.
func parseStatements(pid repository.PID, source repository.DSID, content []byte) []index.Statement {
	if source == repository.DC {
		return parseDC(pid, content)
	}
	graph, err := rdf.ReadXML(bytes.NewReader(content), xmldoc.Options{})
	if err != nil {
		return nil
	}
	var kept rdf.Graph // two spellings of one time become one triple
	for t := range graph.Triples() {
		if t.Object.Datatype == vocabulary.DateTime {
			if moment, err := repository.ParseTime(t.Object.Value); err == nil {
				t.Object = index.DateTime(moment)
			}
		}
		if mayState(pid, index.Statement{Source: source, Triple: t}) {
			kept.Add(t)
		}
	}
	return statementsOf(source, &kept)
}

func statementsOf(source repository.DSID, graph *rdf.Graph) (statements []index.Statement) {
	for t := range graph.Triples() {
		statements = append(statements, index.Statement{Source: source, Triple: t})
	}
	return statements
}

// mayState keeps an object from speaking for another, or for the system. A write refuses such relations, but an import does not.
func mayState(pid repository.PID, s index.Statement) bool {
	rest, own := strings.CutPrefix(s.Subject.Value, pid.URI())
	if !own || s.Subject.Kind != rdf.IRI || s.Object.Kind == rdf.Blank || strings.HasPrefix(s.Predicate, vocabulary.View) {
		return false
	}
	switch s.Predicate {
	case vocabulary.Label, vocabulary.OwnerID, vocabulary.CreatedDate, vocabulary.State, vocabulary.HasModel:
		return false // the profile has them
	}
	if s.Source == repository.RelsExt {
		return rest == ""
	}
	return strings.HasPrefix(rest, "/")
}

var dcElements = []string{
	"title", "creator", "subject", "description", "publisher", "contributor", "date", "type",
	"format", "identifier", "source", "language", "relation", "coverage", "rights",
}

// parseDC takes the elements by their local names, as findObjects does.
func parseDC(pid repository.PID, content []byte) []index.Statement {
	var graph rdf.Graph
	var field rdf.Triple
	var text []byte
	for d := xmldoc.NewDecoder(bytes.NewReader(content), xmldoc.Options{AllowUndeclaredPrefixes: true}); ; {
		token, err := d.Next()
		switch {
		case errors.Is(err, io.EOF):
			return statementsOf(repository.DC, &graph)
		case err != nil:
			return nil
		case token.Kind == xmldoc.Start && d.Depth() == 2 && slices.Contains(dcElements, token.Name.Local):
			language, _ := token.Attr(xmldoc.XMLNamespace, "lang")
			field = rdf.Triple{Subject: rdf.Term{Value: pid.URI()}, Predicate: vocabulary.DC + token.Name.Local, Object: rdf.Term{Kind: rdf.Literal, Language: language}}
			text = text[:0]
		case token.Kind == xmldoc.Text && field.Predicate != "":
			text = append(text, token.Text...)
		case token.Kind == xmldoc.Start && field.Predicate != "":
			text = append(text, ' ') // markup inside a field parts words
		case token.Kind == xmldoc.End && d.Depth() == 1 && field.Predicate != "":
			if field.Object.Value = string(bytes.TrimSpace(text)); field.Object.Value != "" {
				graph.Add(field)
			}
			field.Predicate = ""
		}
	}
}

// storedStatement is a message in index_objects.statements, written as the profile is.
type storedStatement struct {
	source    repository.DSID
	subject   string // what follows the object's own URI
	namespace int64  // of the predicate, as a place in namespaces
	name      string // the rest of the predicate
	kind      int64
	value     string
	language  string
	datatype  string
}

// namespaces is part of the format. The last that fits is used.
var namespaces = [...]string{"", vocabulary.DC, vocabulary.Relations}

func (s *storedStatement) fields(c *codec) {
	text(c, 1, &s.source)
	text(c, 2, &s.subject)
	number(c, 3, &s.namespace)
	text(c, 4, &s.name)
	number(c, 5, &s.kind)
	text(c, 6, &s.value)
	text(c, 7, &s.language)
	text(c, 8, &s.datatype)
}

func encodeStatements(pid repository.PID, statements []index.Statement) []byte {
	stored := make([]storedStatement, len(statements))
	for i, s := range statements {
		stored[i] = storedStatement{
			source: s.Source, subject: strings.TrimPrefix(s.Subject.Value, pid.URI()),
			kind: int64(s.Object.Kind), value: s.Object.Value, language: s.Object.Language, datatype: s.Object.Datatype,
		}
		for n, namespace := range namespaces {
			if name, found := strings.CutPrefix(s.Predicate, namespace); found {
				stored[i].namespace, stored[i].name = int64(n), name
			}
		}
	}
	c := codec{data: make([]byte, 0, 256)}
	messages(&c, 1, &stored, (*storedStatement).fields)
	return c.data
}

func decodeStatements(pid repository.PID, data []byte) ([]index.Statement, error) {
	var stored []storedStatement
	c := codec{reading: true, data: data, copy: string(data)}
	messages(&c, 1, &stored, (*storedStatement).fields)
	statements, uri := make([]index.Statement, len(stored)), pid.URI()
	for i, s := range stored {
		if s.namespace < 0 || s.namespace >= int64(len(namespaces)) {
			c.broken = true
			break
		}
		statements[i] = index.Statement{Source: s.source, Triple: rdf.Triple{
			Subject: rdf.Term{Value: uri + s.subject}, Predicate: namespaces[s.namespace] + s.name,
			Object: rdf.Term{Kind: rdf.Kind(s.kind), Value: s.value, Language: s.language, Datatype: s.datatype},
		}}
	}
	if c.broken || len(c.data) > 0 {
		return nil, damagedIndex(pid, "cannot be read")
	}
	return statements, nil
}

func damagedIndex(pid repository.PID, fault string) error {
	return repository.Errorf(repository.ErrDamaged, "the search index's entry for %s %s: run ecm reindex", pid, fault)
}
