package ecm

import (
	"net/textproto"

	"golang.org/x/net/http/httpguts"

	"github.com/dsmethods/ecm/substitution"
)

// Header is a header of the request to a service. A name may repeat.
type Header struct {
	Name  string // in canonical form, such as Content-Type
	Value *substitution.Template
}

func readHeaders(nodes []*node, s *scope) []Header {
	var headers []Header
	for _, n := range nodes {
		name := n.required("name")
		h := Header{
			Name:  textproto.CanonicalMIMEHeaderKey(name.trimmed()),
			Value: s.compile(n.required("value"), substitution.Header),
		}
		n.reportUnknown(Error)
		if h.Name == "Accept" || h.Name == "Content-Type" {
			n.attr("value").checkMIMESpelling()
		}
		switch {
		case name.present && !httpguts.ValidHeaderFieldName(h.Name):
			name.errorf("%.40q cannot name a header: use letters, digits and '-'", h.Name)
		case h.Name == "Content-Length" || h.Name == "Transfer-Encoding":
			name.warnf("%s follows from the body and is ignored here: remove this <header>", h.Name)
		case h.Value != nil:
			headers = append(headers, h)
		}
	}
	return headers
}
