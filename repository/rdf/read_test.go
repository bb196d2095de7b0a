package rdf_test

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

func wrap(inside string) string {
	return `<r:RDF xmlns:r="` + rdf.Namespace + `" xmlns:e="e:">` + inside + `</r:RDF>`
}

func about(inside string) string {
	return `<r:Description r:about="s:1">` + inside + `</r:Description>`
}

func readXML(source string) (*rdf.Graph, error) {
	return rdf.ReadXML(strings.NewReader(source), xmldoc.Options{})
}

// lines writes a graph's triples in short, sorted.
func lines(g *rdf.Graph) []string {
	term := func(t rdf.Term) string {
		switch {
		case t.Kind == rdf.IRI:
			return t.Value
		case t.Kind == rdf.Blank:
			return "_" + t.Value
		case t.Language != "":
			return "'" + t.Value + "'@" + t.Language
		case t.Datatype != "":
			return "'" + t.Value + "'^" + t.Datatype
		}
		return "'" + t.Value + "'"
	}
	short := strings.NewReplacer(rdf.Namespace, "r:", "http://www.w3.org/2001/XMLSchema#", "x:")
	var all []string
	for t := range g.Triples() {
		all = append(all, short.Replace(term(t.Subject)+" "+t.Predicate+" "+term(t.Object)))
	}
	slices.Sort(all)
	return all
}

var xmlCases = map[string][]string{
	about(`<e:p r:resource="o:1"/><e:p resource="o:1"> </e:p><e:p/><e:p> a<!-- b --><![CDATA[<]]></e:p>`): {
		"s:1 e:p o:1", "s:1 e:p ''", "s:1 e:p ' a<'"},
	`<e:T about="s:1" xml:lang="it" e:a="x" r:type="t:2"><e:p>y</e:p><e:p xml:lang="">y</e:p><e:p r:datatype="d:1">y</e:p></e:T>`: {
		"s:1 r:type e:T", "s:1 r:type t:2", "s:1 e:a 'x'@it", "s:1 e:p 'y'@it", "s:1 e:p 'y'", "s:1 e:p 'y'^d:1"},
	about(`<e:p> <e:T><e:q r:nodeID="b1"/></e:T> </e:p><e:r e:a="x"/>`) + `<r:Description r:nodeID="b1" e:a="y"/>`: {
		"s:1 e:p _b1", "_b1 r:type e:T", "_b1 e:q _b2", "s:1 e:r _b3", "_b3 e:a 'x'", "_b2 e:a 'y'"},
	about(`<e:p r:parseType="Resource" xml:lang="de"><r:li>a</r:li><r:li>b</r:li></e:p><r:li>c</r:li>`): {
		"s:1 e:p _b1", "_b1 r:_1 'a'@de", "_b1 r:_2 'b'@de", "s:1 r:_1 'c'"},
	about(`<e:p r:parseType="Collection"><r:Description r:about="o:1"/><r:Description r:about="o:2"/></e:p><e:q r:parseType="Collection"/>`): {
		"s:1 e:p _b1", "_b1 r:first o:1", "_b1 r:rest _b2", "_b2 r:first o:2", "_b2 r:rest r:nil", "s:1 e:q r:nil"},
	about(`<e:p r:parseType="Literal">a &amp; <e:b z='"' a="1" xmlns:u="u:"><e:i/><i xmlns="d:"><j xmlns=""/></i></e:b></e:p>`): {
		`s:1 e:p 'a &amp; <e:b xmlns:e="e:" a="1" z="&quot;"><e:i></e:i><i xmlns="d:"><j xmlns=""></j></i></e:b>'^r:XMLLiteral`},
	`<r:Description xml:base="http://h/a/b?q#f" r:ID="é"><e:p r:resource=""/><e:p r:resource="../../c/./d/.."/><e:p r:resource="//i"/>
		<e:p r:resource="?z"/><e:p r:resource="/x"/><e:p xml:base="sub/" r:resource="y"/></r:Description>`: {
		"http://h/a/b?q#é e:p http://h/a/b?q", "http://h/a/b?q#é e:p http://h/c/", "http://h/a/b?q#é e:p http://i",
		"http://h/a/b?q#é e:p http://h/a/b?z", "http://h/a/b?q#é e:p http://h/x", "http://h/a/b?q#é e:p http://h/a/sub/y"},
	about(`<e:p xml:base="info:fedora/a:1/DC" r:resource="TN" r:ID="n"/>`): {
		"s:1 e:p info:fedora/a:1/TN", "info:fedora/a:1/DC#n r:type r:Statement", "info:fedora/a:1/DC#n r:subject s:1",
		"info:fedora/a:1/DC#n r:predicate e:p", "info:fedora/a:1/DC#n r:object info:fedora/a:1/TN"},
}

var jsonCases = map[string][]string{
	`{"e:p":["a",null,1,1.5,true,{"@id":"o:1"},{"@value":2,"@type":"d:1"}],"@id":"s:1","e:p":"b","@type":["t:1"]}`: {
		"s:1 e:p 'a'", "s:1 e:p 'b'", "s:1 e:p '1'^x:integer", "s:1 e:p '1.5'^x:double", "s:1 e:p 'true'^x:boolean",
		"s:1 e:p o:1", "s:1 e:p '2'^d:1", "s:1 r:type t:1"},
	`[{"e:p":{"e:q":{"@id":"_:b1"}}},{"@id":"_:b1","e:l":{"@list":["a"]}}]`: {
		"_b1 e:p _b2", "_b2 e:q _b3", "_b3 e:l _b4", "_b4 r:first 'a'", "_b4 r:rest r:nil"},
	"\ufeff" + `{"@graph":{"@id":"s:1","e:p":"é"}}`:                          {"s:1 e:p 'é'"},
	"\xff\xfe{\x00\"\x00e\x00:\x00p\x00\"\x00:\x00\"\x00\xe9\x00\"\x00}\x00": {"_b1 e:p 'é'"},
	`{"@graph":[]}`: nil,
}

func TestRead(t *testing.T) {
	check := func(source string, want []string, g *rdf.Graph, err error) {
		if err != nil {
			t.Errorf("%s: %v", source, err)
		} else if diff := cmp.Diff(slices.Sorted(slices.Values(want)), lines(g)); diff != "" {
			t.Errorf("%s: %s", source, diff)
		}
	}
	for source, want := range xmlCases {
		g, err := readXML(wrap(source))
		check(source, want, g, err)
	}
	for source, want := range jsonCases {
		g, err := rdf.ReadJSON([]byte(source), 0)
		check(source, want, g, err)
	}
}

func TestInvalidXML(t *testing.T) {
	for source, want := range map[string]string{
		about(`x`):                                      "holds text",
		about(`<p>x</p>`):                               "not an absolute URI",
		about(`<e:p r:resource="o:1">x</e:p>`):          "holds text",
		about(`<e:p r:resource="o:1"><e:T/></e:p>`):     "must be empty",
		about(`<e:p r:resource="o:1" r:nodeID="a"/>`):   "both",
		about(`<e:p r:resource="o:1" r:datatype="d"/>`): "cannot have rdf:datatype",
		about(`<e:p r:resource="_:a"/>`):                "no URI",
		about(`<e:p>x<e:T/></e:p>`):                     "mixes text",
		about(`<e:p><e:T/><e:T/></e:p>`):                "several nodes",
		about(`<e:p r:parseType="Literal" e:a=""/>`):    "beside rdf:parseType",
		about(`<r:Description/>`):                       "cannot stand",
		`<e:T r:about="s:1" r:ID="a"/>`:                 "only one of",
	} {
		if _, err := readXML(wrap(source)); !errors.Is(err, rdf.ErrInvalid) || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "line 1") {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
	whole := wrap(about(`<e:p>x</e:p>`))
	for cut := range len(whole) {
		if g, err := readXML(whole[:cut]); err == nil {
			t.Errorf("%q passes as %v", whole[:cut], lines(g))
		}
	}
}

func TestInvalidJSON(t *testing.T) {
	for source, want := range map[string]string{
		``:                                    "unexpected EOF",
		"{\n\"e:p\":[1,]}":                    "line 2 is not JSON",
		`{"e:p":[1`:                           "is not JSON",
		`{} {}`:                               "more after",
		`"x"`:                                 "expected an object",
		"{\"e:p\":\"\xe9\"}":                  "not in UTF-8",
		`{"title":"x"}`:                       "not a predicate",
		`{"@context":{}}`:                     "@context",
		`{"@id":"s:1","@id":"s:2"}`:           "repeated",
		`{"@id":"g:1","@graph":[]}`:           "cannot stand here",
		`{"@id":1}`:                           "must be a string",
		`{"e:p":[[1]]}`:                       "must be a string, a number",
		`{"e:p":{"@value":"x","@lang":"it"}}`: `has "@lang"`,
		`{"e:p":{"@value":"x","@language":"it","@type":"d:1"}}`: "both",
		`{"e:p":"\u0000"}`:                "cannot carry",
		`{"@id":"\u0001"}`:                "cannot carry",
		`{"http://h/1":"x"}`:              "that ends in a name",
		`{"` + rdf.Namespace + `li":"x"}`: "RDF's own",
	} {
		var out strings.Builder
		g, err := rdf.ReadJSON([]byte(source), 0)
		if err == nil {
			err = g.WriteXML(&out)
		}
		if !errors.Is(err, rdf.ErrInvalid) || !strings.Contains(err.Error(), want) || out.Len() > 0 {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}

func TestExpansionIsBounded(t *testing.T) {
	// The subject is nearly all of the input, so 32 uses pass, and the allowance covers one more.
	subject := "s:" + strings.Repeat("x", 1<<20-1000)
	for uses, want := range map[int]error{32: nil, 34: rdf.ErrLimit} {
		_, err := readXML(wrap(`<r:Description r:about="` + subject + `">` + strings.Repeat("<e:p/>", uses) + `</r:Description>`))
		_, jsonErr := rdf.ReadJSON(fmt.Appendf(nil, `{"@id":%q,"e:p":[1%s]}`, subject, strings.Repeat(",1", uses-1)), 0)
		if !errors.Is(err, want) || !errors.Is(jsonErr, want) {
			t.Errorf("%d uses: got %v and %v, want %v", uses, err, jsonErr, want)
		}
	}
}

func FuzzReadXML(f *testing.F) {
	for source := range xmlCases {
		f.Add(wrap(source))
	}
	f.Fuzz(func(t *testing.T, source string) {
		if g, err := readXML(source); err == nil {
			sameGraph(t, g, throughJSON(t, g))
		}
	})
}

func FuzzReadJSON(f *testing.F) {
	for source := range jsonCases {
		f.Add(source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		if g, err := rdf.ReadJSON([]byte(source), 0); err == nil && g.WriteXML(io.Discard) == nil {
			sameGraph(t, g, throughXML(t, g))
		}
	})
}
