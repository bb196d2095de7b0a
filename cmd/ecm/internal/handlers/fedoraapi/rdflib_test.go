package fedoraapi_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

var (
	randomQueries = flag.Int("queries", 150, "how many random queries are compared with rdflib")
	querySeed     = flag.Uint64("query-seed", 1, "the seed of those queries")
)

// generator writes random objects and queries. Among the variables, ?a, ?b and ?c are objects,
// ?n is a number, ?t a text, ?d a time, and ?p a predicate.
type generator struct{ *rand.Rand }

const xsd = "http://www.w3.org/2001/XMLSchema#"

func (g generator) pick(from ...string) string { return from[g.IntN(len(from))] }
func (g generator) object() string             { return fmt.Sprint("info:fedora/my:", g.IntN(9)) }
func (g generator) text() string               { return g.pick("gull", "Gull", "sea gull", "tern") }
func (g generator) number() string             { return g.pick("-1", "2", "10") }
func (g generator) time() string               { return g.pick("1999", "2010", "2030") + "-01-01T00:00:00Z" }

func (g generator) record(n int) *repository.Record {
	var elements string
	for range g.IntN(7) {
		elements += g.pick(`<ex:in rdf:resource="`+g.object()+`"/>`, `<ex:in rdf:resource="`+g.object()+`"/>`, `<ex:near rdf:resource="`+g.object()+`"/>`,
			`<ex:text>`+g.text()+`</ex:text>`, `<ex:size rdf:datatype="`+xsd+`integer">`+g.number()+`</ex:size>`,
			`<ex:when rdf:datatype="`+xsd+`dateTime">`+g.time()+`</ex:when>`)
	}
	return ecmtest.Related(repository.PID(fmt.Sprint("my:", n)), g.text(), elements)
}

func (g generator) pattern(subject string) string {
	target, label := g.pick("?b", "?c", "?a", "<"+g.object()+">"), "<info:fedora/fedora-system:def/model#label>"
	return subject + " " + g.pick("ex:in "+target, "ex:in "+target, "ex:near "+target, "?p <"+g.object()+">", "ex:size ?n", "ex:when ?d",
		"ex:text ?t", label+" ?t", "dc:title ?t", g.pick(label, "ex:text")+` "`+g.text()+`"`, "ex:size "+g.number()) + " . "
}

func (g generator) condition(depth int) string {
	operator := g.pick(" = ", " != ", " < ", " <= ", " > ", " >= ")
	if depth > 0 && g.IntN(2) == 0 {
		// No && is negated: rdflib takes "error && false" for an error, where SPARQL says false.
		return g.pick("("+g.condition(depth-1)+g.pick(" && ", " || ")+g.condition(depth-1)+")", "!("+g.condition(0)+" || "+g.condition(0)+")")
	}
	return g.pick(g.pick("", "!")+"bound("+g.pick("?b", "?n", "?t")+")", "?n"+operator+g.number(), `?t`+operator+`"`+g.text()+`"`,
		`?d`+operator+`"`+g.time()+`"^^xsd:dateTime`, "?a"+g.pick(" = ", " != ")+"?b", "sameTerm(?a, <"+g.object()+">)",
		`regex(str(?a), "[1-5]$")`, `regex(?t, "^g"`+g.pick("", `, "i"`)+")", `strstarts(?t, "sea")`, "isIRI(?b)")
}

func (g generator) group(depth int) string {
	body := g.pattern("?a")
	for range g.IntN(3) {
		switch choice := g.IntN(4); {
		case depth > 0 && choice == 0:
			body += "OPTIONAL " + g.group(depth-1)
		case depth > 0 && choice == 1:
			body += g.group(depth-1) + "UNION " + g.group(depth-1)
		default:
			body += g.pattern(g.pick("?a", "?a", "?a", "?b"))
		}
	}
	if g.IntN(3) == 0 {
		body += "FILTER(" + g.condition(2) + ") "
	}
	return "{ " + body + "} "
}

// query sorts by all columns or by none, so that ties cannot differ.
func (g generator) query() string {
	columns := strings.Fields(g.pick("?a", "?a ?b", "?n ?a", "?t ?b", "?d ?a ?t", "?a ?b ?c ?n ?t ?p"))
	query := "PREFIX ex: <urn:ex:> PREFIX xsd: <" + xsd + "> PREFIX dc: <http://purl.org/dc/elements/1.1/> SELECT " +
		g.pick("", "DISTINCT ") + strings.Join(columns, " ") + " WHERE " + g.group(2)
	if g.IntN(2) == 0 {
		return query
	}
	query += "ORDER BY"
	for _, column := range columns {
		query += g.pick(" ASC(", " DESC(") + column + ")"
	}
	return query + g.pick("", " LIMIT 3", " LIMIT 4 OFFSET 2")
}

// w3cRows reads the W3C's XML for results.
func w3cRows(t *testing.T, text string, ordered bool) (rows []string) {
	doc := etree.NewDocument()
	ecmtest.Must(t, doc.ReadFromString(text))
	for _, result := range doc.FindElements("//result") {
		var row []string
		for _, term := range result.FindElements("binding/*") {
			row = append(row, term.Parent().SelectAttrValue("name", "")+"="+term.Tag+":"+term.Text()+term.SelectAttrValue("datatype", ""))
		}
		slices.Sort(row)
		rows = append(rows, strings.Join(row, " "))
	}
	if !ordered {
		slices.Sort(rows)
	}
	return rows
}

// rdflibScript answers one query a line, each with a line of XML. rdflib's own joins let variables
// into nested groups and drop repeated rows, so it is given the joins as SPARQL defines them (section 18.5).
const rdflibScript = `
import sys, rdflib
from rdflib.plugins.sparql import CUSTOM_EVALS
from rdflib.plugins.sparql.evaluate import evalPart, _ebv

def join(context, part):
    if part.name not in ("Join", "LeftJoin"):
        raise NotImplementedError
    rows, right = [], list(evalPart(context, part.p2))
    for left in list(evalPart(context, part.p1)):
        merged = [left.merge(row) for row in right if left.compatible(row)]
        rows += merged if part.name == "Join" else [row for row in merged if _ebv(part.expr, row)] or [left]
    return rows

CUSTOM_EVALS["join"], rdflib.NORMALIZE_LITERALS = join, False
graph = rdflib.Graph().parse(sys.argv[1], format="nt")
for query in sys.stdin:
    print(graph.query(query).serialize(format="xml").decode().replace("\n", ""))
`

// TestRandomQueriesAgreeWithRDFLib gives rdflib only the triples that the caller may read.
func TestRandomQueriesAgreeWithRDFLib(t *testing.T) {
	const python = "/usr/bin/python3" // Debian's, for which its packages install
	if exec.Command(python, "-c", "import rdflib").Run() != nil {
		ecmtest.Missing(t, "python3-rdflib")
	}
	g := generator{rand.New(rand.NewPCG(*querySeed, 18))}
	data := ecmtest.NewData(t).SetRules("p, rae, my:1, *, *, deny\np, rae, my:2, RELS-EXT, *, deny")
	for n := range 14 {
		data.Ingest(g.record(n))
	}
	rae, triples := data.Start().As(ecmtest.Reader), filepath.Join(t.TempDir(), "visible.nt")
	ecmtest.Must(t, os.WriteFile(triples, []byte(ask(rae, "spo", "* * *", "").Want(200).Lacks("<info:fedora/my:1> <").Body), 0o600))
	queries := make([]string, *randomQueries)
	for i := range queries {
		queries[i] = g.query()
	}
	cmd := exec.Command(python, "-c", rdflibScript, triples)
	cmd.Stdin, cmd.Stderr = strings.NewReader(strings.Join(queries, "\n")), t.Output()
	output, err := cmd.Output()
	ecmtest.Must(t, err)
	answers, withRows := strings.Split(string(output), "\n"), 0
	for i, query := range queries {
		ordered := strings.Contains(query, "ORDER BY")
		want, got := w3cRows(t, answers[i], ordered), w3cRows(t, ask(rae, "sparql", query, "&format=Sparql_W3C").Want(200).Body, ordered)
		if withRows += min(len(want), 1); !slices.Equal(got, want) {
			t.Errorf("%s\necm:    %q\nrdflib: %q", query, got, want)
		}
	}
	if t.Logf("%d of %d queries had rows", withRows, len(queries)); withRows < len(queries)/4 {
		t.Error("too few to show agreement")
	}
}
