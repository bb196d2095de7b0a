package social_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

// The cases in this file have the forms of the examples in the two editions of the specification,
// and are named by edition. Those of the JavaScript API are in TestJavaScriptAPI.

const osPrefix = ` xmlns:os="http://ns.opensocial.org/2008/markup"`

// withColleagues gives rae and ada the further friends u00 to u69, after each other.
func withColleagues(t *testing.T, data *ecmtest.Data) *ecmtest.Data {
	path := filepath.Join(data.Dir, "users.htpasswd")
	users, err := os.ReadFile(path)
	ecmtest.Must(t, err)
	_, hash, _ := strings.Cut(strings.Fields(string(users))[0], ":")
	rules := "g, rae, role:staff\ng, ada, role:staff\n"
	for i := range 70 {
		users, rules = fmt.Appendf(users, "u%02d:%s\n", i, hash), rules+fmt.Sprintf("g, u%02d, role:staff\n", i)
	}
	ecmtest.Must(t, os.WriteFile(path, users, 0o600))
	return data.SetRules(rules)
}

func catalogue(w http.ResponseWriter, r *http.Request) {
	w.Header()["Date"] = nil
	switch r.URL.Path {
	case "/html":
		ecmtest.Answer("text/html", "<p>Shelf 4</p>")(w, r)
	case "/text":
		ecmtest.Answer("text/plain;charset=utf-8", "Shelf 4")(w, r)
	case "/gone":
		w.Header().Set("Content-Type", "text/html")
		w.WriteHeader(http.StatusNotFound)
		fmt.Fprint(w, "<p>Lent out</p>")
	case "/word":
		ecmtest.Answer("application/json", `"maps"`)(w, r)
	default:
		ecmtest.Answer("application/json", `{"shelf":"4"}`)(w, r)
	}
}

func TestExamplesOfElements(t *testing.T) {
	t.Setenv("ECM_OAUTH_CONSUMER_SECRET", "s")
	service := ecmtest.NewService(t, catalogue)
	data := withColleagues(t, withGadgets(t, nil))
	c := data.Start("--allow-host", service.Host, "--oauth-consumer-key", "archive").As(ecmtest.Reader)
	for i := range 6 {
		c.As(ecmtest.Curator).Post(fmt.Sprint("/fedora/objects/test:g/datastreams/N", i), "<a/>").Want(201)
	}
	const (
		me       = `{"id":"rae","name":"rae"}`
		shelf    = `{"result":{"content":{"shelf":"4"},"status":200,"headers":{"Content-Length":["13"],"Content-Type":["application/json"]}}}`
		paging   = ` userId="@owner" groupId="@friends" startIndex="${ViewParams.from}" count="2"`
		page     = `{"totalResults":71,"startIndex":31,"itemsPerPage":2,"entry":[{"id":"u30",`
		keyless  = `<os:HttpRequest href="URL/?who=${Team.ids}"/>`
		lentOut  = `{"k":{"error":{"code":404,"message":"the service answered 404 Not Found","data":{"content":"<p>Lent out</p>","headers":{"Content-Length":["15"],"Content-Type":["text/html"]}}}}}`
		nextPage = `<os:DataRequest key="Next" method="people.get" userId="${Team.Request.userId}" groupId="@friends"
			startIndex="${Team.Request.startIndex + Team.Request.count}" count="${Team.Request.count}"/>`
	)
	for _, e := range []struct {
		name, elements string
		want           []string
		sent           string // part of the service's unescaped URL
	}{
		{"draft/friends by DataRequest", `<os:DataRequest key="k" method="people.get" userId="@viewer" groupId="@friends"/>`,
			[]string{`{"k":{"totalResults":71,"startIndex":0,"entry":[{"id":"ada",`, `{"id":"u69",`}, ""},
		{"draft/signed request", `<os:HttpRequest key="k" href="URL/" format="json" authz="signed"/>`, []string{`{"k":` + shelf + `}`}, "opensocial_viewer_id=rae"},
		{"draft/JSON answer", `<os:HttpRequest key="k" href="URL/"/>`, []string{`{"k":` + shelf + `}`}, ""},
		{"draft/HTML answer", `<os:HttpRequest key="k" href="URL/html" format="text"/>`,
			[]string{`{"k":{"result":{"content":"<p>Shelf 4</p>","status":200,"headers":{"Content-Length":["14"],"Content-Type":["text/html"]}}}}`}, ""},
		{"draft/error answer", `<os:HttpRequest key="k" href="URL/gone"/>`, []string{lentOut}, ""},
		{"draft/Var as attribute and as text", `<os:Var key="a" value="Oslo"/><os:Var key="b">Oslo</os:Var>`, []string{`{"a":"Oslo","b":"Oslo"}`}, ""},
		{"draft/Var as array", `<os:Var key="k" value="[7,8,9]"/>`, []string{`{"k":[7,8,9]}`}, ""},
		{"draft/Var with an expression in JSON", "<os:Var key='k'>\n [{\"boxes\": ${3+4}}]\n</os:Var>", []string{`{"k":[{"boxes":7}]}`}, ""},
		{"draft/page from ViewParams", `<os:DataRequest key="Team" method="people.get"` + paging + `/>`, []string{`{"Team":` + page}, ""},
		{"draft/ids in a request without a key", `<os:DataRequest key="Team" method="people.get"` + paging + `/>` + keyless, []string{`"_2":` + shelf}, "/?who=u30,u31"},
		{"draft/attributes under Request", `<os:DataRequest key="Team" method="people.get"` + paging + `/>
			<os:Var key="k">${Team.Request.key} ${Team.Request.method} ${Team.Request.userId} ${Team.Request.groupId} ${Team.Request.totalResults}</os:Var>`,
			[]string{`"k":"Team people.get @owner @friends 71"`}, ""},
		{"draft/next page", `<os:DataRequest key="Team" method="people.get"` + paging + `/>` + nextPage,
			[]string{`{"Team":` + page, `"Next":{"totalResults":71,"startIndex":33,"itemsPerPage":2,"entry":[{"id":"u32",`}, ""},

		{"0.9/viewer by DataRequest", `<os:DataRequest key="k" method="people.get" userId="@viewer"/>`, []string{`{"k":{"id":"rae",`, `"isViewer":true`}, ""},
		{"0.9/page by DataRequest", `<os:DataRequest key="k" method="people.get" userId="@owner" groupId="@friends" startIndex="31" count="2"/>`, []string{page}, ""},
		{"0.9/signed request", `<os:HttpRequest key="k" href="URL/" authz="signed"/>`, []string{shelf}, "opensocial_owner_id=rae&opensocial_viewer_id=rae"},
		{"0.9/params", `<os:HttpRequest key="k" href="URL/" params="w=x&amp;y=z"/>`, []string{shelf}, "/?w=x&y=z"},
		{"0.9/text answer", `<os:HttpRequest key="k" href="URL/text" format="text"/>`,
			[]string{`{"k":{"result":{"content":"Shelf 4","status":200,"headers":{"Content-Length":["7"],"Content-Type":["text/plain;charset=utf-8"]}}}}`}, ""},
		{"0.9/JSON answer", `<os:HttpRequest key="k" href="URL/" format="json"/>`, []string{`{"k":` + shelf + `}`}, ""},
		{"0.9/404 answer", `<os:HttpRequest key="k" href="URL/gone" format="text"/>`, []string{lentOut}, ""},
		{"0.9/unparsable JSON", `<os:HttpRequest key="k" href="URL/text"/>`, []string{`{"k":{"error":{"code":406,`, `"data":{"content":"Shelf 4"`}, ""},
		{"0.9/PeopleRequest", `<os:PeopleRequest key="k" userId="@owner" groupId="@friends" startIndex="31" count="2"/>`, []string{page}, ""},
		{"0.9/ViewerRequest", `<os:ViewerRequest key="k" fields="name, nickname"/>`, []string{`{"k":` + me + `}`}, ""},
		{"0.9/preference, nested parameter and array", `<os:HttpRequest key="k" href="URL/?s=${UserPrefs.scale}&amp;n=${ViewParams.map.sheet}-${ViewParams.tags}"/>`,
			[]string{shelf}, "/?s=large&n=9-x,y"},
		{"0.9/ids in a request without a key", `<os:PeopleRequest key="Team"` + paging + `/>` + keyless, []string{`{"Team":` + page, `"_2":` + shelf}, "/?who=u30,u31"},
	} {
		t.Run(e.name, func(t *testing.T) {
			query := "?from=31&up_scale=large&view-params=" + url.QueryEscape(`{"map":{"sheet":9},"tags":["x","y"]}`)
			post(c.For(t), query, strings.ReplaceAll(e.elements, "URL", service.URL)).Want(200, e.want...)
			if e.sent == "" {
				return
			}
			if got, _ := url.QueryUnescape(service.Last().URI); !strings.Contains(got, e.sent) {
				t.Errorf("the service got %s", got)
			}
		})
	}
	t.Run("0.9/ActivitiesRequest", func(t *testing.T) {
		post(c.For(t).As(ecmtest.Curator), "", `<os:ActivitiesRequest key="k" userid="@viewer" startIndex="4" count="20"/>`).
			Want(200, `{"k":{"totalResults":6,"startIndex":4,"itemsPerPage":2,"entry":[{"id":"test:g/N1/`, `{"id":"test:g/N0/`)
	})
	t.Run("draft/request without href is refused", func(t *testing.T) {
		post(c.For(t), "", `<os:HttpRequest key="k" format="json" authz="signed"/>`).Want(400, "has no href")
	})
}

func TestExamplesOfGadgets(t *testing.T) {
	service := ecmtest.NewService(t, catalogue)
	proxy := ecmtest.NewService(t, ecmtest.Answer("text/html", `<script type="text/os-data"><os:Var key="own" value="far"/></script>From ${own}.`))
	const requires = `<ModulePrefs><Require feature="opensocial-data"/></ModulePrefs>`
	embedded := func(elements, rest string) string {
		return `<Content type="html"><![CDATA[<script` + osPrefix + ` type="text/os-data">` + elements + `</script>` + rest + `]]></Content>`
	}
	const (
		requests = `<Data><os:HttpRequest key="all" href="URL/word"/><os:HttpRequest key="some" href="URL/word" view="wide"/></Data>
			<Content type="html">[${all.result.content}|${some.result.content}]</Content>
			<Content type="html" view="wide">(${all.result.content}|${some.result.content})</Content>`
		variables = `<Data><os:Var key="city" value="Oslo"/><os:Var key="city" value="Bergen" view="wide"/></Data>
			<Content type="html">[${city}]</Content><Content type="html" view="wide">(${city})</Content>`
		friends = `<os:PeopleRequest key="team" userId="@viewer" groupId="@friends"/>`
		refused = `{"error":{"code":403,"message":"the receiver is not told who this person is"}}`
		people  = `<os:ViewerRequest key="v" fields="id"/><os:PeopleRequest key="m" userId="@me" fields="id"/><os:OwnerRequest key="o" fields="id"/>`
	)
	examples := []struct{ name, user, module, query, shows, sent string }{
		{"draft/Data with expressions in HTML", "rae", `<Data><os:DataRequest key="me" method="people.get" userId="@viewer" fields="name,nickname"/>
			<os:HttpRequest key="far" href="URL/word"/></Data><Content type="html">${me.name} asks for "${far.result.content}".</Content>`, "", `rae asks for "maps".`, ""},
		{"draft/request for all views", "rae", requests, "", "[maps|]", ""},
		{"draft/request for one view", "rae", requests, "?view=wide", "(maps|maps)", ""},
		{"draft/key in the default view", "rae", variables, "", "[Oslo]", ""},
		{"draft/key replaced in a view", "rae", variables, "?view=wide", "(Bergen)", ""},
		{"draft/script in HTML", "rae", requires + embedded(`<os:HttpRequest key="far" href="URL/word"/><os:Var key="box" value="b12"/>`, "${far.result.content} ${box}"), "", "maps b12", ""},
		{"draft/script hides Data", "rae", requires + `<Data><os:Var key="city" value="Oslo"/></Data>` + embedded(`<os:Var key="city" value="Bergen"/>`, "[${city}]"), "", "[Bergen]", ""},
		{"draft/proxy without data", "rae", `<Content type="html" href="PROXY/show?box=${ViewParams.box}"/>`, "?box=b12", "From far.", "GET /show?box=b12  "},
		{"draft/proxy with variables", "rae", `<Data><os:Var key="kept" value="1"/></Data><Content type="html" href="PROXY/show"><os:Var key="box" value="${ViewParams.box}"/>
			<os:Var key="place"> { "room": "East", "shelf": "Top" } </os:Var></Content>`, "?box=b12", "From far.",
			`POST /show application/json {"box":"b12","place":{"room":"East","shelf":"Top"}}`},
		{"draft/proxy with a failed element", "rae", `<Content type="html" href="PROXY"><os:Var key="a" value="Oslo"/>
			<os:DataRequest key="b" method="people.get" userId="@viewer" groupId="@fiends"/></Content>`, "", "From far.",
			`POST / application/json {"a":"Oslo","b":{"error":{"code":404,"message":"there is no group \"@fiends\": write @self, @friends, @all or a role"}}}`},
		{"draft/proxy with an unknown element", "rae", `<Content type="html" href="PROXY"><os:Var key="a" value="Oslo"/><osx:Novelty key="b" size="2"/></Content>`, "", "From far.",
			`POST / application/json {"a":"Oslo","b":{"error":{"code":404,"message":"<Novelty> is not a pipeline element that this server knows"}}}`},

		{"0.9/three requests in a script", "rae", requires + embedded(`<os:DataRequest key="a" method="people.get" userId="@viewer" fields="name,nickname"/>
			<os:ViewerRequest key="b" fields="name,nickname"/><os:HttpRequest key="c" href="URL/word"/>`, "${a.name} ${b.name} ${c.result.content}"), "", "rae rae maps", ""},
		{"0.9/template over friends", "rae", requires + embedded(friends, `<script type="text/os-template"><li repeat="${team}">${Name} works here.</li></script>`), "", "<li>ada works here.</li>", ""},
		{"0.9/proxy with a batch", "rae", `<ModulePrefs><Require feature="opensocial-0.9"/></ModulePrefs><Content href="PROXY/wide"` + osPrefix + `>` + friends + `</Content>`, "", "From far.",
			`POST /wide application/json [{"id":"team","result":{"totalResults":1,"startIndex":0,"entry":[{"id":"ada","displayName":"ada","name":"ada","roles":["curator","staff"],"isViewer":false,"isOwner":true}]}}]`},
		{"0.9/one failure in every entry", "", embedded(`<os:ViewerRequest key="me"/>`+friends, "${me.error.code} ${team.error.code} ${me.error.message == team.error.message}"), "", "401 401 true", ""},
		{"0.9/viewer kept from a proxy", "rae", `<Content href="PROXY" sign_viewer="false">` + people + `<os:ActivitiesRequest key="a"/>
			<os:DataRequest key="h" method="activities.get" pid="test:g" datastream="DC" count="0"/></Content>`, "", "From far.",
			`POST / application/json {"v":` + refused + `,"m":` + refused + `,"o":{"id":"ada"},"a":` + refused + `,"h":{"totalResults":1,"startIndex":0,"itemsPerPage":0,"entry":[]}}`},
		{"0.9/owner kept from a proxy", "rae", `<Content href="PROXY" sign_owner="false">` + people + `</Content>`, "", "From far.",
			`POST / application/json {"v":{"id":"rae"},"m":{"id":"rae"},"o":` + refused + `}`},
	}
	gadgets := map[repository.DSID]string{}
	for i, e := range examples {
		gadgets[repository.DSID(fmt.Sprint("G", i))] = "<Module" + osPrefix + ">" + strings.NewReplacer("URL", service.URL, "PROXY", proxy.URL).Replace(e.module) + "</Module>"
	}
	c := withGadgets(t, gadgets).SetRules("g, rae, role:staff\ng, ada, role:staff\np, role:everyone, test:g, G*, getDatastreamDissemination, allow").
		Start("--allow-host", service.Host, "--allow-host", proxy.Host)
	for i, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			if c.For(t).As(e.user).Get(page(fmt.Sprint("G", i))+e.query).Want(200, e.shows); e.sent == "" {
				return
			}
			r := proxy.Last()
			if got := strings.Join([]string{r.Verb, r.URI, r.Header.Get("Content-Type"), r.Body}, " "); got != e.sent {
				t.Errorf("the proxy got %s\nwant %s", got, e.sent)
			}
		})
	}
}
