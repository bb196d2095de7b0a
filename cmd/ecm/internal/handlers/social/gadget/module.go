// Package gadget renders OpenSocial gadgets, and reads pipelines that stand alone.
//
// A gadget is a <Module> whose <Content> is HTML with ${…} in it, or the URL of a
// service that gives such HTML. Pipelines in <Data>, in <Content> and in
// text/os-data scripts supply the values. Nothing in a gadget is trusted: its hosts
// must be allowed ones, it has no secrets, and its page must be served in a sandbox.
package gadget

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository/xmldoc"
	"github.com/dsmethods/ecm/substitution"
)

// Runner runs gadgets and posted pipelines. It is safe for concurrent use.
type Runner struct {
	Engine *pipeline.Engine
	Limits ecm.Options // of a document
}

// Request is one use of a document.
type Request struct {
	Document io.Reader
	Charset  string // of a document that names none; may be empty
	// Query has view, view-params as a JSON object, up_NAME for each preference, and further view parameters.
	Query url.Values
	// Variables are predefined variables of package ecm that the document may use.
	Variables substitution.Values
	// Setting gets its variables, view parameters and preferences from the above.
	Setting pipeline.Setting
}

// ErrDocument is the kind of a fault in the document itself. Its text gives the place.
var ErrDocument = errors.New("cannot be run")

func faultf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDocument, fmt.Sprintf(format, args...))
}

// module is a document while it is used.
type module struct {
	*Runner
	doc      *xmldoc.Document
	setting  pipeline.Setting
	compiler substitution.Compiler
	view     string
	elements int // read so far, in all its pipelines
}

func (r *Runner) parse(text io.Reader, charset string) (*xmldoc.Document, error) {
	doc, err := xmldoc.Parse(text, xmldoc.Options{
		MaxSize: cmp.Or(r.Limits.MaxSize, ecm.DefaultMaxSize), MaxDepth: r.Limits.MaxDepth, Charset: charset, AllowUndeclaredPrefixes: true,
	})
	if errors.Is(err, xmldoc.ErrTooLarge) {
		return nil, pipeline.Errorf(http.StatusRequestEntityTooLarge, "%v", err)
	} else if fault, ok := errors.AsType[*xmldoc.Error](err); ok {
		return nil, faultf("%v", fault)
	}
	return doc, err
}

func (r *Runner) open(request *Request) (_ *module, err error) {
	m := &module{Runner: r, setting: request.Setting, view: request.Query.Get("view")}
	if m.doc, err = r.parse(request.Document, request.Charset); err != nil {
		return nil, err
	}
	limits := r.Engine.Limits()
	m.compiler = substitution.Compiler{
		MaxDepth: r.Limits.MaxExpressionDepth, MaxJSONDepth: limits.MaxDepth, MaxResult: int(limits.MaxAnswer),
		Scope: func(name string) (substitution.Variable, bool) {
			_, known := request.Variables[name]
			if name == ecm.VarServer {
				return substitution.Variable{Name: name, Kind: substitution.Server}, known
			}
			return substitution.Variable{Name: name}, known
		},
	}
	m.setting.Model, m.setting.Variables = false, request.Variables
	m.setting.ViewParams, m.setting.UserPrefs, err = parameters(m.doc.Root(), request.Query, limits.MaxDepth)
	return m, err
}

func (m *module) isGadget() bool { return strings.EqualFold(m.doc.Root().Tag, "Module") }

func children(e *etree.Element, tag string) []*etree.Element {
	return slices.DeleteFunc(e.ChildElements(), func(child *etree.Element) bool { return !strings.EqualFold(child.Tag, tag) })
}

func attr(e *etree.Element, name string) string {
	for _, a := range e.Attr {
		if strings.EqualFold(a.Key, name) {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

func views(e *etree.Element) []string {
	return strings.FieldsFunc(cmp.Or(attr(e, "view"), attr(e, "views")), func(c rune) bool { return c == ',' || c == ' ' })
}

// contents settles the view, and returns its Content elements.
func (m *module) contents() []*etree.Element {
	all := children(m.doc.Root(), "Content")
	parent, _, _ := strings.Cut(m.view, ".")
	candidates := []string{m.view, parent, "default"}
	if m.view == "" && len(all) > 0 {
		candidates = append(candidates, views(all[0])...)
	}
	for _, view := range candidates {
		found := slices.DeleteFunc(slices.Clone(all), func(e *etree.Element) bool {
			return !slices.Contains(views(e), view) && (view != "default" || len(views(e)) > 0)
		})
		if len(found) > 0 {
			m.view = cmp.Or(m.view, view)
			return found
		}
	}
	return nil
}

// inView leaves out the elements of other views, and those that one of this view replaces.
func (m *module) inView(elements []*etree.Element) []*etree.Element {
	view, replaced := cmp.Or(m.view, "default"), map[string]bool{}
	for _, e := range elements {
		if key := attr(e, "key"); key != "" && slices.Contains(views(e), view) {
			replaced[key] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(elements), func(e *etree.Element) bool {
		return !slices.Contains(views(e), view) && (len(views(e)) > 0 || replaced[attr(e, "key")])
	})
}

func (m *module) dataElements() (elements []*etree.Element) {
	for _, data := range children(m.doc.Root(), "Data") {
		elements = append(elements, data.ChildElements()...)
	}
	return elements
}

func (m *module) options(outer []string) osdata.Options {
	return osdata.Options{Compiler: m.compiler, Outer: outer, MaxElements: m.Limits.MaxPipelineElements}
}

// read reads the view's elements, and returns all keys that are known after them.
func (m *module) read(doc *xmldoc.Document, elements []*etree.Element, outer []string) (_ *osdata.Pipeline, keys []string, err error) {
	elements = m.inView(elements)
	p, faults := osdata.Read(doc, elements, m.options(outer))
	if err := refusal(faults); err != nil {
		return nil, nil, err
	}
	limit := cmp.Or(m.Limits.MaxPipelineElements, osdata.DefaultMaxElements)
	if m.elements += len(elements); m.elements > limit {
		return nil, nil, faultf("its pipelines have more than the limit of %d elements", limit)
	}
	keys = slices.Clone(outer)
	for _, e := range p.Elements {
		keys = append(keys, e.Key)
	}
	return p, keys, nil
}

func refusal(faults []osdata.Fault) error {
	var messages []string
	for _, f := range faults {
		if !f.Warning && len(messages) < 10 {
			messages = append(messages, f.Error())
		}
	}
	if messages == nil {
		return nil
	}
	return faultf("%s", strings.Join(messages, "; "))
}

// requires reports whether the gadget requires a feature.
func (m *module) requires(feature string) bool {
	return slices.ContainsFunc(children(m.doc.Root(), "ModulePrefs"), func(prefs *etree.Element) bool {
		return slices.ContainsFunc(children(prefs, "Require"), func(e *etree.Element) bool { return attr(e, "feature") == feature })
	})
}
