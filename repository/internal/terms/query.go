package terms

import (
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/internal/vocabulary"
	"github.com/dsmethods/ecm/repository/internal/words"
	"github.com/dsmethods/ecm/repository/rdf"
)

// Term is one that a row must have. Its text has only letters, digits and marks.
type Term struct {
	Text   string
	Prefix bool // it may be the start of a longer term
}

// maxPerCondition is enough to leave few candidates. Each further term would only cost a look-up.
const maxPerCondition = 12

// OfWords returns the terms that the rows with these phrases have.
func OfWords(phrases []index.Phrase, scope index.Scope) []Term {
	kind := word
	if scope == index.Label {
		kind = labelWord
	}
	var all []Term
	for _, phrase := range phrases {
		for i, folded := range phrase.Words {
			// Whatever a program put into a phrase, a term cannot break out of its quotes.
			for w := range words.All(folded) {
				all = append(all, Term{kind + shorten(w.Folded), phrase.Prefix && i == len(phrase.Words)-1})
			}
		}
	}
	return all
}

// OfCollection returns the term that a collection's members have.
func OfCollection(pid repository.PID) Term { return Term{Text: collection + hash(string(pid))} }

// OfSubstring returns terms of the rows whose search text holds part. One of under three bytes has none.
func OfSubstring(part string) []Term {
	var all []Term
	found := trigrams(part)
	step := len(found)/maxPerCondition + 1
	for i := len(found) - 1; i >= 0; i -= step {
		all = append(all, Term{Text: trigram + found[i]})
	}
	return all
}

// OfPattern returns terms of the objects that have a fitting triple. What comes from the list
// of datastreams has none, so that a write of ordinary content leaves the terms as they are.
func OfPattern(p index.Pattern) []Term {
	switch {
	case strings.HasPrefix(p.Predicate, vocabulary.View), p.Predicate == vocabulary.CreatedDate:
		return nil
	case p.Predicate == vocabulary.State && p.Object != nil && p.Object.Value == vocabulary.Model+repository.Active.Name():
		return nil
	case p.Object == nil && (p.Predicate == "" || strings.HasPrefix(p.Predicate, vocabulary.Model)):
		return nil
	case p.Object == nil:
		return []Term{{Text: predicate + hash(p.Predicate)}}
	case p.Object.Kind == rdf.IRI:
		if p.Object.Value == repository.FedoraObject.URI() || p.Predicate == "" && isBelowObject(p.Object.Value) {
			return nil
		}
	case p.Predicate == "":
		return nil // the literal may be a label, a date or a media type
	case hasWords(p.Predicate):
		var all []Term
		for w := range words.All(p.Object.Value) {
			if all = append(all, Term{Text: word + shorten(w.Folded)}); len(all) == maxPerCondition {
				break
			}
		}
		return all
	}
	return []Term{{Text: object + hash(p.Object.Value)}}
}

// isBelowObject is true of the IRIs of datastreams, dissemination types and states, which the system's triples use.
func isBelowObject(iri string) bool {
	return strings.HasPrefix(iri, "info:fedora/") && strings.Count(iri, "/") > 1
}
