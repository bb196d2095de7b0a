package steps_test

import (
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/builtin"
	. "github.com/dsmethods/ecm/methods/internal/methodtest"
)

func TestSetterStoresOnlyWholeContent(t *testing.T) {
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(r.URL.Query().Get("status"))
		w.WriteHeader(status)
		_, _ = io.WriteString(w, `{"status":"queued"}`)
	})
	private := Resource(service.URL + "/?status=${status}")
	data := New(t).Declare(Methods("OBJ", Setter("set", private, "status"), Setter("pick", private+`<result jq=".status"/>`, "status"), Getter("get", private, "status")))
	s := data.Start().As(Curator)
	for status, want := range map[int]string{202: "<poll>", 203: "proxy", 204: "empty", 205: "empty", 206: "part", 207: "207", 208: "208", 226: "226", 299: "299"} {
		s.Call(fmt.Sprint("OBJ/set?status=", status)).Want(502, want)
	}
	s.Call("OBJ/pick?status=202").Want(502, "<poll>")
	if history := data.History("OBJ"); len(history) != 1 {
		t.Fatalf("something was stored: %+v", history)
	}
	s.Call("OBJ/get?status=202").Want(202, "queued")
	s.Call("OBJ/set?status=201").Want(200, "queued")
}

func TestRedirectedPost(t *testing.T) {
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if status, _ := strconv.Atoi(r.URL.Query().Get("status")); status != 0 {
			http.Redirect(w, r, "/v2/"+r.Header.Get("Key")+"?session=private", status)
			return
		}
		_, _ = io.WriteString(w, "a page")
	})
	data := New(t).Declare(Methods("OBJ", Setter("set", Resource(service.URL+"/?status=${status}")+SendDatastream+`<header name="Key" value="${secret.KEY}"/>`, "status")))
	data.Secrets = map[string]string{"KEY": "open-sesame"}
	s := data.Start().As(Curator)
	for _, status := range []string{"301", "302"} {
		s.Call("OBJ/set?status="+status).Want(502, status, service.URL+"/v2/***").Lacks("open-sesame", "private")
	}
	s.Call("OBJ/set?status=303").Want(200, "a page")
}

func TestEchoedTokensAreMasked(t *testing.T) {
	tokens := NewService(t, Answer("application/json", `{"token":"fetched/token+1"}`))
	echoes := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		http.Error(w, "bad "+r.Header.Get("Key")+" at "+r.RequestURI, http.StatusBadRequest)
	})
	calls := func(token string) string {
		return `<resource url="` + echoes.URL + `/?t=${` + token + `}&amp;of=${word}" errors="pass"/><header name="Key" value="Bearer ${` + token + `}"/>`
	}
	s := New(t).Declare(Methods("OBJ",
		Getter("pipeline", `<pipeline xmlns:os="http://ns.opensocial.org/2008/markup"><os:HttpRequest key="login" href="`+tokens.URL+`"/></pipeline>`+calls("login.content.token"), "word"),
		Getter("step", `<step>`+Resource(tokens.URL)+`</step>`+calls("ecm.previous.token"), "word"),
	)).Start().As(Reader)
	for _, name := range []string{"pipeline", "step"} {
		s.Call("OBJ/"+name+"?word=public").Want(400, "bad Bearer *** at /?t=***&of=public").Lacks("fetched")
	}
}

func TestRefusalsKeepWhatTheCallerNeeds(t *testing.T) {
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(r.URL.Query().Get("status"))
		w.Header().Set("Retry-After", "120")
		w.Header().Set("Allow", "PUT")
		w.WriteHeader(status)
	})
	s := New(t).Declare(Methods("OBJ", Getter("get", Resource(service.URL+"/?status=${status}"), "status"))).Start().As(Reader)
	s.Call("OBJ/get?status=429").Want(429).WantHeader("Retry-After", "120")
	s.Call("OBJ/get?status=503").Want(502, "503").WantHeader("Retry-After", "120")
	s.Call("OBJ/get?status=405").Want(502, "httpmethod", "allows PUT")
}

func TestGzipIsUnpacked(t *testing.T) {
	service := NewService(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		w.Header().Set("Content-Type", "application/json")
		packer := gzip.NewWriter(w)
		_, _ = io.WriteString(packer, `{"a":"plain"}`)
		_ = packer.Close()
	})
	s := New(t).Declare(Methods("OBJ", Setter("set", Resource(service.URL)), Getter("pick", Resource(service.URL)+`<result jq=".a"/>`),
		Getter("gather", `<pipeline xmlns:os="http://ns.opensocial.org/2008/markup"><os:HttpRequest key="k" href="`+service.URL+`"/></pipeline>`),
		Getter("packed", Resource(service.URL)+`<header name="Accept-Encoding" value="gzip"/>`),
	)).Start().As(Curator)
	for _, name := range []string{"set", "pick", "gather"} {
		s.Call("OBJ/"+name).Want(200, "plain").WantHeader("Content-Encoding", "")
	}
	if asked := service.Last().Header.Get("Accept-Encoding"); asked != "identity" {
		t.Errorf("asked for %q", asked)
	}
	s.Call("OBJ/packed").Want(200, "\x1f\x8b").WantHeader("Content-Encoding", "gzip")
}

func TestStepsHandOnTheirAnswers(t *testing.T) {
	binary := "%PDF\x00\xff" + strings.Repeat("large enough for a file ", 100_000)
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/pdf":
			Answer("application/pdf", binary)(w, r)
		case "/job":
			Answer("application/json", `{"id":"a/b c","link":"http://`+r.Host+`/pdf"}`)(w, r)
		case "/empty":
		case "/fails":
			http.Error(w, "", http.StatusUnprocessableEntity)
		default:
			Echo(w, r)
		}
	})
	step := func(path string) string { return "<step>" + Resource(service.URL+path) + "</step>" }
	sendOn := Resource(service.URL+"/echo") + `<messagebody kind="previous"/>`
	data := New(t).Declare(Methods("OBJ",
		Setter("chain", step("/pdf")+"<step>"+sendOn+"</step>"+sendOn), Setter("empty", step("/empty")+sendOn), Setter("fails", step("/pdf")+step("/fails")+sendOn),
		Getter("byID", step("/job")+`<resource url="`+service.URL+`/jobs/${ecm.previous.id}" httpmethod="DELETE"/>`),
		Getter("byLink", step("/job")+Resource("${ecm.previous.link}")), Getter("noLink", step("/job")+Resource("${ecm.previous.id}")),
		Getter("late", step("/job")+Resource(service.URL+"/${word}/${ecm.previous.id}"), "word"),
	))
	s := data.Start().As(Curator)
	s.Call("OBJ/empty").Want(502, "step 1: ", "empty")
	s.Call("OBJ/fails").Want(422, "step 2: ")
	s.Call("OBJ/chain").Want(200, binary).WantHeader("Content-Type", "application/pdf")
	if got := service.Last(); got.ContentLength != int64(len(binary)) || len(data.History("OBJ")) != 2 {
		t.Errorf("the last step got a length of %d, and the history is %v", got.ContentLength, data.History("OBJ"))
	}
	s.Call("OBJ/byID").Want(200)
	if got := service.Last(); got.Method != "DELETE" || got.RequestURI != "/jobs/a%2Fb%20c" {
		t.Error(got.Method, got.RequestURI)
	}
	s.Call("OBJ/noLink").Want(502, "not an http or https URL")
	s.Call("OBJ/byLink").Want(502, "--allow-host")
	data.AllowHosts(service).Start().As(Curator).Call("OBJ/byLink").Want(200, "%PDF")
	if calls := service.Calls(func() { s.Call("OBJ/late?word=..").Want(400) }); calls != 0 {
		t.Error("a step ran before a bad parameter was refused")
	}
}

func TestResult(t *testing.T) {
	service := NewService(t, Answer("application/json", `{"a":"one","b":{"c":2},"key":"private words"}`))
	picks := func(name, attributes string) string {
		return Getter(name, Resource(service.URL)+`<cache seconds="60"/><result `+attributes+`/>`, "word")
	}
	data := New(t).Declare(Methods("OBJ", picks("member", `jq=".[$word]"`), picks("shape", `jq=".key[$word]"`), picks("retype", `type="text/x-mine"`), picks("xml", `xpath="/a[$word]"`)))
	s := data.Start().As(Reader)
	s.Call("OBJ/member?word=a").Want(200, "one").Lacks(`"one"`).WantHeader("Content-Type", "text/plain; charset=utf-8")
	s.Call("OBJ/member?word=b").Want(200, `{"c":2}`).WantHeader("Content-Type", "application/json")
	s.Call("OBJ/member?word=a%22%5D,.key%23").Want(502, "nothing in the answer matches")
	s.Call("OBJ/retype").Want(200, `{"a"`).WantHeader("Content-Type", "text/x-mine")
	s.Call("OBJ/xml").Want(502, "not XML")
	if reply := s.Call("OBJ/shape?word=x").Want(502, "shape"); strings.Contains(methods.Classify(reply.Err).Detail, "private") {
		t.Error(reply.Err)
	}
	data.Options.Pipelines.MaxAnswer = 10
	data.Start().As(Reader).Call("OBJ/member?word=a").Want(502, "--max-pipeline-answer")
}

func TestLintKnowsEveryConverter(t *testing.T) {
	for _, path := range builtin.New(builtin.Options{}).Paths() {
		model := ecm.Parse([]byte(Composite(Methods("OBJ", Getter("get", Resource("http://${ecm.server}"+path))))), ecm.Options{})
		if len(model.Diagnostics) != 1 || !strings.Contains(model.Diagnostics[0].Message, "converts the request's body") {
			t.Errorf("%s: %v", path, model.Diagnostics)
		}
	}
}

func TestAnswersAreReadInTheirCharset(t *testing.T) {
	const latin, json, xml = "; charset=ISO-8859-1", `<result jq=".t"/>`, `<result xpath="string(/t)"/>`
	for name, c := range map[string]struct {
		contentType, answer, result string
		status                      int
		want                        string
	}{
		"JSON":               {"application/json" + latin, "{\"t\":\"caf\xe9\"}", json, 200, "café"},
		"JSON in UTF-16":     {"application/json; charset=utf-16", "\xfe\xff\x00\"\x00\xe9\x00\"", `<result jq="."/>`, 200, "é"},
		"XML":                {"text/xml" + latin, "<t>caf\xe9</t>", xml, 200, "café"},
		"XML says otherwise": {"text/xml" + latin, "<?xml version='1.0' encoding='windows-1250'?><t>\xe8aj</t>", xml, 200, "čaj"},
		"really UTF-8":       {"application/json" + latin, `{"t":"café"}`, json, 200, "café"},
		"not named":          {"application/json", "{\"t\":\"caf\xe9\"}", json, 502, "not UTF-8"},
		"damaged elsewhere":  {"application/json", "{\"t\":\"tea\",\"u\":\"\xe9\"}", json, 200, "tea"},
	} {
		t.Run(name, func(t *testing.T) {
			service := NewService(t, Answer(c.contentType, c.answer))
			New(t).Declare(Methods("OBJ", Setter("set", Resource(service.URL)+c.result))).Start().As(Curator).Call("OBJ/set").Want(c.status, c.want)
		})
	}
	first, second := NewService(t, Answer("text/plain"+latin, "caf\xe9")), NewService(t, Answer("text/plain", "ok"))
	steps := "<step>" + Resource(first.URL) + "</step>" + Resource(second.URL+"/?q=${ecm.previous}")
	New(t).Declare(Methods("OBJ", Getter("get", steps))).Start().As(Curator).Call("OBJ/get").Want(200)
	if got := second.Last().RequestURI; got != "/?q=caf%C3%A9" {
		t.Errorf("the next step asked for %s", got)
	}
}
