package ecm

import (
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Type tells what happens to a service's answer.
type Type string

// The types of method.
const (
	Getter Type = "getter" // returns the answer
	Setter Type = "setter" // stores it as the datastream's next version first
)

// Verb is an HTTP request method.
type Verb string

// The verbs. Callers use only GET and POST.
const (
	GET    Verb = "GET"
	POST   Verb = "POST"
	PUT    Verb = "PUT"
	PATCH  Verb = "PATCH"
	DELETE Verb = "DELETE"
)

// Method is a checked method, with all defaults filled in. Of a disabled one,
// only Name, Line and Diagnostics can be relied on.
type Method struct {
	Public
	// Overwrite lets a setter replace a version that the repository would not keep.
	Overwrite bool
	Pipeline  *osdata.Pipeline // nil if there is none
	// Steps are the method's requests in order: its <step> elements, and then its own.
	// There is none where the pipeline's entries are the result.
	Steps []Step
	// Resource, Headers and Body repeat those of the last step.
	Resource     Resource
	Headers      []Header
	Body         Body
	DownloadName *substitution.Template // nil if there is none
	// Defaults are the default parameters. The other templates have them written in already.
	Defaults []Default
	// Links are the datastreams that the templates want signed links to.
	Links []Link
	// Triggers queue a setter when a sibling is written.
	Triggers []Trigger
	// Cache is how long a getter's results are kept. Zero keeps none.
	Cache time.Duration
	// Inputs are the siblings that the method reads or is triggered by, the body's first.
	Inputs      []repository.DSID
	Line        int // where the method begins
	Diagnostics []Diagnostic
}

// Default is a default parameter: template text of the author's, under a name.
type Default struct {
	Name  string
	Value *substitution.Template
}

// Disabled reports whether the method has an error, and must not be listed or run.
func (m *Method) Disabled() bool {
	return slices.ContainsFunc(m.Diagnostics, func(d Diagnostic) bool { return d.Severity == Error })
}

// Err joins the errors that disable the method. It is nil if there are none.
func (m *Method) Err() error { return joinErrors(m.Diagnostics) }

func readMethod(n *node, own repository.DSID) *Method {
	m := &Method{Line: n.at.Line}
	first := len(n.diagnostics)
	s := newScope(n.options)

	m.Name = readName(n)
	redirect, overwrite := n.attr("redirect"), n.attr("overwrite")
	m.Redirect, m.Overwrite = redirect.boolean(false), overwrite.boolean(false)
	m.readPublic(n.child("public"), s)
	m.Defaults = s.readDefaults(n.children("defaultparameter"))
	m.readPipeline(n.child("pipeline"), s)

	download := n.leaf("downloadName")
	if download.trimmed() != "" {
		m.DownloadName = s.compile(download, substitution.DownloadName)
	}
	m.readSteps(n, s)
	m.readCache(n.child("cache"))
	triggers := n.children("trigger")
	m.readTriggers(triggers)
	n.reportUnknown(Error)

	if m.Redirect {
		m.checkRedirect(redirect, n.children("header"), download)
	}
	m.checkPipeline(n)
	siblings := m.settleInputs(own, s.links)
	if m.Overwrite && m.Type == Getter {
		overwrite.warnf("overwrite means nothing for a getter: remove it, or make the method a setter")
	}
	// After an error, a parameter may only look unused.
	if joinErrors(n.diagnostics[first:]) == nil {
		s.reportUnused()
		m.checkTriggers(triggers, siblings)
	}
	return m
}

func (m *Method) checkRedirect(redirect field, headers []*node, download field) {
	if m.Type == Setter {
		redirect.errorf("a setter cannot redirect, since it must store the answer: remove redirect, or make the method a getter")
	}
	if len(m.Steps) > 1 || len(m.Steps) == 1 && (m.Steps[0].Auth != nil || m.Steps[0].Poll != nil || m.Steps[0].Result != nil) {
		redirect.errorf("a redirect calls no service, so it has no <step>, <auth>, <poll> or <result>: remove them, or redirect")
	}
	if m.Body.Kind != NoBody && m.Body.Kind != UserBody {
		redirect.errorf("a redirect cannot carry a %s body: remove redirect or the <messagebody>", m.Body.Kind)
	}
	for _, header := range headers {
		header.warnf("a redirect sends no headers to the service: remove this <header>")
	}
	if m.DownloadName != nil {
		download.warnf("a redirect cannot name the download: remove <downloadName>")
	}
}

// readName reads the name of a method or parameter, which must be fit for a URL,
// a policy rule and a placeholder.
func readName(n *node) string {
	attr := n.required("name")
	name := attr.trimmed()
	unfit := func(c rune) bool {
		return !unicode.IsLetter(c) && !unicode.IsDigit(c) && !unicode.IsMark(c) && !strings.ContainsRune("_.-", c)
	}
	if attr.present && (strings.Trim(name, ".") == "" || strings.ContainsFunc(name, unfit)) {
		attr.errorf("%.70q cannot name a %s: use letters, digits, '_', '-' and '.'", name, n.Tag)
	}
	return name
}
