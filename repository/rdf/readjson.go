package rdf

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

const xsdNamespace = "http://www.w3.org/2001/XMLSchema#"

// ReadJSON reads JSON-LD that needs no context and nests at most maxDepth deep
// (256 where zero). Besides what [Graph.WriteJSON] writes, it takes bare values,
// @type, @list and nested nodes. Where a JSON-LD processor would drop what it
// does not understand, this refuses it. Blank nodes get new labels.
func ReadJSON(data []byte, maxDepth int) (*Graph, error) {
	root, err := parseJSON(data, cmp.Or(maxDepth, xmldoc.DefaultMaxDepth))
	if err != nil {
		return nil, err
	}
	if graph := root.member("@graph"); graph != nil && len(root.items) == 1 {
		root = *graph
	}
	// XML repeats a predicate's name for each value, where JSON has it once.
	r := &jsonReader{graph: &Graph{}, budget: expansionAllowance + maxExpansion*int64(len(data))}
	for _, node := range root.each() {
		if !node.isObject() {
			return nil, invalid(`expected an object such as {"@id":"info:fedora/demo:1"}`)
		}
		subject, err := r.node(&node)
		if err != nil {
			return nil, err
		}
		r.graph.describe(subject)
	}
	return r.graph, nil
}

type jsonReader struct {
	graph  *Graph
	labels labels
	budget int64
}

func (r *jsonReader) add(subject Term, predicate string, object Term) {
	r.budget -= int64(len(subject.Value) + len(predicate))
	r.graph.Add(Triple{subject, predicate, object})
}

func (r *jsonReader) resource(v *jsonValue) (Term, error) {
	id, err := v.text()
	if label, blank := strings.CutPrefix(id, blankPrefix); blank {
		return r.labels.named(label), nil
	}
	return Term{Value: id}, err
}

func (r *jsonReader) node(v *jsonValue) (subject Term, err error) {
	id := v.member("@id")
	if id == nil {
		subject = r.labels.fresh()
	} else if subject, err = r.resource(id); err != nil {
		return Term{}, err
	}
	for i := range v.items {
		if member := &v.items[i]; member != id {
			r.graph.describe(subject) // before any node that is nested in it
			if err := r.property(subject, member); err != nil {
				return Term{}, err
			}
		}
	}
	return subject, nil
}

func (r *jsonReader) property(subject Term, member *jsonValue) error {
	predicate, read := member.name, r.object
	switch {
	case predicate == "@type":
		predicate, read = Namespace+"type", r.resource
	case predicate == "@context":
		return invalid("@context is not supported: write each predicate as a whole URI")
	case strings.HasPrefix(predicate, "@"):
		return invalid("%.80q is repeated, or cannot stand here: a node has one @id, and else only @type and predicates", predicate)
	case !scheme.MatchString(predicate):
		return invalid("%.80q is not a predicate: write a whole URI", predicate)
	}
	for _, value := range member.each() {
		if value.name = member.name; value.token == nil {
			continue
		}
		object, err := read(&value)
		if err != nil {
			return err
		}
		if r.add(subject, predicate, object); r.budget < 0 {
			return fmt.Errorf("%w: the triples take more than %d times the size of the JSON", ErrLimit, maxExpansion)
		}
	}
	return nil
}

func (r *jsonReader) object(v *jsonValue) (Term, error) {
	switch {
	case !v.isObject():
		return scalar(v.name, v.token)
	case v.member("@value") != nil:
		return literal(v)
	case v.member("@list") == nil || len(v.items) > 1:
		return r.node(v)
	}
	var items []Term
	for _, value := range v.items[0].each() {
		value.name = v.name
		item, err := r.object(&value)
		if err != nil {
			return Term{}, err
		}
		items = append(items, item)
	}
	return list(items, &r.labels, r.add), nil
}

func scalar(predicate string, token json.Token) (Term, error) {
	switch value := token.(type) {
	case string:
		return Term{Kind: Literal, Value: value}, nil
	case bool:
		return Term{Kind: Literal, Value: strconv.FormatBool(value), Datatype: xsdNamespace + "boolean"}, nil
	case json.Number:
		if strings.ContainsAny(value.String(), ".eE") {
			return Term{Kind: Literal, Value: value.String(), Datatype: xsdNamespace + "double"}, nil
		}
		return Term{Kind: Literal, Value: value.String(), Datatype: xsdNamespace + "integer"}, nil
	}
	return Term{}, invalid("a value of %.200q must be a string, a number or a boolean", predicate)
}

func literal(v *jsonValue) (Term, error) {
	t, err := scalar(v.name, v.member("@value").token)
	for i := 0; i < len(v.items) && err == nil; i++ {
		switch member := &v.items[i]; {
		case member != v.member(member.name) || !slices.Contains([]string{"@value", "@language", "@type"}, member.name):
			err = invalid("a value of %.200q has %.80q: beside one @value there can be one @language or @type", v.name, member.name)
		case member.name == "@language":
			t.Language, err = member.text()
		case member.name == "@type":
			t.Datatype, err = member.text()
		}
	}
	if err == nil && t.Language != "" && t.Datatype != "" {
		err = invalid("a value of %.200q has both a language and a type: only a plain string can have @language", v.name)
	}
	return t, err
}
