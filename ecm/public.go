package ecm

import (
	"strings"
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
