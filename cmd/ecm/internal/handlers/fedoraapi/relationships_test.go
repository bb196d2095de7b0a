package fedoraapi_test

import (
	"encoding/xml"
	"net/url"
	"slices"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestRelationshipFormats(t *testing.T) {
	ada := ecmtest.NewData(t).Declare().Start().As(ecmtest.Curator)
	const path, about = "/fedora/objects/test:1/relationships", "<info:fedora/test:1> <urn:x:rel#"
	const integer = "http://www.w3.org/2001/XMLSchema#int"
	for _, statement := range []string{
		"note&isLiteral=true&object=" + url.QueryEscape("é \"<a>\"\n\\"), "count&isLiteral=true&object=7&datatype=" + url.QueryEscape(integer), "next&object=info:fedora/test:2",
	} {
		ada.Post(path+"/new?predicate=urn:x:rel%23"+statement, "").Want(200, "true")
	}
	for format, contentType := range map[string]string{"n-triples": "text/plain; charset=utf-8", "NTriples": "text/plain; charset=utf-8", "turtle": "application/x-turtle"} {
		ada.Get(path+"?format="+format).WantHeader("Content-Type", contentType).Want(200, about+`note> "é \u0022<a>\u0022\u000A\u005C" .`+"\n",
			about+`count> "7"^^<`+integer+"> .\n", about+"next> <info:fedora/test:2> .\n", "<info:fedora/fedora-system:FedoraObject-3.0> .\n")
	}
	ada.Get(path+"?format=turtle&predicate=urn:x:rel%23next").Want(200, "test:2").Lacks("note", "hasModel")
	type term struct {
		URI      string `xml:"uri,attr"`
		Datatype string `xml:"datatype,attr"`
		Text     string `xml:",chardata"`
	}
	var table struct {
		Objects []term `xml:"results>result>object"`
	}
	reply := ada.Get(path+"?format=sparql").Want(200).WantHeader("Content-Type", "application/sparql-results+xml")
	ecmtest.Must(t, xml.Unmarshal([]byte(reply.Body), &table))
	for _, want := range []term{{Text: "é \"<a>\"\n\\"}, {Text: "7", Datatype: integer}, {URI: "info:fedora/test:2"}} {
		if !slices.Contains(table.Objects, want) {
			t.Errorf("%+v is not in %s", want, reply.Body)
		}
	}
	ada.Get(path+"?format=json").Want(400, "n-triples")
}

func TestFedoraAPIKeepsRelationshipsReadable(t *testing.T) {
	ada := ecmtest.NewData(t).Declare().Start().As(ecmtest.Curator)
	ada.Post(fedoraObject+"/relationships/new?predicate=terms/isPartOf&object=info:fedora/a:b", "").Want(400, "absolute URI")
	ada.Get(fedoraObject + "/relationships").Want(200)

	ada.Post(fedoraObject+"/datastreams/RELS-INT", `<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><r:Description r:about="info:fedora/test:1/OBJ">`+
		`<n xmlns="urn:a:" xml:lang="en_GB">colour</n></r:Description></r:RDF>`).Want(201)
	ada.Get(fedoraObject+"/relationships?format=n-triples&subject=info:fedora/test:1/OBJ").Want(200, `"colour"@en-GB .`)
}
