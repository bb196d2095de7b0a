package rdf_test

import (
	"bytes"
	"flag"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
)

// TestMain fixes the seed, which -rapid.seed still overrides.
func TestMain(m *testing.M) {
	if flag.Set("rapid.seed", "1") != nil || flag.Set("rapid.checks", "500") != nil {
		os.Exit(2)
	}
	m.Run()
}

type failer interface{ Fatalf(string, ...any) }

func throughJSON(t failer, g *rdf.Graph) *rdf.Graph {
	var out bytes.Buffer
	err := g.WriteJSON(&out)
	if err == nil {
		g, err = rdf.ReadJSON(out.Bytes(), 0)
	}
	if err != nil {
		t.Fatalf("%v in %s", err, &out)
	}
	return g
}

func throughXML(t failer, g *rdf.Graph) *rdf.Graph {
	var out strings.Builder
	err := g.WriteXML(&out)
	if err == nil {
		g, err = readXML(out.String())
	}
	if err != nil {
		t.Fatalf("%v in %s", err, &out)
	}
	return g
}

// sameGraph compares triples in order, numbering blank nodes as they appear.
func sameGraph(t failer, want, got *rdf.Graph) {
	numbered := func(g *rdf.Graph) (all []rdf.Triple) {
		labels := map[string]string{}
		for triple := range g.Triples() {
			for _, term := range []*rdf.Term{&triple.Subject, &triple.Object} {
				if term.Kind != rdf.Blank {
					continue
				}
				if labels[term.Value] == "" {
					labels[term.Value] = strings.Repeat("i", len(labels)+1)
				}
				term.Value = labels[term.Value]
			}
			all = append(all, triple)
		}
		return all
	}
	if !slices.Equal(numbered(want), numbered(got)) {
		t.Fatalf("got %q\nwant %q", lines(got), lines(want))
	}
}

func TestRoundTripLosesNothing(t *testing.T) {
	text := rapid.StringMatching(`([ \t\r\n<>&"'\\a-cé世😀\x{85}\x{2028}]|]]>){0,6}`)
	resource := rapid.Custom(func(t *rapid.T) rdf.Term {
		if rapid.Bool().Draw(t, "blank") {
			return rdf.Term{Kind: rdf.Blank, Value: rapid.SampledFrom([]string{"b1", "b2", "1 <"}).Draw(t, "label")}
		}
		return rdf.Term{Value: rapid.StringMatching(`(info:fedora/a:|http://h/é\?a&)[12]`).Draw(t, "iri")}
	})
	predicate := rapid.StringMatching(`(http://h/|urn:x:|http://h/a&b#|http://h/%C3%A9|\Qhttp://purl.org/dc/terms/\E|\Q` + rdf.Namespace + `\E_)[1-]?[aé_][1.-]?`)
	rapid.Check(t, func(t *rapid.T) {
		var g rdf.Graph
		for range rapid.IntRange(0, 12).Draw(t, "triples") {
			object := rdf.Term{Kind: rdf.Literal, Value: text.Draw(t, "text")}
			switch rapid.IntRange(0, 3).Draw(t, "kind") {
			case 0:
				object = resource.Draw(t, "object")
			case 1:
				object.Language = rapid.SampledFrom([]string{"it", "en-GB"}).Draw(t, "language")
			case 2:
				object.Datatype = rapid.SampledFrom([]string{"urn:d", rdf.Namespace + "XMLLiteral"}).Draw(t, "datatype")
			}
			g.Add(rdf.Triple{Subject: resource.Draw(t, "subject"), Predicate: predicate.Draw(t, "predicate"), Object: object})
		}
		sameGraph(t, &g, throughXML(t, throughJSON(t, throughXML(t, &g))))
	})
}

func TestOneSubjectIsFitForRelsExt(t *testing.T) {
	for _, source := range []string{
		`<r:Description r:about="info:fedora/a:1"/>`,
		`<e:T r:about="info:fedora/a:1" e:a="x"><e:p><r:Description r:about="info:fedora/a:2"/></e:p></e:T>
		<r:Description r:about="info:fedora/a:1"><hasModel xmlns="info:fedora/fedora-system:def/model#" r:resource="info:fedora/a:M"/>
		<e:n r:datatype="http://www.w3.org/2001/XMLSchema#int">1</e:n><e:l xml:lang="it">è</e:l></r:Description>`,
	} {
		g, err := readXML(wrap(source))
		if err != nil {
			t.Fatal(err)
		}
		var out bytes.Buffer
		if err := throughJSON(t, g).WriteXML(&out); err != nil {
			t.Fatal(err)
		}
		if err := repository.CheckContent("a:1", repository.RelsExt, out.Bytes(), 0); err != nil || !strings.Contains(out.String(), `about="info:fedora/a:1"`) {
			t.Errorf("%v in %s", err, &out)
		}
	}
}
