package fedoraapi_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

func ask(c ecmtest.Client, language, query, more string) *ecmtest.Reply {
	return c.Get("/fedora/risearch?lang=" + language + "&query=" + url.QueryEscape(query) + more)
}

// cells writes a table on one line, without its head and the start of each URI.
func cells(c ecmtest.Client, language, query string) string {
	_, rows, _ := strings.Cut(ask(c, language, query, "&format=TSV").Want(200).Body, "\n")
	return strings.NewReplacer("info:fedora/", "", "\n", " ", "\t", ",").Replace(strings.TrimSpace(rows))
}

func TestResourceIndexShowsOnlyWhatTheCallerMayRead(t *testing.T) {
	s := ecmtest.NewData(t).Library().Start()
	const member = "<fedora-rels-ext:isMemberOfCollection>"
	for _, c := range []struct{ language, query, admin, reader string }{
		{"sparql", `SELECT ?o FROM <#ri> { ?o ` + member + ` <info:fedora/my:maps> } ORDER BY ?o`, "my:10 my:2 my:4 my:closed", "my:10 my:2"},
		{"sparql", `SELECT DISTINCT ?c { ?o ` + member + ` ?c . ?c <fedora-model:label> ?l } ORDER BY DESC(?l)`, "my:vault my:maps", "my:maps"},
		{"sparql", `SELECT ?n { <info:fedora/my:4> <fedora-model:state> ?s OPTIONAL { <fedora:my:4> dc:creator ?n } }`, "Informer", "null"},
		{"sparql", `SELECT ?d { ?d <fedora-view:disseminationType> <info:fedora/*/OCR> } ORDER BY ?d`, "my:10/OCR my:2/OCR", "my:2/OCR"},
		{"sparql", `SELECT ?o { ?o <fedora-view:disseminates> <info:fedora/my:10/OCR> }`, "my:10", ""},
		{"sparql", `SELECT ?o { ?o ?p "Informer" }`, "my:4", ""},
		{"sparql", `SELECT ?o { ?o <fedora-model:label> "Vault" OPTIONAL { ?m ?p ?o } FILTER(!bound(?m)) }`, "", "my:vault"},
		{"sparql", `PREFIX xs: <xml-schema:> # lenient, as Mulgara is
			SELECT $o WHERE { $o ?p <info:fedora/my:maps> ; { ?o <fedora-model:createdDate> ?d ; } UNION { ?o dc:date ?d } . .
			FILTER(?d > '2001-01-01T00:00:00Z'^^xsd:dateTime && xs:string(?o) > xs:string('info:fedora/my:10')) } ORDER BY ASC(?o) OFFSET 1`, "my:4 my:closed", ""},
		{"itql", `select $o from <#ri> where ($o ` + member + ` $c or $o <fedora-rels-ext:isMemberOf> $c)
			minus $c <mulgara:is> <info:fedora/my:maps> order by $o desc;`, "my:closed my:3", "my:3"},
		{"itql", `select $c from <#ri> where $o ` + member + ` $c and $o <dc:title> 'Coast' limit 5`, "my:maps", "my:maps"},
	} {
		for user, want := range map[string]string{ecmtest.Admin: c.admin, ecmtest.Reader: c.reader} {
			if got := cells(s.As(user), c.language, c.query); got != want {
				t.Errorf("%s as %s gives %q, want %q", c.query, user, got, want)
			}
		}
	}
	rae := s.As(ecmtest.Reader)
	ask(rae, "spo", "* * *", "").Want(200, "my:2/OCR").Lacks("Classified", "my:closed", "my:10/OCR", "Informer", "my:4/DC")
	if count := ask(rae, "spo", "* "+member+" *", "&format=count").Want(200).Body; count != "2" {
		t.Errorf("counted %s", count)
	}
	ask(s.Client, "spo", "* * *", "").Want(401)
}

func TestResourceIndexFormats(t *testing.T) {
	record := ecmtest.Related("my:1", "Å \"b\",\n<c>", `<ex:n rdf:datatype="http://www.w3.org/2001/XMLSchema#int">7</ex:n>`).
		Add(repository.RelsInt, repository.Inline, repository.Version{MIMEType: "application/rdf+xml"}, []byte(`<rdf:RDF
		xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description rdf:about="info:fedora/my:1/DC"><in xmlns="urn:ex:" xml:lang="nb">ja</in></rdf:Description></rdf:RDF>`))
	rae := ecmtest.NewData(t).Ingest(record).Start().As(ecmtest.Reader)
	const query = `SELECT ?o ?l ?n ?x { ?o <urn:ex:n> ?n ; <fedora-model:label> ?l }`
	for more, want := range map[string]string{
		"":                                     `<o uri="info:fedora/my:1"/>` + "\n      <l>Å &quot;b&quot;,\n&lt;c&gt;</l>",
		"&format=csv":                          `"o","l","n","x"` + "\n" + `info:fedora/my:1,"Å ""b"", <c>",7,null` + "\n",
		"&format=Simple":                       `n : "7"^^http://www.w3.org/2001/XMLSchema#int` + "\nx : null\n\n",
		"&format=json":                         `{"o" : "info:fedora/my:1", "l" : "Å \"b\",\n\u003cc\u003e", "n" : "7", "x" : "null"}`,
		"&format=Sparql_W3C":                   `<binding name="n"><literal datatype="http://www.w3.org/2001/XMLSchema#int">7</literal></binding>`,
		"&format=count/json":                   `{"count" : "1"}`,
		"&format=count/Sparql&limit=unlimited": `<count>1</count>`,
		"&type=triples&template=$o+<urn:a>+$l+$o+<urn:b>+$x": `<info:fedora/my:1> <urn:a> "\u00C5 \"b\",\n<c>" .`,
	} {
		ask(rae, "sparql", query, more).Want(200, want)
	}
	ask(rae, "spo", `* * 'ja'@nb`, "&format=RDF/XML").Want(200, `rdf:about="info:fedora/my:1/DC"`, `xml:lang="nb"`)
	form := url.Values{"lang": {"spo"}, "query": {"* * *"}, "format": {"count"}, "limit": {"3"}}.Encode()
	if count := rae.Post("/fedora/risearch", form, "Content-Type", "application/x-www-form-urlencoded").Want(200).Body; count != "3" {
		t.Errorf("counted %s", count)
	}
	ask(rae, "rdql", query, "").Want(500, "Unrecognized query language")
	ask(rae, "sparql", query, "&format=Turtle").Want(400, "Unsupported output format")
	ask(rae, "sparql", query, "&type=triples&template=$o+$p+$l").Want(400, "$p")
	ask(rae, "sparql", "SELECT ?1 { ?1 ?p ?o }", "").Want(400, "XML element")
	ask(rae, "sparql", "ASK { ?s ?p ?o }", "").Want(501, "ASK")
	ask(rae, "sparql", "SELECT ?o {\n?o ?p }", "").Want(400, "line 2")
}

func TestResourceIndexBoundsTimeAndSize(t *testing.T) {
	data := ecmtest.NewData(t).Library()
	const endless = `SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l . ?m ?n ?o }`
	ask(data.Start("--query-timeout", "200ms").As(ecmtest.Reader), "sparql", endless, "&format=count").Want(503, "--query-timeout")
	rae := data.Start().As(ecmtest.Reader)
	ask(rae, "sparql", endless, "").Want(413, "LIMIT")
	ask(rae, "sparql", endless+" LIMIT 2", "").Want(200)
}
