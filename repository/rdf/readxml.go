package rdf

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

// A long namespace or base is written once and repeated in every triple. Triples
// may take maxExpansion times the size of their input, plus an allowance.
const (
	maxExpansion       = 32
	expansionAllowance = 1 << 20
)

// ReadXML reads RDF/XML. Relative URIs are resolved against xml:base, and stay as
// they are without one. Blank nodes get new labels.
func ReadXML(in io.Reader, options xmldoc.Options) (*Graph, error) {
	r := &xmlReader{decoder: xmldoc.NewDecoder(in, options), graph: &Graph{}}
	err := r.eachChild(&element{}, func(root *element) error {
		if root.name.Is(Namespace, "RDF") {
			return r.eachChild(root, r.topNode)
		}
		return r.topNode(root)
	})
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return r.graph, nil
}

type xmlReader struct {
	decoder        *xmldoc.Decoder
	graph          *Graph
	labels         labels
	read, expanded int64
}

func (r *xmlReader) next() (*xmldoc.Token, error) {
	if r.expanded > expansionAllowance+maxExpansion*r.read {
		return nil, fmt.Errorf("%w: the triples take more than %d times the size of the XML", ErrLimit, maxExpansion)
	}
	token, err := r.decoder.Next()
	if err == nil {
		r.read += int64(len(token.Raw))
	}
	return token, err
}

func (r *xmlReader) add(subject Term, predicate string, object Term) {
	r.expanded += int64(len(subject.Value) + len(predicate) + len(object.Value) + len(object.Language) + len(object.Datatype))
	r.graph.Add(Triple{subject, predicate, object})
}

// eachChild reads to the end of an element that may hold only elements.
func (r *xmlReader) eachChild(parent *element, visit func(*element) error) error {
	for {
		token, err := r.next()
		switch {
		case err != nil:
		case token.Kind == xmldoc.End:
			return nil
		case token.Kind == xmldoc.Start:
			err = visit(newElement(token, parent.inherited))
		case token.Kind == xmldoc.Text && !isSpace(token.Text):
			err = parent.invalid("holds text where only elements can stand")
		}
		if err != nil {
			return err
		}
	}
}

func isSpace(text []byte) bool { return len(bytes.Trim(text, " \t\r\n")) == 0 }

// topNode keeps a subject even if nothing is said of it, as in an empty RELS-EXT.
func (r *xmlReader) topNode(e *element) error {
	subject, err := r.node(e)
	if err == nil {
		r.graph.describe(subject)
	}
	return err
}

// node reads an element that describes a resource, and returns that resource.
func (r *xmlReader) node(e *element) (Term, error) {
	if err := e.allow("about", "ID", "nodeID"); err != nil {
		return Term{}, err
	}
	if len(e.syntax) > 1 {
		return Term{}, e.invalid("can have only one of rdf:about, rdf:ID and rdf:nodeID")
	}
	if id, found := e.syntax["ID"]; found {
		e.syntax["about"] = "#" + id
	}
	subject, err := r.identify(e, "about")
	if err != nil {
		return Term{}, err
	}
	r.expanded += int64(len(subject.Value))
	if !e.name.Is(Namespace, "Description") {
		class, err := e.iri(e.name)
		if err != nil {
			return Term{}, err
		}
		r.add(subject, Namespace+"type", Term{Value: class})
	}
	if err := r.attributes(e, subject); err != nil {
		return Term{}, err
	}
	return subject, r.properties(e, subject)
}

// identify returns the resource that an attribute or rdf:nodeID names, or else a new one.
func (r *xmlReader) identify(e *element, attr string) (Term, error) {
	reference, named := e.syntax[attr]
	label, labelled := e.syntax["nodeID"]
	switch {
	case named && labelled:
		return Term{}, e.invalid("cannot have both rdf:%s and rdf:nodeID", attr)
	case named:
		return e.resource(reference)
	case labelled:
		return r.labels.named(label), nil
	}
	return r.labels.fresh(), nil
}

func (r *xmlReader) attributes(e *element, subject Term) error {
	for _, attr := range e.properties {
		predicate, err := e.iri(attr.Name)
		object := Term{Kind: Literal, Value: attr.Value, Language: e.language}
		if predicate == Namespace+"type" {
			object, err = e.resource(attr.Value)
		}
		if err != nil {
			return err
		}
		r.add(subject, predicate, object)
	}
	return nil
}

func (r *xmlReader) properties(parent *element, subject Term) error {
	members := 0
	return r.eachChild(parent, func(e *element) error {
		name := e.name
		if name.Is(Namespace, "li") {
			members++
			name.Local = "_" + strconv.Itoa(members)
		}
		predicate, err := e.iri(name)
		if err != nil {
			return err
		}
		r.graph.describe(subject) // before any node that is nested in it
		object, err := r.object(e)
		if err != nil {
			return err
		}
		r.add(subject, predicate, object)
		if id, found := e.syntax["ID"]; found {
			statement, err := e.resource("#" + id)
			if err != nil {
				return err
			}
			r.add(statement, Namespace+"type", Term{Value: Namespace + "Statement"})
			r.add(statement, Namespace+"subject", subject)
			r.add(statement, Namespace+"predicate", Term{Value: predicate})
			r.add(statement, Namespace+"object", object)
		}
		return nil
	})
}

// object reads a property element to its end.
func (r *xmlReader) object(e *element) (Term, error) {
	_, parsed := e.syntax["parseType"]
	_, named := e.syntax["resource"]
	_, labelled := e.syntax["nodeID"]
	switch {
	case parsed:
		return r.parsedObject(e)
	case !named && !labelled && len(e.properties) == 0:
		return r.content(e)
	}
	if err := e.allow("ID", "resource", "nodeID"); err != nil {
		return Term{}, err
	}
	object, err := r.identify(e, "resource")
	if err != nil {
		return Term{}, err
	}
	if err := r.attributes(e, object); err != nil {
		return Term{}, err
	}
	return object, r.eachChild(e, func(*element) error { return e.invalid("has its value in attributes, and must be empty") })
}

// content reads a property that holds either text or one node.
func (r *xmlReader) content(e *element) (Term, error) {
	if err := e.allow("ID", "datatype"); err != nil {
		return Term{}, err
	}
	datatype, typed := e.syntax["datatype"]
	var text []byte
	for {
		token, err := r.next()
		switch {
		case err != nil:
			return Term{}, err
		case token.Kind == xmldoc.Text:
			text = append(text, token.Text...)
		case token.Kind == xmldoc.End && typed:
			return Term{Kind: Literal, Value: string(text), Datatype: resolve(e.base, datatype)}, nil
		case token.Kind == xmldoc.End:
			return Term{Kind: Literal, Value: string(text), Language: e.language}, nil
		case token.Kind == xmldoc.Start && (typed || !isSpace(text)):
			return Term{}, e.invalid(`mixes text and elements: give it rdf:parseType="Literal"`)
		case token.Kind == xmldoc.Start:
			object, err := r.node(newElement(token, e.inherited))
			if err != nil {
				return Term{}, err
			}
			return object, r.eachChild(e, func(*element) error { return e.invalid("holds several nodes: repeat the property for each") })
		}
	}
}

func (r *xmlReader) parsedObject(e *element) (Term, error) {
	if err := e.allow("ID", "parseType"); err != nil {
		return Term{}, err
	}
	if len(e.properties) > 0 {
		return Term{}, e.invalid("cannot have %s beside rdf:parseType", e.properties[0].Name)
	}
	switch e.syntax["parseType"] {
	case "Resource":
		object := r.labels.fresh()
		return object, r.properties(e, object)
	case "Collection":
		var items []Term
		err := r.eachChild(e, func(child *element) error {
			item, err := r.node(child)
			items = append(items, item)
			return err
		})
		return list(items, &r.labels, r.add), err
	}
	text, err := r.xmlLiteral()
	return Term{Kind: Literal, Value: text, Datatype: Namespace + "XMLLiteral"}, err
}

// list chains items by rdf:first and rdf:rest, and returns the head.
func list(items []Term, l *labels, add func(subject Term, predicate string, object Term)) Term {
	cells := make([]Term, 0, len(items)+1)
	for range items {
		cells = append(cells, l.fresh())
	}
	cells = append(cells, Term{Value: Namespace + "nil"})
	for i, item := range items {
		add(cells[i], Namespace+"first", item)
		add(cells[i], Namespace+"rest", cells[i+1])
	}
	return cells[0]
}
