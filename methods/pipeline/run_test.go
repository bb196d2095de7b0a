package pipeline_test

import (
	"net/http"
	"strings"
	"testing"

	. "github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/repository"
)

func answers(w http.ResponseWriter, r *http.Request) {
	switch r.URL.Path {
	case "/missing":
		http.Error(w, "private words", http.StatusNotFound)
	case "/latin":
		Answer("text/html; charset=iso-8859-1", "caf\xe9")(w, r)
	default:
		Answer("application/json", `{"v":"a&b=c/../"}`)(w, r)
	}
}

func TestElements(t *testing.T) {
	t.Parallel()
	service := NewService(t, answers)
	c := New(t).Ingest(repository.NewRecord("test:g", "Gadgets")).SetRules("g, rae, role:staff\ng, ada, role:staff").AllowHosts(service).Start().As(Reader)
	const friends = `<os:PeopleRequest key="p" userId="@owner" groupId="@all" startIndex="${ViewParams.first}" count="1"/>`
	for elements, want := range map[string]string{
		`<os:DataRequest key="k" method="people.get" userId="@viewer" fields="name,birthday"/>`:                                                                                           `{"k":{"id":"rae","name":"rae"}}`,
		`<os:ViewerRequest key="k" fields="name, birthday"/><os:OwnerRequest key="o" fields="id"/>`:                                                                                       `"name":"rae"},"o":{"id":"rae"}}`,
		`<os:PeopleRequest key="k" userid="@viewer" groupid="@friends" fields="id"/>`:                                                                                                     `{"totalResults":1,"startIndex":0,"entry":[{"id":"ada"}]}`,
		`<os:PeopleRequest key="k" groupId="@friends" startIndex="40" count="20"/>`:                                                                                                       `"startIndex":40,"itemsPerPage":0,"entry":[]`,
		`<os:PeopleRequest key="k" groupId="@all" sortBy="id" sortOrder="descending" filterBy="roles" filterValue="staff" fields="id"/>`:                                                  `[{"id":"rae"},{"id":"ada"}]`,
		`<os:ActivitiesRequest key="k" userid="@viewer" startIndex="40" count="20"/>`:                                                                                                     `"totalResults":0`,
		`<os:DataRequest key="k" method="activities.get" pid="test:g"/>`:                                                                                                                  `"id":"test:g/DC/`,
		`<os:DataRequest key="k" method="objects.get" q="gadg"/><os:DataRequest key="d" method="datastreams.get" pid="${k[0].id}" fields="id"/>`:                                          `[{"id":"DC"}`,
		`<os:DataRequest key="k" method="people.update"/>`:                                                                                                                                `"code":405`,
		friends + `<os:PeopleRequest key="k" userId="${p.Request.userId}" groupId="@all" startIndex="${p.Request.startIndex + p.Request.count}" count="${p.Request.count}" fields="id"/>`: `"startIndex":2,"itemsPerPage":1,"entry":[{"id":"rae"}]`,
		friends + `<os:HttpRequest key="h" href="URL/?ids=${p.ids}"/><os:Var key="k" value="${h.Request.href}"/>`:                                                                         `/?ids=max"`,
		`<os:Var key="a" value="ABC"/><os:Var key="b">ABC</os:Var><os:Var key="c" value="[1,2]"/><os:Var key="d"> [{"data": ${1+1}}] </os:Var>`:                                           `{"a":"ABC","b":"ABC","c":[1,2],"d":[{"data":2}]}`,
		`<os:HttpRequest key="k" href="URL/"/>`:                                                                                                                                           `{"k":{"result":{"content":{"v":"a&b=c/../"},"status":200,"headers":{`,
		`<os:HttpRequest key="k" href="URL/latin" format="text"/>`:                                                                                                                        `"content":"café"`,
		`<os:HttpRequest key="k" href="URL/latin"/>`:                                                                                                                                      `"code":406`,
		`<os:HttpRequest key="k" href="URL/missing"/>`:                                                                                                                                    `"code":404,"message":"the service answered 404 Not Found","data":{"content":"private words`,
		`<osx:MyExtension key="x"/><os:Var key="k" value="${x}"/><os:Var key="v" value="1"/>`:                                                                                             `"k":{"error":{"code":424,"message":"it needs x, which failed"}},"v":"1"`,
	} {
		t.Run("", func(t *testing.T) {
			c.For(t).Pipeline(map[string]string{"first": "1"}, strings.ReplaceAll(elements, "URL", service.URL)).Want(200, want)
		})
	}
	c.Pipeline(nil, `<os:HttpRequest key="a" href="`+service.URL+`/"/>
		<os:HttpRequest key="b" href="`+service.URL+`/x/${a.result.content.v}?q=${a.content.v}" params="r=${a.content.v}"/>`).Want(200)
	if got, want := service.Last().RequestURI, strings.ReplaceAll("/x/V?q=V&r=V", "V", "a%26b%3Dc%2F..%2F"); got != want {
		t.Errorf("got %s", got)
	}
	other := NewService(t, answers)
	c.Pipeline(nil, `<os:HttpRequest key="a" href="`+other.URL+`/"/>`).Want(200, "--allow-host")
}

func TestInAMethod(t *testing.T) {
	t.Parallel()
	service := NewService(t, answers)
	pipe := func(elements string) string {
		return "<pipeline>" + strings.ReplaceAll(elements, "URL", service.URL) + "</pipeline>"
	}
	good := `<os:HttpRequest key="a" href="URL/?k=${secret.KEY}" headers='{"X-Key":"${secret.KEY}"}'/><os:Var key="r" value="${a.Request}"/>`
	bad := pipe(good + `<os:HttpRequest key="b" href="URL/missing?k=${secret.KEY}"/>`)
	data := New(t).Declare(Methods("OBJ",
		Getter("get", bad), Setter("fail", bad), Setter("set", pipe(good)),
		Getter("send", pipe(good)+`<resource url="`+service.URL+`/${a.content.v}"/><messagebody kind="pipeline"/>`),
		Getter("loop", pipe(`<os:DataRequest key="n" method="methods.get" datastream="OBJ" name="loop"/>`)),
		Getter("write", pipe(`<os:DataRequest key="n" method="methods.get" datastream="OBJ" name="set"/>`)),
	))
	data.Secrets["KEY"] = "hush"
	c := data.Start().As(Curator)
	c.Call("OBJ/get").Want(200, `"code":404`, `"r":{"key":"a"}`).Lacks("hush", service.Host, "private words")
	c.Call("OBJ/loop").Want(200, strings.Repeat(`{"n":`, 4)+`{"error":{"code":508`).Lacks(strings.Repeat(`{"n":`, 5))
	c.Call("OBJ/write").Want(200, `"code":405`)
	c.Call("OBJ/fail").Want(502, "nothing was stored")
	c.Content("OBJ").Want(200, "original")
	c.Call("OBJ/set").Want(200)
	c.Content("OBJ").Want(200, `{"a":{"result"`)
	c.Call("OBJ/send").Want(200)
	if got := service.Last(); got.RequestURI != "/a%26b%3Dc%2F..%2F" || !strings.HasPrefix(got.Text, `{"a":{"result"`) {
		t.Errorf("got %+v", got)
	}
}
