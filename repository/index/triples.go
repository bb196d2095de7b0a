package index

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/internal/vocabulary"
	"github.com/dsmethods/ecm/repository/rdf"
)

// DateTime returns a time as the resource index writes it: in UTC, without trailing zeros.
func DateTime(t time.Time) rdf.Term {
	return rdf.Term{Kind: rdf.Literal, Value: t.UTC().Format(time.RFC3339Nano), Datatype: vocabulary.DateTime}
}

// Triples returns what Fedora's resource index says of the object and its
// datastreams with one predicate, or with any if predicate is empty.
func (e *Entry) Triples(predicate string) []rdf.Triple {
	list := tripleList{predicate: predicate}
	if predicate == "" || strings.HasPrefix(predicate, vocabulary.Model) || strings.HasPrefix(predicate, vocabulary.View) {
		list.addObject(e.Object)
	}
	for _, s := range e.Statements {
		// An imported RELS-EXT may repeat what the DC says.
		repeats := func() bool {
			return s.Source != repository.DC && strings.HasPrefix(s.Predicate, vocabulary.DC) &&
				slices.Contains(e.Statements, Statement{repository.DC, s.Triple})
		}
		if list.wants(s.Predicate) && !repeats() {
			list.triples = append(list.triples, s.Triple)
		}
	}
	return list.triples
}

// tripleList collects the triples that have one predicate, or all.
type tripleList struct {
	predicate string
	triples   []rdf.Triple
}

func (l *tripleList) wants(predicate string) bool {
	return l.predicate == "" || l.predicate == predicate
}

func (l *tripleList) add(subject, predicate string, object rdf.Term) {
	if l.wants(predicate) && object.Value != "" {
		l.triples = append(l.triples, rdf.Triple{Subject: rdf.Term{Value: subject}, Predicate: predicate, Object: object})
	}
}

func (l *tripleList) addTime(subject, predicate string, t time.Time) {
	if l.wants(predicate) {
		l.add(subject, predicate, DateTime(t))
	}
}

func literal(text string) rdf.Term {
	return rdf.Term{Kind: rdf.Literal, Value: strings.TrimSpace(text)}
}

func stateTerm(state repository.State) rdf.Term {
	return rdf.Term{Value: vocabulary.Model + state.Name()}
}

func (l *tripleList) addObject(o *repository.Object) {
	uri := o.PID.URI()
	l.add(uri, vocabulary.Label, literal(o.Label))
	l.add(uri, vocabulary.OwnerID, literal(o.Owner))
	l.add(uri, vocabulary.State, stateTerm(o.State))
	l.addTime(uri, vocabulary.CreatedDate, o.Created)
	l.addTime(uri, vocabulary.LastModifiedDate, o.Modified)
	for _, model := range o.Models {
		l.add(uri, vocabulary.HasModel, rdf.Term{Value: model.URI()})
	}
	if !slices.Contains(o.Models, repository.FedoraObject) {
		l.add(uri, vocabulary.HasModel, rdf.Term{Value: repository.FedoraObject.URI()})
	}
	if !l.wants(vocabulary.State) && !strings.HasPrefix(l.predicate, vocabulary.View) {
		return
	}
	for i := range o.Datastreams {
		// Fedora does not count the audit trail among the datastreams.
		if ds := &o.Datastreams[i]; ds.ID != repository.Audit {
			l.addDatastream(uri, ds)
		}
	}
}

func (l *tripleList) addDatastream(object string, ds *repository.Datastream) {
	uri := object + "/" + string(ds.ID)
	l.add(object, vocabulary.Disseminates, rdf.Term{Value: uri})
	l.add(uri, vocabulary.State, stateTerm(ds.State))
	l.add(uri, vocabulary.DisseminationType, rdf.Term{Value: vocabulary.AnyObject + string(ds.ID)})
	l.add(uri, vocabulary.MIMEType, literal(ds.MIMEType))
	l.add(uri, vocabulary.IsVolatile, literal(strconv.FormatBool(!ds.Group.Stored())))
	l.addTime(uri, vocabulary.LastModifiedDate, ds.Created)
}
