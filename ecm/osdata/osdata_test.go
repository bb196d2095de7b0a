package osdata_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/repository/xmldoc"
	"github.com/dsmethods/ecm/substitution"
)

func read(elements string) (*osdata.Pipeline, []osdata.Fault) {
	doc, err := xmldoc.Parse(strings.NewReader("<Data>"+elements+"</Data>"), xmldoc.Options{AllowUndeclaredPrefixes: true})
	if err != nil {
		return &osdata.Pipeline{}, nil
	}
	return osdata.Read(doc, doc.Root().ChildElements(), osdata.Options{})
}

func Example() {
	p, _ := read(`<os:HttpRequest key="pets" href="https://example.org/pets/${me.id}"/><os:ViewerRequest key="me"/>`)
	fmt.Println(p.Elements[0].Needs, p.Elements[0].Host(), p.Elements[1].Service)
	// Output: [me] example.org people.get
}

var faulty = map[string]string{
	`<Var key="a" value="${b}"/><Var key="b" value="${a.x}"/>`: "a > b > a",
	"<Var key='a'/>\n<Var key='a'/>":                           "already used on line 1",
	`<Var value="1"/>`:                                         "has no key",
	`<HttpRequest href="x"/>`:                                  "its value is under _1",
	`<Var key="ViewParams"/>`:                                  "already a variable",
	`<Var key="a" value="${secret.X}"/>`:                       "content models alone",
	`<HttpRequest key="a"/>`:                                   "has no href",
	`<HttpRequest key="a" href="http://${ViewParams.h}/"/>`:    "could choose",
	`<HttpRequest key="a" href="x" method="${ViewParams.m}"/>`: "get or post",
	`<HttpRequest key="a" href="x" headers='{"Host":"h"}'/>`:   "cannot be set",
}

func TestFaults(t *testing.T) {
	for elements, want := range faulty {
		if _, faults := read(elements); len(faults) != 1 || !strings.Contains(faults[0].Error(), want) {
			t.Errorf("%s: got %v, want %q", elements, faults, want)
		}
	}
}

func TestParamsJoinTheQuery(t *testing.T) {
	for href, want := range map[string]string{"x": "x?b=1", "x?": "x?b=1", "x?a=1#top": "x?a=1&b=1", "x?a=why?": "x?a=why?&b=1", "x?a=?&amp;c=2": "x?a=?&c=2&b=1"} {
		p, _ := read(`<HttpRequest key="k" href="` + href + `" params="b=1"/>`)
		got, _, _, err := p.Elements[0].Request.Fill(func(t *substitution.Template) (string, error) { return t.Render(nil) })
		if got != want || err != nil {
			t.Errorf("%s: got %s, %v", href, got, err)
		}
	}
}

func TestAttributeLimit(t *testing.T) {
	element := `<Var key="k"`
	for i := range 255 {
		element += fmt.Sprintf(` a%d=""`, i)
	}
	_, within := read(element + `/>`)
	if _, past := read(element + ` more=""/>`); len(within) != 0 || len(past) != 1 {
		t.Errorf("%v within the limit, %v past it", within, past)
	}
}

func FuzzRead(f *testing.F) {
	for elements := range faulty {
		f.Add(elements)
	}
	f.Fuzz(func(t *testing.T, elements string) {
		_, faults := read(elements)
		for _, fault := range faults {
			if fault.Line < 1 {
				t.Errorf("%v has no place", fault)
			}
		}
	})
}
