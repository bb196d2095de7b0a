package social_test

import (
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest/browser"
	"github.com/dsmethods/ecm/repository"
)

func page(id string) string { return "/ecm/test:g/datastreams/" + id + "/gadget" }

func TestGadgets(t *testing.T) {
	proxy := ecmtest.NewService(t, ecmtest.Answer("text/html", `<script type="text/os-data"><os:OwnerRequest key="o"/></script>Of ${o.name}${key1}.`))
	posting := `<Content href="` + proxy.URL + `/"><os:Var key="key1" value="posted"/><osx:Other key="key2"/></Content></Module>`
	c := withGadgets(t, map[repository.DSID]string{
		"views": `<Module><UserPref name="p" default_value="d"/><Data><os:Var key="foo" value="abc"/><os:Var key="foo" value="123" view="example"/></Data>
			<Content>[${foo} ${UserPrefs.p}]</Content><Content view="example">(${foo})</Content>
			<Content view="own"><![CDATA[<script type="text/os-data"><os:Var key="foo" value="own"/><os:PeopleRequest key="vf" groupId="@friends"/></script>
			${foo}<script type="text/os-template"><div repeat="${vf}">${Name} is a friend.</div></script>]]></Content></Module>`,
		"get": `<Module><Content href="` + proxy.URL + `/?id=${ViewParams.id}"/></Module>`, "keyed": `<Module>` + posting,
		"batch": `<Module><ModulePrefs><Require feature="opensocial-0.9"/></ModulePrefs>` + posting,
	}).Start("--allow-host", proxy.Host).As(ecmtest.Reader)
	c.Get(page("views")).Want(200, "[abc d]")
	c.Get(page("views")+"?up_p=q&view=other").Want(200, "[abc q]")
	c.Get(page("views")+"?view=example").Want(200, "(123)")
	c.Get(page("views")+"?view=own").Want(200, "own<div>ada is a friend.</div>")
	c.Get(page("DC")).Want(422, "Module")
	for id, want := range map[string]string{
		"get": "GET /?id=a%26 ", "keyed": `POST / {"key1":"posted","key2":{"error":{"code":404`, "batch": `POST / [{"id":"key1","result":"posted"},{"id":"key2","error":{"code":404`,
	} {
		c.Get(page(id)+"?id=a%26").Want(200, "Of ada.").Lacks("posted")
		if got := proxy.Last(); !strings.HasPrefix(got.Verb+" "+got.URI+" "+got.Body, want) {
			t.Errorf("%s: got %+v", id, got)
		}
	}
}

func TestPublishedGadgets(t *testing.T) {
	echo := ecmtest.NewService(t, ecmtest.Echo)
	gadgets := map[repository.DSID]string{"test.json": `{"key":"found"}`}
	for _, name := range []repository.DSID{"helloWorld", "helloViewerAndFriends", "pipeliningTest"} {
		text, err := os.ReadFile(ecmtest.Shared(t, "data/gadgets/"+string(name)+".xml"))
		ecmtest.Must(t, err)
		gadgets[name] = strings.ReplaceAll(string(text), "localhost:9003", echo.Host)
	}
	c := ecmtest.Spawn(t, "--data", withGadgets(t, gadgets).Dir, "--allow-host", echo.Host).As(ecmtest.Reader)
	c.Get(page("helloWorld")+"?view=canvas").Want(200, "world, rae</h1>")
	c.Get(page("helloViewerAndFriends")).Want(200, "0 is: ada")
	c.Get(page("pipeliningTest")).Want(200, `"var":"found"`)
}

func TestJavaScriptAPI(t *testing.T) {
	ctx := browser.Start(t)
	data := withGadgets(t, map[repository.DSID]string{"js": `<Module><Data><os:Var key="V">{"name":"${ViewParams.v}"}</os:Var></Data><Content><![CDATA[<script>
		var log = [origin, opensocial.data.getContext().getDataSet('V').name, '${V.name}'], c = opensocial.data.getDataContext();
		c.registerListener('P', keys => log.push('P:' + keys + c.getDataSet('P').Page));
		c.registerListener(['*'], keys => log.push('all:' + keys));
		os.data.getDataContext().putDataSet('P', {Page: 2});
		opensocial.data.DataContext.putDataSets({a: 1, b: 2});
		document.title = log.join(' ');</script>]]></Content></Module>`}).SetRules("p, role:everyone, test:g, js, getDatastreamDissemination, allow\n")
	ecmtest.Must(t, chromedp.Do(ctx, chromedp.Navigate(ecmtest.Spawn(t, "--data", data.Dir).URL+page("js")+"?v=%3C/script%3E%22%27")))
	if got, err := chromedp.Run(ctx, chromedp.Title()); got != `null </script>"' </script>"' P:P2 all:P all:a,b` {
		t.Errorf("got %q, %v", got, err)
	}
}
