package ecm

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// Namespace is the XML namespace of the METHODS extension. Parse accepts any.
const Namespace = "urn:dsmethods:eom:1"

// DefaultMaxSize is the largest model, in bytes, unless Options say otherwise.
const DefaultMaxSize = 4 << 20

// Options set limits. Zero means the default.
type Options struct {
	MaxSize             int64 // of the model, in bytes
	MaxDepth            int   // of XML elements
	MaxExpressionDepth  int   // of expressions, and of default parameters within each other
	MaxPipelineElements int   // in one pipeline
}

// Model is a DS-COMPOSITE-MODEL. It is safe to share, as long as nobody changes it.
type Model struct {
	Datastreams []*Datastream // in the order written
	Diagnostics []Diagnostic  // all of them, the methods' too, by position
	// Unreadable means that the document as a whole is at fault, so that nobody
	// can tell which methods it was meant to have.
	Unreadable bool
}

// Datastream returns what the model says of a datastream, if it declares it.
func (m *Model) Datastream(id repository.DSID) (*Datastream, bool) {
	return find(m.Datastreams, func(d *Datastream) bool { return d.ID == id })
}

// Err joins the diagnostics that are errors. It is nil if there are none.
func (m *Model) Err() error { return joinErrors(m.Diagnostics) }

// Parse reads a DS-COMPOSITE-MODEL. It always returns a model: faults are in
// its Diagnostics.
func Parse(data []byte, options Options) *Model {
	options.MaxSize = cmp.Or(options.MaxSize, DefaultMaxSize)
	doc, err := xmldoc.Parse(bytes.NewReader(data), xmldoc.Options{
		MaxSize: options.MaxSize, MaxDepth: options.MaxDepth, AllowUndeclaredPrefixes: true,
	})
	if err != nil {
		return &Model{Unreadable: true, Diagnostics: []Diagnostic{notXML(err)}}
	}
	r := &reader{doc: doc, options: options}
	model := readModel(r.node(doc.Root()))
	model.Diagnostics = byPosition(r.diagnostics)
	return model
}

func notXML(err error) Diagnostic {
	if fault, ok := errors.AsType[*xmldoc.Error](err); ok {
		return Diagnostic{Line: max(fault.Line, 1), Column: max(fault.Column, 1), Severity: Error, Message: fault.Message}
	}
	return Diagnostic{Line: 1, Column: 1, Severity: Error, Message: err.Error()}
}

func readModel(root *node) *Model {
	if !strings.EqualFold(root.Tag, "dsCompositeModel") {
		root.errorf("the root element is <%s>: a model's is <dsCompositeModel>, with a <dsTypeModel> for each datastream", root.Tag)
		return &Model{Unreadable: true}
	}
	model := &Model{}
	declared := map[repository.DSID]*Datastream{}
	for _, n := range root.children("dsTypeModel") {
		attr := n.required("ID")
		id, err := repository.ParseDSID(attr.trimmed())
		if err != nil && attr.present {
			attr.errorf("%v", err)
		}
		// A datastream that is declared twice has the forms and methods of both.
		if declared[id] == nil {
			declared[id] = &Datastream{ID: id}
			if err == nil {
				model.Datastreams = append(model.Datastreams, declared[id])
			}
		}
		declared[id].read(n)
	}
	root.reportUnknown(Warning)
	model.reportLoops(root.reader)
	return model
}

func find[T any](list []*T, match func(*T) bool) (*T, bool) {
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i], true
	}
	return nil, false
}
