package osdata

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository/xmldoc"
	"github.com/dsmethods/ecm/substitution"
)

// Options tell what a pipeline may use.
type Options struct {
	// Compiler has the limits, and the scope of the variables around the pipeline.
	Compiler substitution.Compiler
	// Outer are the keys of pipelines that run before this one. Its own keys hide them.
	Outer       []string
	MaxElements int
	// Model says that an administrator wrote the pipeline into a content model.
	// There headers may hold expressions, and no key may hide a variable.
	Model bool
	// Compiled is shown each template. It may be nil.
	Compiled func(*substitution.Template)
}

type reader struct {
	Options
	doc      *xmldoc.Document
	pipeline *Pipeline
	faults   []Fault
}

// Read reads elements of doc as one pipeline. It must not be run if a fault is more than a warning.
func Read(doc *xmldoc.Document, elements []*etree.Element, options Options) (*Pipeline, []Fault) {
	r := newReader(doc, options)
	if limit := cmp.Or(options.MaxElements, DefaultMaxElements); len(elements) > limit {
		r.errorf(doc.Position(elements[limit]), "the pipeline has more than the limit of %d elements: remove some", limit)
		return r.pipeline, r.faults
	}
	// All keys come first, since elements may use each other in any order.
	sources := make([]*source, len(elements))
	for i, e := range elements {
		sources[i] = r.source(e)
		sources[i].declare(i + 1)
	}
	for _, s := range sources {
		s.read()
	}
	r.findCycles()
	return r.pipeline, r.faults
}

// ReadRequest reads the attributes of e, such as a gadget's proxied Content, as those of an HttpRequest.
func ReadRequest(doc *xmldoc.Document, e *etree.Element, options Options) (*Request, []Fault) {
	r := newReader(doc, options)
	request := r.source(e).readRequest()
	return request, r.faults
}

func newReader(doc *xmldoc.Document, options Options) *reader {
	r := &reader{Options: options, doc: doc, pipeline: &Pipeline{}}
	r.Compiler.Scope = func(name string) (substitution.Variable, bool) {
		if r.isKey(name) || name == ViewParams || name == UserPrefs {
			return substitution.Variable{Name: name}, true
		} else if options.Compiler.Scope == nil {
			return substitution.Variable{}, false
		}
		return options.Compiler.Scope(name)
	}
	return r
}

func (r *reader) isKey(name string) bool {
	_, own := r.pipeline.Element(name)
	return own || slices.Contains(r.Outer, name)
}

func (r *reader) errorf(at xmldoc.Position, format string, args ...any) {
	r.faults = append(r.faults, Fault{Position: at, Message: fmt.Sprintf(format, args...)})
}

func (r *reader) warnf(at xmldoc.Position, format string, args ...any) {
	r.errorf(at, format, args...)
	r.faults[len(r.faults)-1].Warning = true
}

// source is an element while it is read.
type source struct {
	*reader
	*Element
	xml    *etree.Element
	places []xmldoc.Position // of the Attributes
}

// dynamic are the attributes of the short forms that may hold expressions.
var dynamic = strings.Fields("userId groupId fields startIndex count sortBy sortOrder filterBy filterOp filterValue activityIds")

// usual are the names that are matched in any letter case.
var usual = slices.Concat(dynamic, requestAttributes, strings.Fields("value updatedSince appId"))

// maxAttributes keeps the work for one element small.
const maxAttributes = 256

func (r *reader) source(e *etree.Element) *source {
	s := &source{reader: r, xml: e, Element: &Element{Tag: e.Tag, Position: r.doc.Position(e)}}
	for _, a := range e.Attr {
		if a.Space != "" && a.Space != e.Space || a.FullKey() == "xmlns" {
			continue
		}
		name, at := a.Key, r.doc.AttrPosition(e, a.FullKey())
		if len(s.Attributes) == maxAttributes {
			r.errorf(at, "<%s> has more than the limit of %d attributes: remove some", e.Tag, maxAttributes)
			break
		}
		if i := slices.IndexFunc(usual, func(known string) bool { return strings.EqualFold(known, name) }); i >= 0 {
			name = usual[i]
			if _, _, twice := s.attr(name); twice {
				r.errorf(at, "<%s> has the attribute %s twice: remove one", e.Tag, name)
			}
		}
		s.Attributes, s.places = append(s.Attributes, Attribute{Name: name, Text: a.Value}), append(s.places, at)
	}
	return s
}

// attr returns an attribute without the space around it. One that is missing is placed at the element.
func (s *source) attr(name string) (text string, at xmldoc.Position, present bool) {
	for i, a := range s.Attributes {
		if a.Name == name {
			return strings.TrimSpace(a.Text), s.places[i], true
		}
	}
	return "", s.Position, false
}

// declare brings the key of the nth element into the scope.
func (s *source) declare(n int) {
	key, at, present := s.attr("key")
	if !present && strings.EqualFold(s.Tag, string(HTTPRequest)) {
		// Both editions of the specification print such an element, and people copy it.
		key = fmt.Sprint("_", n)
		s.warnf(at, `<%s> has no key, so its value is under %s: add key="…" to name it`, s.Tag, key)
	}
	earlier, twice := s.pipeline.Element(key)
	// Asked before the key is declared, the scope tells what the key would hide.
	_, hides := s.Compiler.Scope(key)
	switch s.Key = key; {
	case key == "":
		s.errorf(at, `<%s> has no key: add key="…" to name its value`, s.Tag)
	case strings.ContainsFunc(key, unicode.IsControl) || len(key) > 200:
		s.errorf(at, "%.40q cannot be a key: write up to 200 bytes, without control characters", key)
	case twice:
		s.errorf(at, "the key %s is already used on line %d: rename or remove one", key, earlier.Position.Line)
	case key == ViewParams || key == UserPrefs || hides && s.Model:
		s.errorf(at, "%s is already a variable: give the element another key", key)
	default:
		s.pipeline.Elements = append(s.pipeline.Elements, s.Element)
	}
}

func (s *source) read() {
	switch strings.ToLower(s.Tag) {
	case "httprequest":
		s.Kind, s.Request = HTTPRequest, s.readRequest()
		for i, a := range s.Attributes {
			if !slices.Contains(requestAttributes, a.Name) {
				s.warnf(s.places[i], "<%s> has no attribute %s: remove it", s.Tag, a.Name)
			}
		}
	case "var", "variable":
		s.readVar()
	case "datarequest":
		service, at, _ := s.attr("method")
		if service == "" {
			s.errorf(at, `<%s> has no method: add one such as method="people.get"`, s.Tag)
		} else if !strings.HasSuffix(service, ".get") {
			s.warnf(at, "%.40q will fail, since a pipeline only reads: write a method that ends in .get", service)
		}
		s.readData(service, func(name string) bool { return name != "key" && name != "method" })
	case "peoplerequest":
		s.readShort("people.get", "")
	case "viewerrequest":
		s.readShort("people.get", "@viewer")
	case "ownerrequest":
		s.readShort("people.get", "@owner")
	case "activitiesrequest":
		s.readShort("activities.get", "")
	default:
		s.Kind = Unknown
		s.warnf(s.Position, "<%s> is not a pipeline element, and gives a 404 entry: write HttpRequest, DataRequest or Var", s.Tag)
	}
}

func (s *source) readShort(service, user string) {
	s.readData(service, func(name string) bool { return slices.Contains(dynamic, name) })
	if user != "" {
		s.Attributes = slices.DeleteFunc(s.Attributes, func(a Attribute) bool { return a.Name == "userId" || a.Name == "groupId" })
		s.Attributes = append(s.Attributes, Attribute{Name: "userId", Text: user})
	}
}

func (s *source) readData(service string, evaluated func(name string) bool) {
	s.Kind, s.Service = DataRequest, service
	for i, a := range s.Attributes {
		if evaluated(a.Name) {
			s.Attributes[i].Template = s.compileShown(a.Name, a.Text, s.places[i])
		} else if strings.Contains(a.Text, "${") && a.Name != "key" {
			s.warnf(s.places[i], "%s is not evaluated in <%s>: write it out, or use <DataRequest>", a.Name, s.Tag)
		}
	}
}

func (s *source) readVar() {
	s.Kind = Var
	text, at, present := s.attr("value")
	if !present {
		for _, token := range s.xml.Child {
			if data, ok := token.(*etree.CharData); ok {
				text += data.Data
			}
		}
	}
	text = strings.TrimSpace(text)
	if s.Value = s.compileShown("value", text, at); s.Value == nil {
		return
	}
	if prefix, _ := s.Value.Prefix(); strings.HasPrefix(prefix, "[") || strings.HasPrefix(prefix, "{") {
		s.JSON, _ = s.Compiler.Compile(text, substitution.JSON) // what cannot be JSON is text
	}
}

// compileShown compiles a value that the caller may come to see.
func (s *source) compileShown(name, text string, at xmldoc.Position) *substitution.Template {
	t := s.compile(name, text, at, substitution.Plain)
	if t != nil && slices.ContainsFunc(t.Variables(), func(v substitution.Variable) bool { return v.Kind == substitution.Secret }) {
		s.errorf(at, "in %s, a secret would be shown to the caller: use it only in the href, params or headers of an <HttpRequest>", name)
	}
	return t
}

func (s *source) compile(name, text string, at xmldoc.Position, place substitution.Place) *substitution.Template {
	t, err := s.Compiler.Compile(text, place)
	if fault, ok := errors.AsType[*substitution.CompileError](err); ok {
		message := "in " + name + ", " + fault.Message
		if !s.Model && strings.HasPrefix(strings.ToLower(fault.Unknown), "secret.") {
			message += ": secrets are for content models alone"
		}
		s.faults = append(s.faults, Fault{Position: at, Unknown: fault.Unknown, Message: message})
		return nil
	}
	if s.Compiled != nil {
		s.Compiled(t)
	}
	for _, v := range t.Variables() {
		if s.isKey(v.Name) && !slices.Contains(s.Needs, v.Name) {
			s.Needs = append(s.Needs, v.Name)
		}
	}
	return t
}

func (r *reader) findCycles() {
	done := map[*Element]bool{}
	var path []string
	var visit func(*Element)
	visit = func(e *Element) {
		if done[e] {
			return
		}
		if i := slices.Index(path, e.Key); i >= 0 {
			r.errorf(e.Position, "%s needs itself (%s > %[1]s): take one of these references out", e.Key, strings.Join(path[i:], " > "))
			return
		}
		path = append(path, e.Key)
		for _, key := range e.Needs {
			if needed, own := r.pipeline.Element(key); own {
				visit(needed)
			}
		}
		path, done[e] = path[:len(path)-1], true
	}
	for _, e := range r.pipeline.Elements {
		visit(e)
	}
}
