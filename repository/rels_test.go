package repository

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func rdfOf(descriptions string) []byte {
	return fmt.Appendf(nil, `<rdf:RDF xmlns:rdf=%q xmlns:m=%q xmlns:v=%q xmlns:dc=%q xmlns:x="urn:x#" xmlns:e="http://ecm.sourceforge.net/relations/0/2/#">`+"\n%s</rdf:RDF>",
		rdfNamespace, modelNamespace, viewNamespace, dcNamespace, descriptions)
}

func describing(subject, statements string) string {
	return `<rdf:Description rdf:about="info:fedora/` + subject + `">` + statements + `</rdf:Description>`
}

func TestReadLinksSeesEveryWayToNameAModel(t *testing.T) {
	for _, statement := range []string{
		`<m:hasModel rdf:resource="info:fedora/m:1"/><m:hasModel rdf:resource="info:fedora/m:1"/>`,
		`<m:hasModel resource=" info:fedora/m%3a1 "/>`,
		`<m:hasModel rdf:resource="m:1"/>`,
		`<m:hasModel>info:fedora/<![CDATA[m:1]]></m:hasModel>`,
		`<Model xmlns="info:fedora/fedora-system:def/model#has" rdf:resource="info:fedora/m:1"/>`,
		`<m:hasModel>` + describing("m:1", `<m:hasModel rdf:resource="info:fedora/m:other"/>`) + `</m:hasModel>`,
		`<x:Thing rdf:about="info:fedora/o:1" m:hasModel="info:fedora/m:1"/>`,
	} {
		links, err := ReadLinks("o:1", rdfOf(describing("o:1", statement)))
		if err != nil || !slices.Equal(links.Models, []PID{"m:1"}) {
			t.Errorf("%s: got %v, %v", statement, links, err)
		}
	}
	links, err := ReadLinks("o:1", rdfOf(describing("o:2", `<m:hasModel rdf:resource="info:fedora/m:1"/>`)+
		describing("o:1", `<e:extendsModel rdf:resource="info:fedora/m:b"/><e:extendsModel rdf:resource="info:fedora/m:a"/>`)))
	if err != nil || links.Models != nil || !slices.Equal(links.Extends, []PID{"m:a", "m:b"}) {
		t.Errorf("got %v, %v", links, err)
	}
	if _, err := ReadLinks("o:1", []byte("<a>")); !errors.Is(err, ErrInvalid) {
		t.Errorf("broken XML gave %v", err)
	}
}

func TestCheckContent(t *testing.T) {
	ext := func(statements string) []byte { return rdfOf(describing("o:1", statements)) }
	typed := func(datatype, value string) []byte {
		return ext(`<x:n rdf:datatype="` + xsdNamespace + datatype + `">` + value + `</x:n>`)
	}
	for _, c := range []struct {
		id      DSID
		content []byte
		want    string
	}{
		{DC, []byte("<a><b><c><d/></c></b></a>"), ""},
		{DC, []byte("<a><b><c><d><e/></d></c></b></a>"), "limit of 4"},
		{DC, []byte("<a>\n</b>"), "DC is not well-formed XML: line 2"},
		{RelsExt, ext(`<m:hasModel rdf:resource="info:fedora/m:1"/><x:l xml:lang="it">Roma</x:l><x:r rdf:resource="http://x.example/é?a=%20#b"/>`), ""},
		{RelsExt, rdfOf(""), ""},
		{RelsExt, []byte("<a/>"), "must be rdf:RDF"},
		{RelsExt, append([]byte("<!DOCTYPE a>"), ext("")...), "DOCTYPE"},
		{RelsExt, rdfOf("<x:Thing/>"), "line 2, column 1: x:Thing must stand inside"},
		{RelsExt, rdfOf(describing("o:2", "")), "must be info:fedora/o:1"},
		{RelsExt, rdfOf(describing("o:1", "") + describing("o:1", "")), "only one"},
		{RelsExt, rdfOf(`<rdf:Description rdf:about="info:fedora/o:1" dc:title="x"/>`), "Dublin Core"},
		{RelsExt, ext("<x:a><x:b/></x:a>"), "nested"},
		{RelsExt, ext("<dc:title>x</dc:title>"), "Dublin Core"},
		{RelsExt, ext("<m:label>x</m:label>"), "only hasModel"},
		{RelsExt, ext("<m:hasModel>m:1</m:hasModel>"), "needs an rdf:resource"},
		{RelsExt, ext("<v:mimeType>x</v:mimeType>"), "reserved"},
		{RelsExt, ext(`<x:a rdf:resource="relative"/>`), "absolute URI"},
		{RelsExt, ext(`<x:a rdf:resource="info:fedora/a b"/>`), "absolute URI"},
		{RelsExt, typed("int", "2147483647"), ""},
		{RelsExt, typed("int", "2147483648"), "is no int"},
		{RelsExt, typed("long", "2147483648"), ""},
		{RelsExt, typed("double", "1,5"), "is no double"},
		{RelsExt, typed("dateTime", "2020-01-02T03:04:05Z"), ""},
		{RelsExt, typed("dateTime", "today"), "is no dateTime"},
		{RelsExt, typed("boolean", "true"), "rdf:datatype"},
		{RelsInt, rdfOf(describing("o:1/A", "<dc:title>x</dc:title>") + describing("o:1/B", "<m:downloadFilename>b</m:downloadFilename>")), ""},
		{RelsInt, ext(""), "a datastream of this object"},
		{RelsInt, rdfOf(describing("o:1/A", `<m:hasModel rdf:resource="m:1"/>`)), "only downloadFilename"},
	} {
		err := CheckContent("o:1", c.id, c.content, 4)
		if c.want == "" && err != nil || c.want != "" && (!errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%s: got %v, want %q", c.content, err, c.want)
		}
	}
}

func FuzzRelations(f *testing.F) {
	f.Add(rdfOf(describing("o:1", `<m:hasModel rdf:resource="info:fedora/m:1"/><e:extendsModel>m:2</e:extendsModel>`)))
	f.Fuzz(func(t *testing.T, content []byte) {
		if _, err := ReadLinks("o:1", content); err != nil && CheckContent("o:1", RelsExt, content, 0) == nil {
			t.Fatalf("content that may be written cannot be read: %v", err)
		}
	})
}
