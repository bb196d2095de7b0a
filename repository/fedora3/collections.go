package fedora3

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
	searchindex "github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/internal/vocabulary"
	"github.com/dsmethods/ecm/repository/rdf"
)

var _ searchindex.Store = (*Store)(nil)

// Find implements index.Store for the members of a collection, in the order of their PIDs.
// It asks Fedora's resource index, and reads the objects as [Store.Objects] does.
func (s *Store) Find(ctx context.Context, q searchindex.Query) ([]*searchindex.Entry, error) {
	if what := notOffered(&q); what != "" {
		return nil, repository.Errorf(repository.ErrUnsupported, "in front of a Fedora, ecm does not offer %s: list objects by q, model and collection", what)
	}
	if err := s.checkSearch(ctx); err != nil {
		return nil, err
	}
	pids, err := s.members(ctx, q.Collection)
	if err != nil {
		return nil, err
	}
	pids = slices.DeleteFunc(pids, func(pid repository.PID) bool { return string(pid) <= q.After })
	var page []*searchindex.Entry
	descends := map[repository.PID]bool{}
	for some := range slices.Chunk(pids, parallel) {
		objects, err := readObjects(ctx, some, s.Object)
		if err != nil {
			return nil, err
		}
		for _, object := range objects {
			if fits, err := s.hasModel(ctx, object, q.Model, descends); err != nil {
				return nil, err
			} else if !fits || q.WithoutModels && object.IsModel() || !holdsText(object.PID, object.Label, q.Text) {
				continue
			}
			// With RELS-EXT as its source, the membership is hidden from whoever may not read that.
			membership := searchindex.Statement{Source: repository.RelsExt, Triple: rdf.Triple{
				Subject: rdf.Term{Value: object.PID.URI()}, Predicate: vocabulary.IsMemberOfCollection, Object: rdf.Term{Value: q.Collection.URI()},
			}}
			page = append(page, &searchindex.Entry{Object: object, Statements: []searchindex.Statement{membership}, Position: string(object.PID)})
			if len(page) == q.Limit {
				return page, nil
			}
		}
	}
	return page, nil
}

// TextLags implements index.Store. No text is searched in a Fedora.
func (s *Store) TextLags(context.Context) (bool, error) { return false, nil }

func notOffered(q *searchindex.Query) string {
	switch {
	case len(q.Words) > 0:
		return "a search by words"
	case q.Owner != "":
		return "a list by owner"
	case q.Order != searchindex.ByPID:
		return "any order but by PID"
	case q.HasMembers:
		return "a list of the collections"
	case q.Collection == "" || len(q.Patterns) > 0 || q.PID != "" || q.PIDPrefix != "" || !q.Since.IsZero() || !q.Until.IsZero():
		return "this query"
	}
	return ""
}

// members returns the sorted PIDs that the resource index has in a collection.
func (s *Store) members(ctx context.Context, collection repository.PID) ([]repository.PID, error) {
	// A PID has no character that could end the IRI.
	if _, err := repository.ParsePID(string(collection)); err != nil {
		return nil, err
	}
	member := func(predicate string) string { return "{ ?member <" + predicate + "> <" + collection.URI() + "> }" }
	root, err := s.document(AsService(ctx), request{path: "/risearch", about: "the resource index", query: url.Values{
		"type": {"tuples"}, "lang": {"sparql"}, "format": {"Sparql"}, "flush": {"true"},
		"query": {"SELECT ?member FROM <#ri> WHERE { " + member(vocabulary.IsMemberOfCollection) + " UNION " + member(vocabulary.IsMemberOf) + " }"},
	}}, "sparql")
	if errors.Is(err, errFailed) || errors.Is(err, repository.ErrNotFound) {
		return nil, &repository.Error{Kind: repository.ErrUnsupported, Cause: errors.New(err.Error()),
			Detail: "Fedora's resource index does not answer, so collections cannot be listed: an administrator must turn it on in fedora.fcfg"}
	} else if err != nil {
		return nil, err
	}
	var pids []repository.PID
	for _, found := range root.FindElements("results/result/member") {
		// A datastream can be a member too, by RELS-INT. It is no object.
		if pid, isObject := repository.PIDOfURI(found.SelectAttrValue("uri", "")); isObject {
			pids = append(pids, pid)
		}
	}
	slices.Sort(pids)
	return slices.Compact(pids), nil
}

func holdsText(pid repository.PID, label, part string) bool {
	part = strings.ToLower(part)
	return strings.Contains(strings.ToLower(string(pid)), part) || strings.Contains(strings.ToLower(label), part)
}
