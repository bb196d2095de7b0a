package gadget_test

import (
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/social/gadget"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/pipeline"
)

func TestLimits(t *testing.T) {
	render := func(content string, maxPage int64) ([]byte, error) {
		runner := gadget.Runner{Engine: pipeline.New(pipeline.Options{Limits: pipeline.Limits{MaxTotal: maxPage}}), Limits: ecm.Options{MaxDepth: 8, MaxPipelineElements: 2}}
		return runner.Page(t.Context(), gadget.Request{Document: strings.NewReader("<Module>" + content + "</Module>")})
	}
	content := func(html string) string { return "<Content><![CDATA[" + html + "]]></Content>" }
	list := func(key string, n int) string {
		return `<Var key="` + key + `">[0` + strings.Repeat(",0", n-1) + `]</Var>`
	}
	empty, err := render(content(""), 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		message string
		maxPage int64
		module  func(more int) string
	}{
		{"1024 placeholders", 0, func(n int) string { return content(`<p title="` + strings.Repeat("${1}", 1024+n) + `">`) }},
		{"deeper than the limit of 8", 0, func(n int) string { return content(open + strings.Repeat(`<b if="${true}">`, 8+n) + end) }},
		{"2 <Content> elements", 0, func(n int) string { return strings.Repeat(content(""), 2+n) }},
		{"limit of 2 elements", 0, func(n int) string {
			return strings.Repeat(content(`<script type="text/os-data">`+list("a", 1)+end), 2) + "<Data>" + strings.Repeat(list("b", 1), n) + "</Data>"
		}},
		{"the page is larger", int64(len(empty)) + 5, func(n int) string { return content(strings.Repeat("x", 5+n)) }},
		{"4194304 steps", 0, func(n int) string {
			return "<Data>" + list("a", 2048) + list("b", 2047) + "</Data>" +
				content(open+`<os:Repeat expression="${a}"><os:Repeat expression="${b}"/></os:Repeat>`+strings.Repeat("x", n)+end)
		}},
	} {
		if _, err := render(c.module(0), c.maxPage); err != nil {
			t.Errorf("%s, at the limit: %v", c.message, err)
		}
		if _, err := render(c.module(1), c.maxPage); err == nil || !strings.Contains(err.Error(), c.message) {
			t.Errorf("%s, past the limit: %v", c.message, err)
		}
	}
}
