package rest_test

import (
	"bufio"
	"crypto/rand"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

func resource(url string) string { return `<resource url="` + url + `"/>` }

const (
	sendDatastream = `<messagebody kind="datastream"/>`
	sendUser       = `<messagebody kind="user"/>`
	formType       = "application/x-www-form-urlencoded"
)

func TestParameters(t *testing.T) {
	service := ecmtest.NewService(t, ecmtest.Answer("text/plain", "ok"))
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", `<method name="m"><public><httpVerb>POST</httpVerb>
		<userparameter name="q"/><userparameter name="n" type="integer" value="1"/></public>
		<resource url="`+service.URL+`/${q}?n=${n}"/><header name="X-Q" value="${q}"/></method>`)).Start().As(ecmtest.Reader)
	const m = obj + "/methods/m"

	s.Post(m+"?_=1&n=2", "q="+url.QueryEscape("a/b?${n}"), "Content-Type", formType).Want(200)
	wantRequest(t, service.Last(), ecmtest.Received{Verb: "GET", URI: "/a%2Fb%3F%24%7Bn%7D?n=2", Header: http.Header{"X-Q": {"a/b?${n}"}}})
	s.Post(m, "--b\r\nContent-Disposition: form-data; name=\"q\"\r\n\r\nx\r\n--b--\r\n", "Content-Type", "multipart/form-data; boundary=b").Want(200)
	s.Post(m+"?q="+strings.Repeat("x", 64<<10), "").Want(200)

	for query, detail := range map[string]string{
		"":                                   "q is required; m takes q (required), n",
		"q=a&z=1":                            `no parameter \"z\"; m takes q`,
		"q=a&n=x":                            "m takes q",
		"q=a&q=b":                            "more than once",
		"q=..":                               "q",
		"q=a%0Ab":                            "control character",
		"q=a&n=%zz":                          "query cannot be read",
		"q=a&asOfDateTime=noon":              "not a time",
		"q=" + strings.Repeat("x", 64<<10+1): "limit of 64 KiB",
	} {
		s.Post(m+"?"+query, "").Want(400, detail, "requestId").WantHeader("Content-Type", "application/problem+json")
	}
	s.Post(m+"?q=a", "{}", "Content-Type", "application/json").Want(415, "takes no body")
	s.Get(m+"?q=a").Want(405).WantHeader("Allow", "POST")
	s.Do("DELETE", m, "").Want(405).WantHeader("Allow", "POST")
	if calls := len(service.Received()); calls != 3 {
		t.Errorf("the service was called %d times, want 3", calls)
	}
}

func TestOnlyContentHeadersPass(t *testing.T) {
	service := ecmtest.NewService(t, func(w http.ResponseWriter, _ *http.Request) {
		for name, value := range map[string]string{
			"Content-Type": "text/html", "Content-Range": "bytes 1-2/9", "Content-Encoding": "gzip", "Content-Language": "it",
			"Set-Cookie": "internal=1", "X-Backend": "internal", "Cache-Control": "internal",
		} {
			w.Header().Set(name, value)
		}
		w.WriteHeader(http.StatusPartialContent)
		_, _ = io.WriteString(w, "ab")
	})
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("m", resource(service.URL)))).Start().As(ecmtest.Reader)
	s.Get(obj+"/methods/m", "Range", "bytes=1-2", "Cookie", "a=b").Want(206, "ab").Lacks("internal").
		WantHeader("Content-Range", "bytes 1-2/9").WantHeader("Content-Encoding", "gzip").WantHeader("Content-Language", "it").
		WantHeader("Content-Length", "2").WantHeader("Content-Security-Policy", "sandbox").
		WantHeader("Datastream-ETag", s.Get(obj+"/content").Header.Get("ETag"))
	wantRequest(t, service.Last(), ecmtest.Received{Verb: "GET", URI: "/", Header: http.Header{"Range": {"bytes=1-2"}}})
	s.Do("HEAD", obj+"/methods/m", "").Want(206).WantHeader("Content-Length", "2")
}

func TestServiceErrors(t *testing.T) {
	t.Setenv("ECM_SECRET_KEY", "s3cr3t/+x")
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(r.URL.Query().Get("status"))
		http.Error(w, "its own words about "+r.RequestURI+" "+r.URL.Query().Get("key"), status)
	})
	method := func(name, attributes string) string {
		return `<method name="` + name + `"><public><userparameter name="s"/></public>
			<resource url="` + service.URL + `/hidden?status=${s}&amp;key=${secret.KEY}" retry="false" ` + attributes + `/></method>`
	}
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", method("quiet", ""), method("frank", `errors="pass"`),
		ecmtest.Getter("convert", resource("http://${ecm.server}/jsondumper")+sendDatastream))).Start()
	rae := s.As(ecmtest.Reader)
	for theirs, ours := range map[int]int{400: 400, 404: 404, 422: 422, 401: 502, 403: 502, 407: 502, 500: 502, 503: 502} {
		rae.Get(obj+"/methods/quiet?s="+strconv.Itoa(theirs)).Want(ours, strconv.Itoa(theirs)).Lacks("own words", "hidden", service.Host)
	}
	rae.Get(obj+"/methods/frank?s=422").Want(422, "its own words").Lacks("s3cr3t")
	rae.Get(obj+"/methods/convert").Want(400, "line 1")
	s.Stop()
	if log := s.Log.String(); !strings.Contains(log, "its own words") || !strings.Contains(log, `"user":"rae"`) || strings.Contains(log, "s3cr3t") {
		t.Errorf("the log should have the user and the service's words, and not the secret:\n%s", log)
	}
}

// gin's Recovery would end the answer in good order here.
func TestAnswerStreamsAndBreaksOffWithItsService(t *testing.T) {
	proceed := make(chan struct{})
	service := ecmtest.NewService(t, func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "first\n")
		w.(http.Flusher).Flush()
		<-proceed
		panic(http.ErrAbortHandler)
	})
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("m", resource(service.URL)))).Start().As(ecmtest.Reader)
	response, err := s.Open("GET", obj+"/methods/m", nil)
	ecmtest.Must(t, err)
	defer response.Body.Close()
	body := bufio.NewReader(response.Body)
	line, err := body.ReadString('\n')
	close(proceed)
	if line != "first\n" {
		t.Fatalf("got %q, %v before the service went on", line, err)
	}
	if _, err := io.ReadAll(body); err == nil {
		t.Error("a cut-off answer looks complete")
	}
}

// Past 16 MiB an answer of known length may be spliced.
func TestLargeAnswerArrivesExactlyOrBreaksOff(t *testing.T) {
	content := make([]byte, 40<<20)
	_, _ = rand.Read(content)
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Length", strconv.Itoa(len(content)+len(r.URL.RawQuery)))
		_, _ = w.Write(content)
	})
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("whole", resource(service.URL)), ecmtest.Getter("short", resource(service.URL+"?x")))).Start()
	rae := s.As(ecmtest.Reader)
	for range 2 { // the second time on the same connections
		if got := rae.Get(obj + "/methods/whole").Want(200).Body; got != string(content) {
			t.Errorf("%d bytes arrived, which are not the %d that were sent", len(got), len(content))
		}
	}
	if rae.Get(obj+"/methods/short").Err == nil {
		t.Error("an answer that lacks its last byte looks complete")
	}
	if s.Stop(); !strings.Contains(s.Log.String(), `"bytes":41943040,`) {
		t.Errorf("the log does not count all bytes:\n%s", s.Log)
	}
}

func TestBodyAndAnswerStreamAtOnce(t *testing.T) {
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).EnableFullDuplex()
		_, _ = io.Copy(w, r.Body)
	}))
	defer service.Close()
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		`<method name="m"><public><httpVerb>POST</httpVerb></public>`+resource(service.URL)+sendUser+`</method>`)).Start().As(ecmtest.Reader)
	body := strings.Repeat("more than the sockets can hold ", 1<<20)
	if got := s.Post(obj+"/methods/m", body).Want(200).Body; got != body {
		t.Errorf("%d of %d bytes came back", len(got), len(body))
	}
}

func TestRefusalsComeBeforeTheService(t *testing.T) {
	service := ecmtest.NewService(t, ecmtest.Answer("text/plain", "ok"))
	s := ecmtest.NewData(t).SetRules("p, rae, *, *, method:costly, deny").Declare(ecmtest.Methods("OBJ",
		ecmtest.Getter("costly", resource(service.URL)), ecmtest.Setter("set", resource(service.URL)))).Start()

	s.Get(obj+"/methods/costly").Want(401).WantHeader("WWW-Authenticate", `Basic realm="ecm", charset="UTF-8"`)
	s.Get("/ecm/test:none/datastreams/OBJ/methods").Want(401)
	s.As("nobody").Get("/healthz").Want(401)
	s.Post("/jsondumper", "<a/>").Want(401)
	rae := s.As(ecmtest.Reader)
	rae.Post("/jsondumper", "<a/>").Want(200)
	rae.Get(obj + "/methods/costly").Want(403)
	rae.Get(obj+"/methods").Want(200, "set").Lacks("costly")
	rae.Post(obj+"/methods/set", "").Want(403)
	rae.Get("/ecm/test:model/datastreams/DS-COMPOSITE-MODEL/content").Want(403)
	if calls := service.Received(); len(calls) > 0 {
		t.Errorf("the service got %+v", calls)
	}
}

func TestAModelChangedByAnotherProcessTakesEffect(t *testing.T) {
	to := func(place string) string {
		return ecmtest.Methods("DC", `<method name="a" redirect="true"><public/>`+resource("http://"+place+".example/")+`</method>`)
	}
	data := ecmtest.NewData(t).Declare(to("old"))
	s := data.Start().As(ecmtest.Reader)
	listing := ecmtest.Decode[ecm.Listing](s.Get(dc+"/methods", "Accept", "text/xml;q=0.5, application/json").Want(200))
	if len(listing.Methods) != 1 || listing.Methods[0].Href != s.URL+dc+"/methods/a" {
		t.Errorf("the listing is %+v", listing)
	}
	s.Get(dc+"/methods/a").Want(302).WantHeader("Location", "http://old.example/")
	_, err := data.Store.Write(t.Context(), repository.Write{
		PID: ecmtest.Model, Datastream: repository.NewCompositeModel(), Content: strings.NewReader(ecmtest.Composite(to("new"))),
	})
	ecmtest.Must(t, err)
	ecmtest.Eventually(t, "the change is seen", func() bool { return s.Get(dc+"/methods/a").Header.Get("Location") == "http://new.example/" })
}
