// Package osdata reads the elements of OpenSocial Data Pipelining.
//
// A pipeline is a set of elements, each of which gives a value to a key: by an
// HTTP request, from a data service, or as a literal. Expressions in one
// element's attributes may use the keys of others. [Read] compiles those
// expressions, works out which element needs which, and finds duplicate keys,
// unknown names and cycles. It does no I/O: running a pipeline is for package
// methods/pipeline.
package osdata

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository/xmldoc"
	"github.com/dsmethods/ecm/substitution"
)

// The variables that every pipeline has.
const (
	ViewParams = "ViewParams"
	UserPrefs  = "UserPrefs"
)

// DefaultMaxElements is the most elements in a pipeline, unless Options say otherwise.
const DefaultMaxElements = 256

// Pipeline is a checked set of elements. It is safe to share, as long as nobody changes it.
type Pipeline struct {
	Elements []*Element // in the order written
}

// Element returns the element that has a key.
func (p *Pipeline) Element(key string) (*Element, bool) {
	for _, e := range p.Elements {
		if e.Key == key {
			return e, true
		}
	}
	return nil, false
}

// Kind tells where an element's value comes from.
type Kind string

// The kinds of element.
const (
	HTTPRequest Kind = "HttpRequest"
	DataRequest Kind = "DataRequest" // or one of its short forms, such as ViewerRequest
	Var         Kind = "Var"
	Unknown     Kind = "unknown" // gives a 404 entry
)

// Element is one step of a pipeline.
type Element struct {
	Key      string
	Kind     Kind
	Tag      string // as written, without a prefix
	Position xmldoc.Position
	// Needs are the keys that the element's expressions use, in order of first use.
	Needs      []string
	Attributes []Attribute

	Service string   // of a DataRequest, such as people.get
	Request *Request // of an HTTPRequest
	// Value is the value of a Var. JSON is the same text with data escaped as
	// JSON, and nil unless its author began it with a bracket or a brace.
	Value, JSON *substitution.Template
}

// Host is the host that an element calls, as its author wrote it: host[:port]
// or a placeholder. It is empty for a relative URL, and where there is no HTTP request.
func (e *Element) Host() string {
	switch r := e.Request; {
	case r == nil || r.Relative:
		return ""
	case r.href.HostFromData():
		return "${" + r.href.Variables()[0].Name + "}"
	case r.href.Server() != "":
		return "${" + r.href.Server() + "}"
	}
	return e.Request.href.Host()
}

// Attribute is an attribute of an element.
type Attribute struct {
	Name string // in its usual letter case, if it has one
	Text string // as written
	// Template gives the value of a DataRequest's attribute. It is nil where Text is the value.
	Template *substitution.Template
}

// Authz is how a request is signed.
type Authz string

// The ways to sign.
const (
	Unsigned Authz = "none"
	Signed   Authz = "signed" // with the server's own key
	OAuth    Authz = "oauth"  // with a service's key and a token
)

// TokenUse tells whether an OAuth request carries a token.
type TokenUse string

// The uses of a token.
const (
	Always      TokenUse = "always"
	IfAvailable TokenUse = "if_available"
	Never       TokenUse = "never"
)

// Request is the HTTP request of an HttpRequest element, or of a gadget's proxied content.
type Request struct {
	Method string // GET or POST
	// Relative means that the URL has no host, and is taken from where the document is.
	Relative bool
	Text     bool // the answer is kept as text, and not parsed as JSON
	// Refresh is how long an answer may be cached. If it is negative, the answer's headers decide.
	Refresh time.Duration

	Authz                 Authz
	SignViewer, SignOwner bool
	Service, TokenName    string // name credentials in the configuration
	Token, TokenSecret    string // that the author wrote out
	UseToken              TokenUse

	href    *substitution.Template
	params  *substitution.Template // nil if there are none
	headers []header
}

// header is one of a request. A name may repeat.
type header struct {
	name  string // in canonical form
	value *substitution.Template
}

// Renderer is [substitution.Template.Render] or RenderMasked, with its resolver.
type Renderer func(*substitution.Template) (string, error)

// standIn goes before a relative URL, so that it is escaped exactly as a whole one is.
const standIn = "http://relative.invalid/"

// HostFromData reports whether the URL's host may be one that its author did not choose.
func (r *Request) HostFromData() bool { return r.Relative || r.href.HostFromData() }

// Fill returns the URL, which may be relative, the headers and the body.
func (r *Request) Fill(render Renderer) (url string, header http.Header, body string, err error) {
	if url, err = render(r.href); err != nil {
		return "", nil, "", err
	}
	if url, _, _ = strings.Cut(url, "#"); r.Relative {
		url = strings.TrimPrefix(url, standIn)
	}
	header = http.Header{}
	for _, h := range r.headers {
		value, err := render(h.value)
		if err != nil {
			return "", nil, "", err
		}
		header.Add(h.name, value)
	}
	if r.params == nil {
		return url, header, "", nil
	}
	params, err := render(r.params)
	if params = strings.TrimPrefix(params, standIn+"?"); r.Method == http.MethodPost {
		header.Set("Content-Type", cmp.Or(header.Get("Content-Type"), "application/x-www-form-urlencoded"))
		return url, header, params, err
	}
	switch {
	case !strings.Contains(url, "?"):
		url += "?"
	case strings.IndexByte(url, '?') < len(url)-1:
		url += "&"
	}
	return url + params, header, "", err
}

// Fault is something wrong with a document, and its place.
type Fault struct {
	xmldoc.Position
	Warning bool   // it works, but hardly as meant
	Unknown string // the name that nobody knows, if that is the fault
	Message string
}

// Error gives the place and the message.
func (f Fault) Error() string { return fmt.Sprintf("%s: %s", f.Position, f.Message) }
