package pipeline_test

import (
	"context"
	"fmt"
	"strings"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository/xmldoc"
	"github.com/dsmethods/ecm/substitution"
)

func Example() {
	doc, _ := xmldoc.Parse(strings.NewReader(`<Data><Var key="next" value="${page.start + 1}"/><Var key="page">{"start":"20"}</Var></Data>`), xmldoc.Options{})
	p, _ := osdata.Read(doc, doc.Root().ChildElements(), osdata.Options{})
	results, _ := pipeline.New(pipeline.Options{}).Run(context.Background(), p, pipeline.Setting{})
	fmt.Println(results.Object())
	// Output: {"next":21,"page":{"start":"20"}}
}

func ExampleExplain() {
	doc, _ := xmldoc.Parse(strings.NewReader(`<Data><ViewerRequest key="me"/>
		<HttpRequest key="pets" href="https://example.org/${me.id}" params="key=${secret}"/></Data>`), xmldoc.Options{})
	secret := func(name string) (substitution.Variable, bool) {
		return substitution.Variable{Name: name, Kind: substitution.Secret}, name == "secret"
	}
	p, _ := osdata.Read(doc, doc.Root().ChildElements(), osdata.Options{Model: true, Compiler: substitution.Compiler{Scope: secret}})
	steps, _ := pipeline.Explain(p, substitution.Values{"secret": "hush"})
	fmt.Println(steps[0].Service, steps[0].Parameters)
	fmt.Println(steps[1].Needs, steps[1].URL)
	// Output:
	// people.get map[userId:@viewer]
	// [me] https://example.org/${me.id}?key=***
}
