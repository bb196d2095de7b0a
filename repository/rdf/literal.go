package rdf

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

// These escape as canonical XML does, so that no parser changes white space.
var (
	textEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#xD;")
	attrEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", `"`, "&quot;", "\t", "&#x9;", "\n", "&#xA;", "\r", "&#xD;")
)

func attribute(name, value string) string {
	return " " + name + `="` + attrEscaper.Replace(value) + `"`
}

// xmlLiteral reads the open element's content as exclusive canonical XML, in
// which each element declares the namespaces that it needs.
func (r *xmlReader) xmlLiteral() (string, error) {
	var out strings.Builder
	var open []map[string]string // the declarations written on each open element
	for {
		token, err := r.next()
		if err != nil {
			return "", err
		}
		switch token.Kind {
		case xmldoc.Start:
			tag, declared := startTag(token, open)
			open = append(open, declared)
			r.expanded += int64(len(tag))
			out.WriteString(tag)
		case xmldoc.End:
			if len(open) == 0 {
				return out.String(), nil
			}
			open = open[:len(open)-1]
			out.WriteString("</" + token.Name.String() + ">")
		case xmldoc.Text:
			out.WriteString(textEscaper.Replace(string(token.Text)))
		default:
			out.Write(token.Expanded())
		}
	}
}

func startTag(token *xmldoc.Token, open []map[string]string) (tag string, declared map[string]string) {
	declared = map[string]string{}
	need := func(name xmldoc.Name) {
		inScope := ""
		for _, outer := range open {
			if uri, found := outer[name.Prefix]; found {
				inScope = uri
			}
		}
		if inScope != name.Space && name.Prefix != "xml" {
			declared[name.Prefix] = name.Space
		}
	}
	need(token.Name)
	attrs := slices.DeleteFunc(slices.Clone(token.Attrs), func(a xmldoc.Attr) bool { return a.Name.Space == xmldoc.XMLNSNamespace })
	slices.SortFunc(attrs, func(a, b xmldoc.Attr) int {
		return cmp.Or(cmp.Compare(a.Name.Space, b.Name.Space), cmp.Compare(a.Name.Local, b.Name.Local))
	})
	for _, a := range attrs {
		if a.Name.Prefix != "" {
			need(a.Name)
		}
	}
	pieces := []string{"<", token.Name.String()}
	for _, prefix := range slices.Sorted(maps.Keys(declared)) {
		pieces = append(pieces, attribute(strings.TrimSuffix("xmlns:"+prefix, ":"), declared[prefix]))
	}
	for _, a := range attrs {
		pieces = append(pieces, attribute(a.Name.String(), a.Value))
	}
	return strings.Join(pieces, "") + ">", declared
}
