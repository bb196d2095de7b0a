package fedora6

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// The predicates under which the migration tool keeps the properties of an object, and of a datastream.
const (
	modelNamespace    = "info:fedora/fedora-system:def/model#"
	labelPredicate    = modelNamespace + "label"
	ownerPredicate    = modelNamespace + "ownerId"
	statePredicate    = modelNamespace + "state"
	createdPredicate  = modelNamespace + "createdDate"
	modifiedPredicate = "info:fedora/fedora-system:def/view#lastModifiedDate"

	titlePredicate           = "http://purl.org/dc/terms/title"
	datastreamStatePredicate = "http://fedora.info/definitions/1/0/access/objState"
	formatPredicate          = "http://www.loc.gov/premis/rdf/v1#formatDesignation"
	filenamePredicate        = modelNamespace + "downloadFilename"

	dcNamespace  = "http://purl.org/dc/elements/1.1/"
	dateTimeType = "http://www.w3.org/2001/XMLSchema#dateTime"
)

var propertyPredicates = []string{
	labelPredicate, ownerPredicate, statePredicate, createdPredicate, modifiedPredicate,
}

// tripleSources are the datastreams whose triples are repeated in the container and the descriptions.
var tripleSources = []repository.DSID{repository.DC, repository.RelsExt, repository.RelsInt}

func literal(subject, predicate, text string) rdf.Triple {
	return rdf.Triple{Subject: rdf.Term{Value: subject}, Predicate: predicate, Object: rdf.Term{Kind: rdf.Literal, Value: text}}
}

// triplesOf returns what one of tripleSources says. XML that cannot be read says nothing, and is still kept as a binary.
func triplesOf(pid repository.PID, source repository.DSID, content []byte) (triples []rdf.Triple) {
	if source != repository.DC {
		graph, err := rdf.ReadXML(bytes.NewReader(content), xmldoc.Options{})
		if err != nil {
			return nil
		}
		return slices.Collect(graph.Triples())
	}
	doc, err := xmldoc.Parse(bytes.NewReader(content), xmldoc.Options{AllowUndeclaredPrefixes: true})
	if err != nil {
		return nil
	}
	for _, field := range doc.Root().ChildElements() {
		if text := strings.TrimSpace(field.Text()); text != "" {
			triples = append(triples, literal(pid.URI(), dcNamespace+field.Tag, text))
		}
	}
	return triples
}

var (
	wholeIRI    = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:`)
	languageTag = regexp.MustCompile(`^([a-zA-Z]+(-[a-zA-Z0-9]+)*)?$`)
)

// about returns those triples of a subject that a strict reader of N-Triples takes, each once.
func about(subject string, triples []rdf.Triple) []rdf.Triple {
	var kept rdf.Graph
	for _, t := range triples {
		sound := t.Object.Kind == rdf.IRI && wholeIRI.MatchString(t.Object.Value) ||
			t.Object.Kind == rdf.Literal && languageTag.MatchString(t.Object.Language) && (t.Object.Datatype == "" || wholeIRI.MatchString(t.Object.Datatype))
		if sound && t.Subject == (rdf.Term{Value: subject}) && wholeIRI.MatchString(t.Predicate) {
			kept.Add(t)
		}
	}
	return slices.Collect(kept.Triples())
}

// values returns the objects of a subject's triples with one predicate.
func values(triples []rdf.Triple, subject, predicate string) (found []string) {
	for _, t := range triples {
		if t.Subject.Value == subject && t.Predicate == predicate {
			found = append(found, t.Object.Value)
		}
	}
	return found
}

// value returns the first of those, or "".
func value(triples []rdf.Triple, subject, predicate string) string {
	return append(values(triples, subject, predicate), "")[0]
}
