package pipeline_test

import (
	"context"
	"fmt"
	"strings"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

func Example() {
	doc, _ := xmldoc.Parse(strings.NewReader(`<Data><Var key="next" value="${page.start + 1}"/><Var key="page">{"start":"20"}</Var></Data>`), xmldoc.Options{})
	p, _ := osdata.Read(doc, doc.Root().ChildElements(), osdata.Options{})
	results, _ := pipeline.New(pipeline.Options{}).Run(context.Background(), p, pipeline.Setting{})
	fmt.Println(results.Object())
	// Output: {"next":21,"page":{"start":"20"}}
}
