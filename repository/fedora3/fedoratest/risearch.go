package fedoratest

import (
	"bytes"
	"fmt"
	"net/http"
	"regexp"

	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

var triplePattern = regexp.MustCompile(`\{ \?(\w+) <([^>]+)> <([^>]+)> \}`)

// risearch knows only unions of single patterns. As in Fedora, the policy does not filter the
// answer, which has no order and repeats an object that fits twice. Every failure is a 500.
func (s *Server) risearch(c *call) {
	patterns := triplePattern.FindAllStringSubmatch(c.param("query"), -1)
	if !s.options.ResourceIndex || c.param("lang") != "sparql" || patterns == nil {
		c.fail(http.StatusInternalServerError)
		return
	}
	fmt.Fprint(c.w, `<sparql xmlns="http://www.w3.org/2001/sw/DataAccess/rf1/result"><results>`)
	for _, object := range s.objects {
		graph, err := rdf.ReadXML(bytes.NewReader(relations(object)), xmldoc.Options{})
		if err != nil {
			continue
		}
		for t := range graph.Triples() {
			for _, p := range patterns {
				if t.Predicate == p[2] && t.Object == (rdf.Term{Value: p[3]}) {
					fmt.Fprintf(c.w, `<result><%s uri=%q/></result>`, p[1], t.Subject.Value)
				}
			}
		}
	}
	fmt.Fprint(c.w, `</results></sparql>`)
}
