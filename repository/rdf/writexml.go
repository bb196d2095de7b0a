package rdf

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

var usualPrefixes = map[string]string{
	"info:fedora/fedora-system:def/model#":              "fedora-model",
	"info:fedora/fedora-system:def/relations-external#": "rel",
	"http://ecm.sourceforge.net/relations/0/2/#":        "ecm",
	"http://www.w3.org/2000/01/rdf-schema#":             "rdfs",
	"http://www.w3.org/2002/07/owl#":                    "owl",
	"http://www.w3.org/2004/02/skos/core#":              "skos",
	"http://www.openarchives.org/OAI/2.0/":              "oai",
	"http://purl.org/dc/elements/1.1/":                  "dc",
	"http://purl.org/dc/terms/":                         "dcterms",
}

// WriteXML writes the graph as RDF/XML with one rdf:Description for each subject
// and nothing nested, as Fedora demands of RELS-EXT and RELS-INT. A graph that
// XML cannot carry gives [ErrInvalid] before anything is written.
func (g *Graph) WriteXML(w io.Writer) error {
	tags, declarations, err := g.prepareXML()
	if err != nil {
		return err
	}
	var blanks labels
	name := func(attr string, t Term) string {
		if t.Kind == Blank {
			return attribute("rdf:nodeID", blanks.named(t.Value).Value)
		}
		return attribute(attr, t.Value)
	}
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "<rdf:RDF%s", attribute("xmlns:rdf", Namespace))
	for _, declaration := range declarations {
		fmt.Fprint(out, "\n        ", declaration)
	}
	fmt.Fprint(out, ">\n")
	for _, d := range g.descriptions {
		fmt.Fprintf(out, "  <rdf:Description%s>\n", name("rdf:about", d.subject))
		for _, p := range d.properties {
			for _, object := range p.objects {
				if object.Kind == Literal {
					fmt.Fprintf(out, "    <%s%s>%s</%[1]s>\n", tags[p.predicate], literalAttribute(object), textEscaper.Replace(object.Value))
				} else {
					fmt.Fprintf(out, "    <%s%s/>\n", tags[p.predicate], name("rdf:resource", object))
				}
			}
		}
		fmt.Fprint(out, "  </rdf:Description>\n")
	}
	fmt.Fprint(out, "</rdf:RDF>\n")
	return out.Flush()
}

func literalAttribute(t Term) string {
	switch {
	case t.Language != "":
		return attribute("xml:lang", t.Language)
	case t.Datatype != "":
		return attribute("rdf:datatype", t.Datatype)
	}
	return ""
}

// prepareXML checks the graph and finds an element name for each predicate.
func (g *Graph) prepareXML() (tags map[string]string, declarations []string, err error) {
	tags = map[string]string{}
	prefixes := map[string]string{Namespace: "rdf"}
	for _, d := range g.descriptions {
		if repository.CheckText(d.subject.Value) != nil {
			return nil, nil, invalid("the subject %.80q holds a character that XML cannot carry", d.subject.Value)
		}
		for _, p := range d.properties {
			for _, o := range p.objects {
				if repository.CheckText(o.Value, o.Language, o.Datatype) != nil {
					return nil, nil, invalid("a value of %.200q holds a character that XML cannot carry", p.predicate)
				}
			}
			space, local := splitPredicate(p.predicate)
			if local == "" || !scheme.MatchString(space) || space == xmldoc.XMLNSNamespace || isSyntax(p.predicate) || repository.CheckText(space) != nil {
				return nil, nil, invalid("RDF/XML cannot write the predicate %.200q: it must be an absolute URI that ends in a name, and not one of RDF's own", p.predicate)
			}
			if prefixes[space] == "" {
				if prefixes[space] = usualPrefixes[space]; prefixes[space] == "" {
					prefixes[space] = "ns" + strconv.Itoa(len(declarations)+1)
				}
				declarations = append(declarations, attribute("xmlns:"+prefixes[space], space))
			}
			tags[p.predicate] = prefixes[space] + ":" + local
		}
	}
	return tags, declarations, nil
}

// splitPredicate takes the longest XML name off the end of an IRI.
func splitPredicate(iri string) (space, local string) {
	start := len(iri)
	for at := len(iri); at > 0; {
		_, size := utf8.DecodeLastRuneInString(iri[:at])
		c := iri[at-size : at]
		// The digits of a percent-encoding stay with their sign.
		escaped := at >= 2 && iri[at-2] == '%' || at >= 3 && iri[at-3] == '%'
		if !xmldoc.IsName("a"+c) || escaped && start < len(iri) {
			break
		}
		if at -= size; xmldoc.IsName(c) {
			start = at
		}
	}
	return iri[:start], iri[start:]
}
