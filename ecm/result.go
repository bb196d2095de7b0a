package ecm

import (
	"mime"
	"strings"

	"github.com/dsmethods/ecm/ecm/internal/query"
)

// Query is a jq program or an XPath expression, for a service's answer.
type Query = query.Query

func (m *Method) readResult(n *node, s *scope) *Result {
	if !n.present {
		return nil
	}
	defer n.reportUnknown(Error)
	jq, xpath, mimeType := n.attr("jq"), n.attr("xpath"), n.attr("type")
	r := &Result{Query: m.readJQ(jq, s), Type: mimeType.mimeType()}
	switch {
	case jq.present && xpath.present:
		n.errorf("<result> has both jq and xpath: keep jq for JSON, or xpath for XML")
	case xpath.present:
		asText := r.Type != "" && !isXML(mediaType(r.Type))
		compiled, used, err := query.XPath(xpath.trimmed(), n.namespaces(), m.queryVariables(), asText)
		r.Query = s.acceptQuery(xpath, compiled, used, err)
	case !jq.present && !mimeType.present:
		n.errorf(`<result> says nothing: add jq="…", xpath="…" or type="…"`)
	}
	return r
}

func (m *Method) readJQ(f field, s *scope) *Query {
	if !f.present {
		return nil
	}
	compiled, used, err := query.JQ(f.trimmed(), m.queryVariables())
	return s.acceptQuery(f, compiled, used, err)
}

func (s *scope) acceptQuery(f field, compiled *Query, used []query.Variable, err error) *Query {
	switch {
	case strings.Contains(f.value, "${"):
		f.errorf("%s is a query, in which ${…} is not filled in: write $name, outside quotes, for a user parameter or the pid", f.name)
	case f.trimmed() == "":
		f.errorf("%s is empty: write a query, or remove it", f.name)
	case err != nil:
		f.errorf("%s cannot be read: %v", f.name, err)
	}
	for _, v := range used {
		s.lookUp(v.Name) // marks the parameter as used
	}
	return compiled
}

// queryVariables are $pid and the user parameters, in whose names - and . are written as _.
func (m *Method) queryVariables() []query.Variable {
	variables := []query.Variable{{Name: VarPID, Spelled: VarPID}}
	for _, p := range m.Parameters {
		spelled := strings.NewReplacer("-", "_", ".", "_").Replace(p.Name)
		variables = append(variables, query.Variable{Name: p.Name, Spelled: spelled, Literal: p.Type != "" && p.Type != "string"})
	}
	return variables
}

// namespaces returns the prefixes that are declared on the element or around it.
func (n *node) namespaces() map[string]string {
	declared := map[string]string{"xml": query.XMLNamespace}
	for e := n.Element; e != nil; e = e.Parent() {
		for _, a := range e.Attr {
			if _, nearer := declared[a.Key]; a.Space == "xmlns" && !nearer {
				declared[a.Key] = a.Value
			}
		}
	}
	return declared
}

// mimeType reads a MIME type that is written out.
func (f field) mimeType() string {
	if bare, _, err := mime.ParseMediaType(f.trimmed()); f.present && (err != nil || !strings.Contains(bare, "/")) {
		f.errorf("%s cannot be %.40q: write a MIME type, such as text/plain", f.name, f.trimmed())
	}
	f.checkMIMESpelling()
	return f.trimmed()
}
