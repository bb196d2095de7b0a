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

func TestRoutesAndCommand(t *testing.T) {
	c := ecmtest.Spawn(t, "--data", withGadgets(t, nil).Dir).As(ecmtest.Reader)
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
