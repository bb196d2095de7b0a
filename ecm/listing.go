package ecm

import (
	"bytes"
	"encoding/xml"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// Listing is the list of a datastream's methods. [encoding/json] writes its
// JSON form and AppendXML its XML form.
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

// AppendXML appends the listing, with the elements that a model uses.
func (l Listing) AppendXML(to []byte) []byte {
	// Building a tree for it would take longer than all the rest of the request.
	x := markup(to).tags(`<?xml version="1.0" encoding="UTF-8"?>`+"\n"+`<eom:methods xmlns:eom="`+Namespace+`"`).
		attr("pid", string(l.PID)).attr("datastream", string(l.Datastream)).tags(">\n")
	for i := range l.Methods {
		m := &l.Methods[i]
		x = x.tags("  <eom:method").attr("name", m.Name).attr("redirect", strconv.FormatBool(m.Redirect)).attr("href", m.Href).
			tags(">\n    <eom:public>\n      <eom:docs>").text(m.Docs).
			tags("</eom:docs>\n      <eom:type>").text(string(m.Type)).
			tags("</eom:type>\n      <eom:httpVerb>").text(string(m.HTTPVerb)).tags("</eom:httpVerb>\n")
		for _, p := range m.Parameters {
			x = x.parameter(&p)
		}
		x = x.tags("    </eom:public>\n  </eom:method>\n")
	}
	return x.tags("</eom:methods>\n")
}

// markup is XML that is being written.
type markup []byte

func (x markup) tags(literal string) markup { return append(x, literal...) }

func (x markup) attr(name, value string) markup {
	return x.tags(" ").tags(name).tags(`="`).text(value).tags(`"`)
}

func (x markup) text(s string) markup {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '<' || c == '>' || c == '&' || c == '"' {
			escaped := bytes.NewBuffer(x)
			_ = xml.EscapeText(escaped, []byte(s)) // a buffer cannot fail
			return escaped.Bytes()
		}
	}
	return append(x, s...)
}

func (x markup) parameter(p *Parameter) markup {
	x = x.tags("      <eom:userparameter").attr("name", p.Name)
	if !p.Required {
		x = x.attr("value", p.Value)
	}
	for _, a := range [][2]string{{"type", string(p.Type)}, {"pattern", p.Pattern}, {"values", strings.Join(p.Values, ",")}, {"docs", p.Docs}} {
		if a[1] != "" {
			x = x.attr(a[0], a[1])
		}
	}
	return x.tags("/>\n")
}
