package rdf_test

import (
	"log"
	"os"

	"github.com/dsmethods/ecm/repository/rdf"
)

func Example() {
	graph, err := rdf.ReadJSON([]byte(`{
		"@id": "info:fedora/sample:1",
		"http://www.w3.org/2004/02/skos/core#prefLabel": [{"@value": "Faro", "@language": "it"}]
	}`), 0)
	if err != nil {
		log.Fatal(err)
	}
	if err := graph.WriteXML(os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
	//          xmlns:skos="http://www.w3.org/2004/02/skos/core#">
	//   <rdf:Description rdf:about="info:fedora/sample:1">
	//     <skos:prefLabel xml:lang="it">Faro</skos:prefLabel>
	//   </rdf:Description>
	// </rdf:RDF>
}
