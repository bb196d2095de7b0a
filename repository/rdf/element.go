package rdf

import (
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

// syntaxAttrs are the attributes that steer RDF/XML rather than state something.
var syntaxAttrs = []string{"about", "ID", "nodeID", "resource", "parseType", "datatype"}

// isSyntax reports whether an IRI is a word of RDF/XML, which no predicate can be.
func isSyntax(iri string) bool {
	local, ours := strings.CutPrefix(iri, Namespace)
	return ours && (slices.Contains(syntaxAttrs, local) ||
		slices.Contains([]string{"RDF", "Description", "li", "aboutEach", "aboutEachPrefix", "bagID"}, local))
}

// inherited is what an element passes on to those inside it.
type inherited struct{ language, base string }

// element is a start tag, with its attributes sorted out.
type element struct {
	inherited
	name       xmldoc.Name
	at         xmldoc.Position
	syntax     map[string]string
	properties []xmldoc.Attr
}

func newElement(token *xmldoc.Token, outer inherited) *element {
	e := &element{inherited: outer, name: token.Name, at: token.Position, syntax: map[string]string{}}
	for _, attr := range token.Attrs {
		// Like Fedora, take RDF's own attributes without their prefix too.
		ours := attr.Name.Space == Namespace || attr.Name.Space == ""
		switch {
		case attr.Name.Is(xmldoc.XMLNamespace, "lang"):
			e.language = attr.Value
		case attr.Name.Is(xmldoc.XMLNamespace, "base"):
			e.base = resolve(outer.base, attr.Value)
		case attr.Name.Space == xmldoc.XMLNamespace, attr.Name.Space == xmldoc.XMLNSNamespace:
		case ours && slices.Contains(syntaxAttrs, attr.Name.Local):
			e.syntax[attr.Name.Local] = attr.Value
		case ours && attr.Name.Local == "type":
			attr.Name.Space = Namespace
			fallthrough
		default:
			e.properties = append(e.properties, attr)
		}
	}
	return e
}

func (e *element) invalid(format string, args ...any) error {
	return invalid("%v: <%s> "+format, append([]any{e.at, e.name}, args...)...)
}

// allow refuses the syntax attributes that are not named.
func (e *element) allow(names ...string) error {
	for _, name := range syntaxAttrs {
		if _, found := e.syntax[name]; found && !slices.Contains(names, name) {
			return e.invalid("cannot have rdf:%s here", name)
		}
	}
	return nil
}

// iri gives the predicate or class that a name stands for.
func (e *element) iri(name xmldoc.Name) (string, error) {
	iri := name.Space + name.Local
	if !scheme.MatchString(iri) {
		return "", e.invalid("uses the name %s, whose namespace is not an absolute URI", name)
	}
	if isSyntax(iri) {
		return "", e.invalid("uses %s where it cannot stand", name)
	}
	return iri, nil
}

func (e *element) resource(reference string) (Term, error) {
	iri := resolve(e.base, reference)
	if strings.HasPrefix(iri, blankPrefix) {
		return Term{}, e.invalid("names %.80q, which is no URI: use rdf:nodeID for a blank node", iri)
	}
	return Term{Value: iri}, nil
}
