package social_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

func post(c ecmtest.Client, query, elements string) *ecmtest.Reply {
	return c.Post("/pipeline"+query, "<Data>"+elements+"</Data>")
}

func withGadgets(t testing.TB, gadgets map[repository.DSID]string) *ecmtest.Data {
	record := repository.NewRecord("test:g", "Gadgets")
	record.Owner = ecmtest.Curator
	for id, text := range gadgets {
		record.Add(id, repository.Managed, repository.Version{MIMEType: "text/xml"}, []byte(text))
	}
	return ecmtest.NewData(t).Ingest(record).SetRules("g, rae, role:staff\ng, ada, role:staff\ng, ada, role:curator\ng, max, role:admin\n")
}

func answers(w http.ResponseWriter, r *http.Request) {
	switch r.URL.Path {
	case "/missing":
		http.Error(w, "private words", http.StatusNotFound)
	case "/latin":
		ecmtest.Answer("text/html; charset=iso-8859-1", "caf\xe9")(w, r)
	case "/slow":
		time.Sleep(100 * time.Millisecond)
		fallthrough
	default:
		ecmtest.Answer("application/json", `{"v":"a&b=c/../"}`)(w, r)
	}
}

func TestElements(t *testing.T) {
	service := ecmtest.NewService(t, answers)
	c := ecmtest.Spawn(t, "--data", withGadgets(t, nil).Dir, "--allow-host", service.Host).As(ecmtest.Reader)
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
			post(c.For(t), "?first=1", strings.ReplaceAll(elements, "URL", service.URL)).Want(200, want)
		})
	}
	post(c, "", `<os:HttpRequest key="a" href="`+service.URL+`/"/>
		<os:HttpRequest key="b" href="`+service.URL+`/x/${a.result.content.v}?q=${a.content.v}" params="r=${a.content.v}"/>`).Want(200)
	if got, want := service.Last().URI, strings.ReplaceAll("/x/V?q=V&r=V", "V", "a%26b%3Dc%2F..%2F"); got != want {
		t.Errorf("got %s", got)
	}
	other := ecmtest.NewService(t, answers)
	post(c, "", `<os:HttpRequest key="a" href="`+other.URL+`/"/>`).Want(200, "--allow-host")
	post(c.As(ecmtest.Anonymous), "", "").Want(401)
	c.As(ecmtest.Anonymous).Get("/social/people/ada").Want(401)
	c.Get("/social/people/@me/@friends?format=xml").Want(200, "<entry><person><id>ada</id>")
	c.Get("/social/activities/@me/@all?format=atom").Want(200, "<id>urn:guid:test:g", "<activity xmlns=")

	file := filepath.Join(t.TempDir(), "p.xml")
	ecmtest.Must(t, os.WriteFile(file, []byte(`<Data><os:Var key="k" value="${ViewParams.n + 1}"/></Data>`), 0o600))
	t.Setenv("ECM_PASSWORD", ecmtest.Password)
	if got := ecmtest.Run(t, "", "pipeline", "--server", c.URL, "--user", ecmtest.Reader, file, "n=20"); !strings.Contains(got, `"k": 21`) {
		t.Errorf("got %s", got)
	}
}

func TestInAMethod(t *testing.T) {
	t.Setenv("ECM_SECRET_KEY", "hush")
	service := ecmtest.NewService(t, answers)
	pipe := func(elements string) string {
		return "<pipeline>" + strings.ReplaceAll(elements, "URL", service.URL) + "</pipeline>"
	}
	good := `<os:HttpRequest key="a" href="URL/?k=${secret.KEY}" headers='{"X-Key":"${secret.KEY}"}'/><os:Var key="r" value="${a.Request}"/>`
	bad := pipe(good + `<os:HttpRequest key="b" href="URL/missing?k=${secret.KEY}"/>`)
	c := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		ecmtest.Getter("get", bad), ecmtest.Setter("fail", bad), ecmtest.Setter("set", pipe(good)),
		ecmtest.Getter("send", pipe(good)+`<resource url="`+service.URL+`/${a.content.v}"/><messagebody kind="pipeline"/>`),
		ecmtest.Getter("loop", pipe(`<os:DataRequest key="n" method="methods.get" datastream="OBJ" name="loop"/>`)),
		ecmtest.Getter("write", pipe(`<os:DataRequest key="n" method="methods.get" datastream="OBJ" name="set"/>`)),
	)).Start().As(ecmtest.Curator)
	const ds = "/ecm/test:1/datastreams/OBJ"
	c.Get(ds+"/methods/get").Want(200, `"code":404`, `"r":{"key":"a"}`).Lacks("hush", service.Host, "private words")
	c.Get(ds+"/methods/loop").Want(200, strings.Repeat(`{"n":`, 4)+`{"error":{"code":508`).Lacks(strings.Repeat(`{"n":`, 5))
	c.Get(ds+"/methods/write").Want(200, `"code":405`)
	c.Post(ds+"/methods/fail", "").Want(502, "nothing was stored")
	c.Get(ds+"/content").Want(200, "original")
	c.Post(ds+"/methods/set", "").Want(200)
	c.Get(ds+"/content").Want(200, `{"a":{"result"`)
	c.Get(ds + "/methods/send").Want(200)
	if got := service.Last(); got.URI != "/a%26b%3Dc%2F..%2F" || !strings.HasPrefix(got.Body, `{"a":{"result"`) {
		t.Errorf("got %+v", got)
	}
}

func TestLimits(t *testing.T) {
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.URL.Query().Get("a")) })
	c := withGadgets(t, nil).Start("--allow-host", service.Host, "--max-pipeline-elements", "2", "--max-pipeline-answer", "40",
		"--max-depth", "12", "--max-model", "2000", "--max-expression-depth", "2", "--max-collection", "2").As(ecmtest.Reader)
	fetch := func(answer string) string {
		return `<HttpRequest key="a" href="` + service.URL + `/?a=` + answer + `"/>`
	}
	for name, document := range map[string]func(more int) string{
		"elements":   func(n int) string { return `<Var key="a"/><Var key="b"/>` + strings.Repeat(`<Var key="c"/>`, n) },
		"answer":     func(n int) string { return fetch(strings.Repeat("1", 40+n)) },
		"JSON":       func(n int) string { return fetch(strings.Repeat("[", 12+n) + strings.Repeat("]", 12+n)) },
		"document":   func(n int) string { return strings.Repeat(" ", 2000-len("<Data></Data>")+n) },
		"expression": func(n int) string { return `<Var key="a">${` + strings.Repeat("!", 2+n) + `1}</Var>` },
		"collection": func(n int) string { return `<PeopleRequest key="a" groupId="` + []string{"staff", "@all"}[n] + `"/>` },
	} {
		t.Run(name, func(t *testing.T) {
			post(c.For(t), "", document(0)).Want(200).Lacks("limit")
			if got := post(c.For(t), "", document(1)).Body; !strings.Contains(got, "limit") {
				t.Errorf("got %s", got)
			}
		})
	}
}

func TestDemoRecord(t *testing.T) {
	ecmtest.Spawn(t, "--demo", "--data", t.TempDir()).Get("/ecm/sample:lighthouse/datastreams/DC/methods/record").
		Want(200, `"title":["Lighthouse at dusk"]`, "hasModel", `"sample:lighthouse/OBJ/`).Lacks(`"error"`)
}

func BenchmarkSideBySide(b *testing.B) {
	service := ecmtest.NewService(b, answers)
	c := ecmtest.Spawn(b, "--data", ecmtest.NewData(b).Dir, "--allow-host", service.Host).As(ecmtest.Reader)
	for _, n := range []int{1, 10} {
		var elements string
		for i := range n {
			elements += fmt.Sprintf(`<os:HttpRequest key="k%d" href="%s/slow?%[1]d"/>`, i, service.URL)
		}
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				post(c.For(b), "", elements).Want(200).Lacks("error")
			}
		})
	}
}

func TestDataLimit(t *testing.T) {
	c := ecmtest.NewData(t).Start("--max-pipeline-data", "12").As(ecmtest.Reader)
	post(c, "", `<Var key="a">1234</Var><Var key="b">${a}</Var>`).Want(200).Lacks("limit")
	post(c, "", `<Var key="a">1234</Var><Var key="b">${a}5</Var>`).Want(200, "limit")
}

func TestTinyItemsCountAsMore(t *testing.T) {
	c := ecmtest.NewData(t).Start("--max-pipeline-data", "160").As(ecmtest.Reader)
	list := func(n int) string { return `<os:Var key="k">[0` + strings.Repeat(",0", n-1) + `]</os:Var>` }
	post(c, "", list(10)).Want(200, "[0,0")
	post(c, "", list(11)).Want(200, "all the pipeline's data together")
}

func TestAnswersCountWhileTheyArrive(t *testing.T) {
	// No answer ever ends, so only the limit on them all together can end the first.
	ended := make(chan struct{}, 2)
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, strings.Repeat("x", 600))
		_ = http.NewResponseController(w).Flush()
		select {
		case <-r.Context().Done():
			ended <- struct{}{}
		case <-ended:
		case <-time.After(30 * time.Second):
			t.Error("both answers were held")
		}
	})
	c := ecmtest.NewData(t).Start("--allow-host", service.Host, "--max-pipeline-data", "1000").As(ecmtest.Reader)
	request := `<os:HttpRequest format="text" href="` + service.URL + `"/>`
	post(c, "", request+request).Want(200, "all the pipeline's data together", strings.Repeat("x", 600))
}

func TestOnlyFailuresAreListedAsFailed(t *testing.T) {
	c := ecmtest.NewData(t).Start().As(ecmtest.Reader)
	post(c, "", `<os:Var key="data">{"error":{"code":7}}</os:Var><os:Odd key="a b"/>`).Want(200).WantHeader("Pipeline-Failed", "a%20b")
}

func TestADatastreamsHistoryIsOfTheGadgetsObject(t *testing.T) {
	c := withGadgets(t, map[repository.DSID]string{
		"G": `<Module><Data><os:DataRequest key="k" method="activities.get" datastream="DC"/></Data><Content>[${k.ids}]</Content></Module>`,
	}).Start().As(ecmtest.Reader)
	c.Get(page("G")).Want(200, "[test:g/DC/").Lacks("test:g/G/")
}
