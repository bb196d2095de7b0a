package ntriples_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ntriples"
	"github.com/dsmethods/ecm/repository/rdf"
)

const sample = "\ufeff# a comment\r\n<urn:s> <urn:p> \"\\\"å\\u00E5\\n\\uD83D\\uDE00\"@nb-NO . # more\r\n\n" +
	`_:b.1 <urn:p> "x"^^<http://www.w3.org/2001/XMLSchema#string>.` + "\n<urn:s>\t<urn:p> _:b."

func TestParse(t *testing.T) {
	got, err := ntriples.Parse([]byte(sample))
	want := []rdf.Triple{
		{Subject: rdf.Term{Value: "urn:s"}, Predicate: "urn:p", Object: rdf.Term{Kind: rdf.Literal, Value: "\"åå\n😀", Language: "nb-NO"}},
		{Subject: rdf.Term{Kind: rdf.Blank, Value: "b.1"}, Predicate: "urn:p", Object: rdf.Term{Kind: rdf.Literal, Value: "x"}},
		{Subject: rdf.Term{Value: "urn:s"}, Predicate: "urn:p", Object: rdf.Term{Kind: rdf.Blank, Value: "b"}},
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("%+v, %v", got, err)
	}
	for _, broken := range []string{`<a> <b> <c>`, `"a" <b> <c> .`, `<a> <b> "\x" .`, `<a> <b> "open .`} {
		if _, err := ntriples.Parse([]byte("\n" + broken)); err == nil || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%s: %v", broken, err)
		}
	}
}

func FuzzWhatIsWrittenCanBeRead(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, text []byte) {
		triples, err := ntriples.Parse(text)
		if err != nil {
			return
		}
		if again, err := ntriples.Parse(ntriples.Format(triples)); err != nil || len(again) != len(triples) {
			t.Errorf("%q: %v", ntriples.Format(triples), err)
		}
	})
}
