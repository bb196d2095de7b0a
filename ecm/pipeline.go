package ecm

import (
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/substitution"
)

// readPipeline also brings the keys into the scope, for the templates that are read after it.
func (m *Method) readPipeline(n *node, s *scope) {
	if !n.present {
		return
	}
	elements := n.ChildElements()
	if len(elements) == 0 {
		n.errorf("the pipeline is empty: add an element such as <os:DataRequest>, or remove it")
	}
	for _, e := range elements {
		n.tagNames = append(n.tagNames, e.Tag)
	}
	n.reportUnknown(Error)

	var faults []osdata.Fault
	m.Pipeline, faults = osdata.Read(n.doc, elements, osdata.Options{
		Compiler: s.compiler, MaxElements: n.options.MaxPipelineElements, Model: true, Compiled: s.noteLinks,
	})
	for _, e := range m.Pipeline.Elements {
		if s.keys = append(s.keys, e.Key); reserved(e.Key) {
			spot{n.reader, e.Position}.errorf("a key cannot start with %s or %s: give the element another", secretPrefix, ownPrefix)
		}
	}
	s.keys = append(s.keys, osdata.ViewParams, osdata.UserPrefs)
	for _, f := range faults {
		severity := Error
		if f.Warning {
			severity = Warning
		}
		if f.Unknown != "" {
			f.Message += ": " + suggest(f.Unknown, s.names(), "declare it as a parameter or a key, or write $${ for a literal ${")
		}
		spot{n.reader, f.Position}.report(severity, "%s", f.Message)
	}
	// ViewParams holds the caller's parameters, and which of them it is asked for shows only when it runs.
	if slices.ContainsFunc(elements, func(e *etree.Element) bool { return mentions(e, osdata.ViewParams) }) {
		for _, d := range s.parameters {
			d.used = d.used || d.Kind != substitution.Inline
		}
	}
}

func mentions(e *etree.Element, name string) bool {
	for _, a := range e.Attr {
		if strings.Contains(a.Value, name) {
			return true
		}
	}
	return strings.Contains(e.Text(), name)
}

// checkPipeline holds the rest of a method against its pipeline, or its lack of one.
func (m *Method) checkPipeline(n *node) {
	if m.Pipeline == nil && slices.ContainsFunc(m.Steps, func(s Step) bool { return s.Body.Kind == PipelineBody }) {
		n.errorf("there is no pipeline to send: add a <pipeline>, or choose another kind of <messagebody>")
	}
	if m.Pipeline == nil || n.child("resource").present {
		return
	}
	if m.Redirect || m.Body.Kind != NoBody || len(m.Headers) > 0 {
		n.errorf("a redirect, a <header> and a <messagebody> need a service: add a <resource>, or remove them")
	}
	if m.Cache > 0 {
		m.Cache = 0
		n.warnf("a pipeline's result depends on the caller, and is not kept: remove <cache>, and give each <HttpRequest> a refreshInterval")
	}
}
