package ecm

import (
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// BodyKind tells what is sent to a service.
type BodyKind string

// The kinds of body.
const (
	NoBody         BodyKind = "disable"
	DatastreamBody BodyKind = "datastream" // the datastream's content
	TextBody       BodyKind = "text"       // a template
	UserBody       BodyKind = "user"       // the caller's own body
	PipelineBody   BodyKind = "pipeline"   // the entries of the method's pipeline, as JSON
)

// Body is the body of the request to a service. Beside GET it is always [NoBody].
type Body struct {
	Kind BodyKind
	From repository.DSID        // the sibling that a DatastreamBody is read from; empty for the method's own datastream
	Part *Part                  // of a DatastreamBody; nil for the whole
	Text *substitution.Template // of a TextBody
	// ContentType is what a TextBody's escaping implies. A Content-Type among
	// the method's headers comes first.
	ContentType string
}

// escape is a value of the escape attribute.
type escape string

const (
	escapeXML  escape = "xml"
	escapeJSON escape = "json"
	escapeForm escape = "form"
	escapeNone escape = "none"
)

var escapes = map[escape]struct {
	place       substitution.Place
	contentType string
}{
	escapeXML:  {substitution.XML, "application/xml"},
	escapeJSON: {substitution.JSON, "application/json"},
	escapeForm: {substitution.Form, "application/x-www-form-urlencoded"},
	escapeNone: {substitution.Plain, "text/plain; charset=utf-8"},
}

func readBody(n *node, headers []Header, s *scope) Body {
	defer n.reportUnknown(Error)
	kind, escaping, text := n.attr("kind"), n.attr("escape"), n.text()
	b := Body{Kind: keyword(kind, NoBody, DatastreamBody, NoBody, TextBody, UserBody, PipelineBody)}
	if b.Kind == PipelineBody {
		b.ContentType = escapes[escapeJSON].contentType
	}
	e := keyword(escaping, "", escapeXML, escapeJSON, escapeForm, escapeNone)
	if from := n.attr("from"); from.present && b.Kind != DatastreamBody {
		from.errorf(`only a datastream body comes from a sibling: write kind="datastream", or remove from`)
	} else if from.present {
		b.From = from.datastream()
	}
	b.Part = readPart(n.attr("select"), b.Kind, s)
	if b.Kind != TextBody {
		if text.trimmed() != "" || escaping.present {
			n.warnf(`only a text body has text and escape: write kind="text", or remove them`)
		}
		return b
	}
	if e == "" {
		e = escapeOfType(headers)
	}
	if e == "" {
		plain := s.compile(text, substitution.Plain)
		if plain == nil {
			return b
		}
		e = escapeOfText(plain)
	}
	b.Text, b.ContentType = s.compile(text, escapes[e].place), escapes[e].contentType
	return b
}

// escapeOfType is what a literal Content-Type implies, if there is one.
func escapeOfType(headers []Header) escape {
	for _, h := range headers {
		literal, whole := h.Value.Prefix()
		if h.Name != "Content-Type" || !whole && !strings.Contains(literal, ";") {
			continue
		}
		switch t := mediaType(literal); {
		case isXML(t) || t == "text/html":
			return escapeXML
		case strings.HasSuffix(t, "json"):
			return escapeJSON
		case t == escapes[escapeForm].contentType:
			return escapeForm
		}
		return escapeNone
	}
	return ""
}

// escapeOfText goes by the first character, which a default parameter may supply.
func escapeOfText(t *substitution.Template) escape {
	prefix, _ := t.Prefix()
	switch prefix = strings.TrimSpace(prefix); {
	case strings.HasPrefix(prefix, "<"):
		return escapeXML
	case strings.HasPrefix(prefix, "{"), strings.HasPrefix(prefix, "["):
		return escapeJSON
	}
	return escapeNone
}

// checkBody holds the body against the two verbs.
func (m *Method) checkBody(n *node) {
	switch {
	case m.Body.Kind != NoBody && m.Resource.HTTPMethod == GET:
		n.warnf(`no body is sent with GET: write httpmethod="POST" on <resource>, or remove <messagebody>`)
		m.Body = Body{Kind: NoBody}
	case m.Body.Kind == UserBody && m.HTTPVerb == GET:
		n.warnf("callers send no body with GET: add <httpVerb>POST</httpVerb> to <public>")
	}
}
