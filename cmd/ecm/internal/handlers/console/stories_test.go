package console_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/spf13/pflag"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/demo"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

// startDemo also returns the curator's password.
func startDemo(t *testing.T) (*ecmtest.Server, string) {
	var store config.Store
	flags, args := pflag.NewFlagSet("", pflag.ContinueOnError), []string{"--data", t.TempDir()}
	store.Flags(flags)
	ecmtest.Must(t, flags.Parse(args))
	tour, err := demo.Prepare(t.Context(), store, slog.New(slog.DiscardHandler))
	ecmtest.Must(t, err)
	var printed strings.Builder
	tour.Print(&printed, "")
	return ecmtest.Start(t, args...), regexp.MustCompile(`-u curator:(\w+)`).FindStringSubmatch(printed.String())[1]
}

func TestACuratorRunsMethodsAndTakesAChangeBack(t *testing.T) {
	b := newTab(t)
	s, password := startDemo(t)
	const relations = "/ecm/sample:lighthouse/datastreams/RELS-EXT"
	original := s.Get(relations + "/content").Want(200).Body

	b.do(chromedp.Navigate(s.URL))
	b.follow("a.who")
	b.inspect("signin")
	b.signIn("curator", password)
	b.inspect("find")
	b.fill("#q", "LIGHTHOUSE")
	b.follow("#search")
	b.until("one object, with its picture", `document.querySelectorAll(".objects li").length == 1 && document.querySelector(".objects img").naturalWidth > 0`)
	b.follow(".objects a")
	b.sees("#ds-DC pre", "A striped tower")
	b.inspect("object")

	b.follow(`a[href$="/dumpAsJSON"]`)
	b.follow("#run")
	b.sees("#result .name", `"title"`)
	b.sees("#curl", "curl -u curator "+s.URL+"/ecm/sample:lighthouse/datastreams/DC/methods/dumpAsJSON")
	b.inspect("getter")

	b.follow(`.trail a[href$="lighthouse"]`)
	b.follow(`a[href$="/moveTo"]`)
	b.fill("#p0", "sample:favourites")
	b.do(chromedp.Click(chromedp.CSS("#run")))
	b.sees("dialog[open]", "Change RELS-EXT")
	b.inspect("question")
	b.do(chromedp.Click(chromedp.CSS("#no")), chromedp.Click(chromedp.CSS("#run")))
	if versions := s.History(relations); len(versions) != 1 {
		t.Fatalf("the setter ran before the answer was yes: %v", versions)
	}
	b.follow("#yes")
	b.until("the new line", `[...document.querySelectorAll(".added")].some(e => e.textContent.includes("sample:favourites"))`)
	b.inspect("setter")

	b.follow("#history")
	b.sees(".versions", "by curator, with moveTo")
	b.follow(".versions li:last-child a")
	b.follow("#restore")
	b.inspect("restore")
	b.follow("#restore")
	b.sees("[role=status]", "RELS-EXT.2")
	b.inspect("history")
	if now := s.Get(relations + "/content").Body; now != original || len(s.History(relations)) != 3 {
		t.Errorf("after restoring, the history is %v and the content %s", s.History(relations), now)
	}

	b.follow(`.trail a[href$="lighthouse"]`)
	b.follow(`a[href$="/storeAsJSON"]`)
	b.follow(`a[href$="from=getAsJSON"]`)
	b.do(chromedp.Click(chromedp.CSS("#run")))
	b.follow("#yes")
	b.sees("[role=status]", "RELS-EXT.3")
	b.inspect("body")
	b.do(chromedp.Navigate(s.URL + "/console/models"))
	b.sees("main", "lacks the right administer")
	b.inspect("error")
}

func TestAnAdministratorMendsAModel(t *testing.T) {
	b := newTab(t)
	t.Setenv("ECM_SECRET_KEY", "s3cr3t")
	service := ecmtest.NewService(t, ecmtest.Answer("application/json", `{"words":1,"language":"en"}`))
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", `
  <method name="count">
    <public><docs>Counts the words.</docs></public>
    <resource url="`+service.URL+`/count?of=${pdi}"/>
    <header name="Authorization" value="Key ${secret.KEY}"/>
    <messagebody kind="datastream"/>
  </method>
  <method name="summary">
    <pipeline>
      <DataRequest key="words" method="methods.get" datastream="OBJ" name="count"/>
      <DataRequest key="me" method="people.get" userId="@viewer"/>
      <HttpRequest key="terms" href="`+service.URL+`/terms?l=${words.language}&amp;u=${me.id}"/>
    </pipeline>
  </method>
`)).Start()
	const method = "/ecm/test:1/datastreams/OBJ/methods/count"

	b.do(chromedp.Navigate(s.URL + "/console/models"))
	b.signIn(ecmtest.Admin, ecmtest.Password)
	b.sees("table", "1 error")
	b.inspect("models")
	b.follow(`a[href$="/test:model"]`)
	b.sees("#findings", "did you mean pid?")
	if marked := b.eval(`source.value.split("\n")[[...lines.children].findIndex(e => e.className == "error")]`); !strings.Contains(marked, "${pdi}") {
		t.Errorf("the marked line is %q", marked)
	}
	b.follow("#save")
	b.sees("[role=alert]", "Nothing was saved")
	b.inspect("broken")

	b.eval(`source.focus(), source.setSelectionRange(source.value.indexOf("pdi"), source.value.indexOf("pdi") + 3)`)
	b.do(chromedp.KeyEvent("pid"))
	b.sees("#findings", "Lint finds nothing")
	b.sees("#drawings .service", service.Host)
	b.sees("#drawings", "terms ("+service.Host+"), after words and me")
	b.follow("#explain")
	b.sees("#result", "POST "+service.URL+"/count?of=test%3A1")
	b.sees("#result", "Key ***")
	if len(service.Received()) != 0 {
		t.Error("showing the request called the service")
	}
	b.follow("#try")
	b.sees("#result", `"language": "en"`)
	b.inspect("trial")
	s.As(ecmtest.Reader).Get(method).Want(500)

	b.follow("#save")
	b.sees("[role=status]", "Saved as DS-COMPOSITE-MODEL.1")
	s.As(ecmtest.Reader).Get(method).Want(200, "words")
}

func TestABatchRunsToItsEnd(t *testing.T) {
	b := newTab(t)
	var mended atomic.Bool
	gate := make(chan struct{})
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/test:9" {
			select {
			case <-gate:
			case <-r.Context().Done():
			}
		}
		if r.URL.Path == "/test:3" && !mended.Load() {
			w.WriteHeader(http.StatusInternalServerError)
		}
		fmt.Fprint(w, "text in ", r.FormValue("l"))
	})
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("TEXT", `<method name="extract"><public><type>setter</type><docs>Reads the words off the page.</docs>
		<userparameter name="language" value="eng" values="eng,ita"/></public><resource url="`+service.URL+`/${pid}?l=${language}" retry="false"/></method>`))
	for i := 2; i <= 9; i++ {
		data.Ingest(repository.NewRecord(repository.PID(fmt.Sprint("test:", i)), "", ecmtest.Model))
	}
	s := data.Start()

	b.do(chromedp.Navigate(s.URL + "/console/batches"))
	b.signIn(ecmtest.Admin, ecmtest.Password)
	b.inspect("empty")
	b.follow("#new")
	b.fill("#model", string(ecmtest.Model))
	b.follow("#choose")
	b.do(chromedp.SetValue(chromedp.CSS("#p0"), "ita"))
	b.inspect("newbatch")
	b.follow("#start")
	b.sees("#state", "running")
	close(gate)
	b.sees("#state", "finished, 1 failed")
	b.sees("table", "test:3")
	b.inspect("batch")
	mended.Store(true)
	b.follow("#retry")
	b.sees("#stored", "9")
	b.sees("#state", "finished")
	s.As(ecmtest.Reader).Get("/ecm/test:3/datastreams/TEXT/content").Want(200, "text in ita")
	b.follow(".trail a")
	b.sees("table", "9 of 9")
	b.inspect("batches")
	b.follow(`nav a[href$="/services"]`)
	b.sees("#services", "10.0%")
	b.inspect("services")
}

func TestContentRunsNoScript(t *testing.T) {
	b := newTab(t)
	const script = `<script>localStorage.ran = "yes"</script>`
	record := repository.NewRecord("test:2", script, ecmtest.Model).
		Add("OBJ", repository.Managed, repository.Version{Label: script, MIMEType: "text/html"}, []byte(script)).
		Add("SVG", repository.Managed, repository.Version{MIMEType: "image/svg+xml"}, []byte(`<svg xmlns="http://www.w3.org/2000/svg">`+script+`</svg>`))
	same := ecmtest.Getter("same", `<resource url="${contentLocation}"/>`)
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", same), ecmtest.Methods("SVG", same)).Ingest(record).Start()
	page := s.URL + "/console/objects/test:2"
	b.do(chromedp.Navigate(page))
	b.signIn(ecmtest.Reader, ecmtest.Password)
	b.sees("h1", script)
	for id, shown := range map[string]string{"OBJ": "#result .name", "SVG": "#result img"} {
		b.do(chromedp.Navigate(page + "/datastreams/" + id + "/content"))
		if origin := b.eval("self.origin"); origin != "null" {
			t.Errorf("%s has the origin %s", id, origin)
		}
		b.do(chromedp.Navigate(page + "/datastreams/" + id + "/methods/same"))
		b.follow("#run")
		b.sees(shown, "")
	}
	if b.eval("localStorage.ran") != "undefined" {
		t.Error("a script ran in the console's origin")
	}
}
