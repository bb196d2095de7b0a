package ecm

import (
	"cmp"
	"slices"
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
	MultipartBody  BodyKind = "multipart"  // a form whose fields may be files
	PreviousBody   BodyKind = "previous"   // the answer to the step before
)

// Body is the body of the request to a service. Beside GET it is always [NoBody].
type Body struct {
	Kind BodyKind
	From repository.DSID        // the sibling that is read; empty for the method's own datastream
	Part *Part                  // of a DatastreamBody; nil for the whole
	Text *substitution.Template // of a TextBody
	// ContentType is what a TextBody's escaping implies. A Content-Type among
	// the method's headers comes first.
	ContentType string
	// Base64 is the content that [VarBase64] stands for in a TextBody: a datastream,
	// the caller's body or the answer before. It is empty where the text does not use it.
	Base64 BodyKind
	Fields []FormField // of a MultipartBody
}

// Sends reports whether the body is content of this kind, or has it as a part or in base64.
func (b *Body) Sends(kind BodyKind) bool {
	return b.Kind == kind || b.Base64 == kind || slices.ContainsFunc(b.Fields, func(f FormField) bool { return f.Body.Kind == kind })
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
	from, encoded, escaping, text := n.attr("from"), n.attr("base64"), n.attr("escape"), n.text()
	b := Body{Kind: s.readKind(n.attr("kind"), NoBody, DatastreamBody, NoBody, TextBody, UserBody, PipelineBody, MultipartBody, PreviousBody)}
	e := keyword(escaping, "", escapeXML, escapeJSON, escapeForm, escapeNone)
	b.Part = readPart(n.attr("select"), b.Kind, s)
	switch b.Kind {
	case TextBody:
		b.readText(text, cmp.Or(e, escapeOfType(headers)), s)
		if b.Text == nil {
			return b
		} else if slices.ContainsFunc(b.Text.Variables(), func(v substitution.Variable) bool { return v.Name == VarBase64 }) {
			b.Base64 = s.readKind(encoded, DatastreamBody, DatastreamBody, UserBody, PreviousBody)
		}
		if b.Base64 != "" && b.ContentType == escapes[escapeForm].contentType {
			n.errorf(`a form cannot hold ${ecm.base64}: send the content as a part of kind="multipart"`)
		}
	case PipelineBody:
		b.ContentType = escapes[escapeJSON].contentType
	case MultipartBody:
		b.Fields = readFormFields(n, s)
		if slices.ContainsFunc(headers, func(h Header) bool { return h.Name == "Content-Type" }) {
			n.errorf("a multipart body sets its own Content-Type, which names its boundary: remove that <header>")
		}
	}
	if b.Kind != MultipartBody && len(n.children("part")) > 0 {
		n.errorf(`only a multipart body has <part> elements: write kind="multipart"`)
	}
	if b.Kind != TextBody && (text.trimmed() != "" || escaping.present) {
		n.warnf(`only a text body has text and escape: write kind="text", or remove them`)
	}
	if encoded.present && b.Base64 == "" {
		encoded.errorf("base64 says what ${ecm.base64} stands for: use that in a text body, or remove base64")
	}
	b.From = readFrom(from, b.Kind == DatastreamBody || b.Base64 == DatastreamBody)
	return b
}

func (s *scope) readKind(f field, fallback BodyKind, choices ...BodyKind) BodyKind {
	kind := keyword(f, fallback, choices...)
	if kind == PreviousBody && !s.hasPrevious {
		f.errorf("there is no answer before this request: add a <step> before it, or send something else")
	}
	return kind
}

func readFrom(from field, readsDatastream bool) repository.DSID {
	if from.present && !readsDatastream {
		from.errorf(`only a datastream body comes from a sibling: write kind="datastream", use ${ecm.base64} in a text body, or remove from`)
	} else if from.present {
		return from.datastream()
	}
	return ""
}

// readText compiles a text body. Where e is empty, the text itself decides how data is escaped.
func (b *Body) readText(text field, e escape, s *scope) {
	s.inTextBody = true
	defer func() { s.inTextBody = false }()
	checkBase64(text)
	if e == "" {
		plain, err := s.compiler.Compile(text.trimmed(), substitution.Plain)
		if err != nil {
			s.report(text, text.start(), err)
			return
		}
		e = escapeOfText(plain)
	}
	b.Text, b.ContentType = s.compile(text, escapes[e].place), escapes[e].contentType
}

// checkBase64 keeps ecm.base64 out of expressions. The content is streamed, so they could never see it.
func checkBase64(f field) {
	for _, placeholder, rest := substitution.Cut(f.value); placeholder != ""; _, placeholder, rest = substitution.Cut(rest) {
		inside := strings.ToLower(strings.Join(strings.Fields(placeholder), ""))
		if strings.Contains(inside, VarBase64) && inside != "${"+VarBase64+"}" && inside != "${raw("+VarBase64+")}" {
			f.errorf("ecm.base64 cannot be part of an expression: write ${ecm.base64} alone")
		}
	}
}

// escapeOfType is what a literal Content-Type implies, if there is one.
func escapeOfType(headers []Header) escape {
	for _, h := range headers {
		if literal, whole := h.Value.Prefix(); h.Name == "Content-Type" && (whole || strings.Contains(literal, ";")) {
			return escapeOfMIME(literal)
		}
	}
	return ""
}

func escapeOfMIME(contentType string) escape {
	switch t := mediaType(contentType); {
	case isXML(t) || t == "text/html":
		return escapeXML
	case strings.HasSuffix(t, "json"):
		return escapeJSON
	case t == escapes[escapeForm].contentType:
		return escapeForm
	}
	return escapeNone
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
func (m *Method) checkBody(n *node, step *Step) {
	switch {
	case step.Body.Kind != NoBody && step.Resource.HTTPMethod == GET:
		n.warnf(`no body is sent with GET: write httpmethod="POST" on <resource>, or remove <messagebody>`)
		step.Body = Body{Kind: NoBody}
	case step.Body.Sends(UserBody) && m.HTTPVerb == GET:
		n.warnf("callers send no body with GET: add <httpVerb>POST</httpVerb> to <public>")
	}
}
