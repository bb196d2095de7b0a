package risearch

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
)

var refusedSPARQL = map[string]string{
	`CONSTRUCT { ?s ?p ?o } { ?s ?p ?o }`:                  "CONSTRUCT",
	`SELECT (COUNT(*) AS ?n) { ?s ?p ?o }`:                 "aggregates",
	`SELECT ?s { ?s ?p ?o } GROUP BY ?s`:                   "GROUP BY",
	`SELECT ?s { ?s dc:a/dc:b ?o }`:                        "property paths",
	`SELECT ?s { ?s dc:a+ ?o }`:                            "property paths",
	`SELECT ?s { ?s ^dc:a ?o }`:                            "property paths",
	`SELECT ?s { { SELECT ?s { ?s ?p ?o } } }`:             "subqueries",
	`SELECT ?s { ?s ?p ?o MINUS { ?s ?q 1 } }`:             "MINUS",
	`SELECT ?s { ?s ?p ?o FILTER NOT EXISTS { ?s ?q 1 } }`: "NOT EXISTS",
	`SELECT ?s { ?s ?p ?o FILTER(?o IN (1, 2)) }`:          "IN",
	`SELECT ?s { ?s ?p ?o FILTER(?o +1 > 2) }`:             "arithmetic",
	`SELECT ?s { ?s ?p ?o FILTER(strlen(?o) > 2) }`:        "strlen",
	`SELECT ?s { ?s ?p ?o FILTER(<urn:f>(?o)) }`:           "urn:f",
	`SELECT ?s { ?s ?p ?o FILTER regex(?o, "(a)\\1") }`:    "regex",
	`SELECT ?s { ?s ?p ?o FILTER regex(?o, "a", "x") }`:    "flags",
	`SELECT ?s { ?s ?p [] }`:                               "blank nodes",
	`SELECT ?s FROM <#ri-fullText> { ?s ?p ?o }`:           "#ri-fullText",
	`SELECT ?s { ?s ?p ?o } VALUES ?s { <urn:a> }`:         "VALUES",
	`SELECT ?s { ?s ?p ?o . ?o <mulgara:after> "2001" }`:   "mulgara#after",
}

var refusedITQL = map[string]string{
	`select $s from <#ri> where walk($s <urn:p> <urn:o> and $s <urn:p> $o)`:       "walk",
	`select $s count(select $o from <#ri> where $s $p $o) where $s $p $o`:         "count",
	`select $s from <#ri> where $s $p $d and $d <urn:after> '2001' in <#xsd>`:     "#xsd",
	`select $s from <#ri> where $s $p $o having $k <mulgara:occurs> '1.0'`:        "having",
	`select $s subquery(select $o from <#ri> where $s $p $o) where $s <urn:p> $o`: "subquery",
}

func TestWhatIsOutsideTheSubsetIsNamed(t *testing.T) {
	check := func(parse func(string) (*Query, error), queries map[string]string) {
		for query, name := range queries {
			if _, err := parse(query); !errors.Is(err, repository.ErrUnsupported) || !strings.Contains(err.Error(), name) {
				t.Errorf("%s: %v", query, err)
			}
		}
	}
	check(ParseSPARQL, refusedSPARQL)
	check(ParseITQL, refusedITQL)
}

func TestFaultsAreNamed(t *testing.T) {
	for query, words := range map[string]string{
		`SELECT ?s { ?s no:p ?o }`:                 "no: is not declared",
		`SELECT ?s { ?s ?p "open }`:                "closing quote",
		`SELECT ?s { ?s ?p "\d" }`:                 "backslash",
		`SELECT ?s { ?s ?p ?o`:                     "it ends",
		`SELECT ?s { ?s ?p ?o } LIMIT -1`:          "whole number",
		`http://example.org/query.rq`:              "SELECT should come",
		"SELECT ?s " + strings.Repeat("{", 5000):   "deeper than 50",
		"SELECT ?s" + strings.Repeat(" ", 100_000): "at most 64",
	} {
		if _, err := ParseSPARQL(query); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%.50s: %v", query, err)
		}
	}
}

func TestExpressions(t *testing.T) {
	for condition, want := range map[string]bool{
		`"10"^^xsd:int > 9.5`: true, `"10" > "9"`: false, `xsd:integer("10") > 9`: true, `xsd:integer(2.7) = 2`: true,
		`9007199254740993 > 9007199254740992`: true, `"NaN"^^xsd:double != "NaN"^^xsd:double`: true, `xsd:string(<urn:a>) = "urn:a"`: true,
		`"2001-01-01T01:00:00+01:00"^^xsd:dateTime = xsd:dateTime("2001-01-01T00:00:00.000Z")`: true,
		`?none = 1 || true`: true, `!(?none = 1 || false)`: false, `!(?none = 1 && false)`: true, `!(1 < "a")`: false, `!regex(<urn:a>, "b")`: false,
		`"a"@en != "a"`: true, `langMatches(lang("a"@en-GB), "EN")`: true, `datatype("a") = xsd:string`: true, `contains(lcase("ÅS"), 'å')`: true, `""`: false,
	} {
		q, err := ParseSPARQL("SELECT ?none { FILTER(" + condition + ") }")
		if err != nil {
			t.Fatal(err)
		}
		if result, err := q.Run(t.Context(), nil); err != nil || (result.Count == 1) != want {
			t.Errorf("%s: %+v, %v", condition, result, err)
		}
	}
}

// fuzz checks that a text is refused in words, or else runs and can be written in each format.
func fuzz(f *testing.F, parse func(string) (*Query, error), formats map[string]Format) {
	entry := &index.Entry{Object: &repository.Object{Properties: repository.Properties{PID: "my:1", Label: "Gull"}, Datastreams: []repository.Datastream{{ID: "DC"}}}}
	find := func(context.Context, index.Query) ([]*index.Entry, error) { return []*index.Entry{entry}, nil }
	f.Fuzz(func(t *testing.T, text string) {
		q, err := parse(text)
		if _, worded := errors.AsType[*repository.Error](err); worded {
			return
		} else if err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		q.Limit(50)
		result, err := q.Run(ctx, find)
		if ctx.Err() != nil {
			return
		} else if err != nil || result.Count != len(result.Rows) || result.Count > 50 {
			t.Fatalf("%+v, %v", result, err)
		}
		for name, format := range formats {
			if err := format.Write(io.Discard, result); err != nil && name != "sparql" {
				t.Errorf("%s: %v", name, err)
			}
		}
	})
}

func FuzzSPARQL(f *testing.F) {
	f.Add(`PREFIX m: <fedora-model:> SELECT DISTINCT * FROM <#ri> { ?s m:label ?l, 'Gull' ; a ?t . OPTIONAL { { ?s ?p 1.5e3 } UNION { ?s ?p """x"""@en } }
		FILTER(!bound(?p) || regex(str(?s), "\u0041", "i") && xsd:int(?l) <= 2) } ORDER BY DESC(?l) ?s LIMIT 2 OFFSET 1`)
	for query := range refusedSPARQL {
		f.Add(query)
	}
	fuzz(f, ParseSPARQL, tupleFormats)
}

func FuzzITQL(f *testing.F) {
	f.Add(`select $s $o from <#ri> where ($s $p $o or $s <dc:title> 'a'^^<urn:t> in <#ri>) and $s $q $o minus $o <mulgara:is> <urn:a> order by $o desc limit 3;`)
	for query := range refusedITQL {
		f.Add(query)
	}
	fuzz(f, ParseITQL, tupleFormats)
}

func FuzzSPO(f *testing.F) {
	f.Add(`* <fedora-model:label> 'Gull'`)
	f.Add(`<info:fedora/my:1/DC> * *`)
	fuzz(f, ParseSPO, tripleFormats)
}
