package gadget_test

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/social/gadget"
	"github.com/dsmethods/ecm/methods/pipeline"
)

func body(content, v string) (string, error) {
	runner := gadget.Runner{Engine: pipeline.New(pipeline.Options{})}
	page, err := runner.Page(context.Background(), gadget.Request{Query: url.Values{"v": {v}}, Document: strings.NewReader(
		`<Module><Data><Var key="l">[{"n":1},{"n":2}]</Var></Data><Content>` + html.EscapeString(content) + `</Content></Module>`)})
	_, text, _ := strings.Cut(string(page), "<body>\n")
	return strings.TrimSuffix(text, "\n</body></html>\n"), err
}

func Example() {
	text, _ := body(`<script type="text/os-template"><b repeat="${l}">${n} ${ViewParams.v}</b></script>`, "<3")
	fmt.Println(text)
	// Output: <b>1 &lt;3</b><b>2 &lt;3</b>
}

const open, end = `<script type="text/os-template">`, `</script>`

var pages = [][3]string{
	{`<p title=${ViewParams.v}>${1 < 2}${nope}$${x}</p>`, `" x`, `<p title="&#34; x">true${x}</p>`},
	{`<a href="${ViewParams.v}">`, "javascript:x", `<a href="#ZgotmplZ">`},
	{`<a href="/a/${ViewParams.v}?q=${ViewParams.v}">`, "/&?", `<a href="/a/%2F&amp;%3F?q=%2f%26%3f">`},
	{"<script>f(\"${ViewParams.v}\", ${l[0]}, `${own}`)</script>", `</script>`, "<script>f(\"\\u003c\\/script\\u003e\", {\"n\":1}, `${own}`)</script>"},
	{`<${ViewParams.v}>`, "script", `&lt;script>`},
	{open + `<os:Repeat expression="${l}" var="x"><os:If condition="${x.n gt 1}"><i/>${Context.Index}/${Context.Count} ${Top.l.length}</os:If></os:Repeat>` + end, "", `<i></i>1/2 2`},
	{open + `<div repeat="${l}" if="${Cur.n == 1}"><div>${N}</div></div>!` + end, "", `<div><div>1</div></div>!`},
}

func TestHTML(t *testing.T) {
	for _, c := range pages {
		if got, err := body(c[0], c[1]); got != c[2] || err != nil {
			t.Errorf("%s:\n got %s, %v\nwant %s", c[0], got, err, c[2])
		}
	}
}

func FuzzPage(f *testing.F) {
	for _, c := range pages {
		f.Add(c[0])
	}
	f.Fuzz(func(t *testing.T, content string) {
		if got, _ := body(content, "<q7z>"); strings.Contains(got, "<q7z>") && !strings.Contains(content, "q7z") {
			t.Errorf("%s lets markup through: %s", content, got)
		}
	})
}
