package ecm

import (
	"io"
	"strconv"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository"
)

// Public is all that a caller may learn of a method.
type Public struct {
	Name       string      `json:"name"`
	Redirect   bool        `json:"redirect"`
	Type       Type        `json:"type"`
	HTTPVerb   Verb        `json:"httpVerb"` // the one that callers use
	Docs       string      `json:"docs"`     // on one line
	Parameters []Parameter `json:"userparameters"`
}

// Parameter finds a user parameter by name.
func (p *Public) Parameter(name string) (*Parameter, bool) {
	for i := range p.Parameters {
		if p.Parameters[i].Name == name {
			return &p.Parameters[i], true
		}
	}
	return nil, false
}

func (p *Public) readPublic(n *node, s *scope) {
	p.Docs = oneLine(n.leaf("docs").value)
	p.Type = keyword(n.leaf("type"), Getter, Getter, Setter)
	verb, usual := n.leaf("httpVerb"), GET
	if p.Type == Setter {
		usual = POST
	}
	if p.HTTPVerb = keyword(verb, usual, GET, POST); p.Type == Setter && p.HTTPVerb == GET {
		verb.warnf("crawlers and caches take GET to change nothing: write POST for a setter")
	}
	p.Parameters = []Parameter{} // [] in JSON, not null
	for _, child := range n.children("userparameter") {
		p.Parameters = append(p.Parameters, readParameter(child, s))
	}
	n.reportUnknown(Error)
}

func oneLine(s string) string { return strings.Join(strings.Fields(s), " ") }

// Listing is the list of a datastream's methods. [encoding/json] writes its
// JSON form and WriteXML its XML form.
type Listing struct {
	PID        repository.PID  `json:"pid"`
	Datastream repository.DSID `json:"datastream"`
	Methods    []Listed        `json:"methods"`
}

// Listed is one entry of a [Listing].
type Listed struct {
	Public
	Href string `json:"href"` // where to invoke it
}

// NewListing lists the methods that are not disabled. href gives a method's URL from its name.
func NewListing(pid repository.PID, id repository.DSID, methods []*Method, href func(name string) string) Listing {
	l := Listing{PID: pid, Datastream: id, Methods: make([]Listed, 0, len(methods))}
	for _, m := range methods {
		if !m.Disabled() {
			l.Methods = append(l.Methods, Listed{m.Public, href(m.Name)})
		}
	}
	return l
}

// WriteXML writes the listing with the elements that a model uses.
func (l Listing) WriteXML(w io.Writer) error {
	doc := etree.NewDocument()
	doc.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	doc.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
	root := doc.CreateElement("eom:methods")
	root.CreateAttr("xmlns:eom", Namespace)
	root.CreateAttr("pid", string(l.PID))
	root.CreateAttr("datastream", string(l.Datastream))
	for _, m := range l.Methods {
		method := root.CreateElement("eom:method")
		method.CreateAttr("name", m.Name)
		method.CreateAttr("redirect", strconv.FormatBool(m.Redirect))
		method.CreateAttr("href", m.Href)
		public := method.CreateElement("eom:public")
		public.CreateElement("eom:docs").SetText(m.Docs)
		public.CreateElement("eom:type").SetText(string(m.Type))
		public.CreateElement("eom:httpVerb").SetText(string(m.HTTPVerb))
		for _, p := range m.Parameters {
			p.writeXML(public.CreateElement("eom:userparameter"))
		}
	}
	doc.Indent(2)
	_, err := doc.WriteTo(w)
	return err
}
