package poll_test

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	. "github.com/dsmethods/ecm/methods/internal/methodtest"
)

// script answers each request with its next line, and then with the last again. A line is "STATUS|HEADER: VALUE|BODY".
func script(t *testing.T, lines ...string) *Service {
	var next atomic.Int64
	return NewService(t, func(w http.ResponseWriter, _ *http.Request) {
		line := strings.SplitN(lines[min(int(next.Add(1)), len(lines))-1], "|", 3)
		if name, value, found := strings.Cut(line[1], ": "); found {
			w.Header().Set(name, value)
		}
		if strings.HasPrefix(line[2], "{") {
			w.Header().Set("Content-Type", "application/json")
		}
		status, _ := strconv.Atoi(line[0])
		w.WriteHeader(status)
		_, _ = io.WriteString(w, line[2])
	})
}

func waitsFor(service *Service, poll string) string {
	return Methods("OBJ", Setter("set", `<resource url="`+service.URL+`/v1/jobs"/><header name="Key" value="${secret.KEY}"/>`+SendDatastream+`<poll every="1ms" `+poll+`/>`))
}

func TestPoll(t *testing.T) {
	const accepted, conditions = "202|Operation-Location: /v1/jobs/7|", `until='.status == "done"' fail='.status == "failed"'`
	for name, c := range map[string]struct {
		poll       string
		answers    []string
		status     int
		text, last string
	}{
		"until":                {conditions, []string{accepted, `200||{"status":"running"}`, `200||{"status":"done"}`}, 200, "done", "/v1/jobs/7"},
		"first that isn't 202": {"", []string{"202|Location: jobs/7|queued", "202||", "200||product"}, 200, "product", "/v1/jobs/7"},
		"done at once":         {"", []string{"200||product"}, 200, "product", "/v1/jobs"},
		"until holds at once":  {conditions, []string{`200||{"status":"done"}`}, 200, "done", "/v1/jobs"},
		"201 is a receipt":     {"", []string{`201|Location: /7|{"id":7}`, "200||product"}, 200, "product", "/7"},
		"address moves":        {"", []string{accepted, "202|Location: /8|", "200||product"}, 200, "product", "/8"},
		"redirect to product":  {conditions, []string{accepted, "303|Location: /file|", "200||product"}, 200, "product", "/file"},
		"address by jq":        {`url=".self"`, []string{`200||{"self":"/a?b=c"}`, "200||product"}, 200, "product", "/a?b=c"},
		"address by template":  {`url="/jobs/${ecm.previous.id}"`, []string{`202||{"id":"a/../b"}`, "200||product"}, 200, "product", "/jobs/a%2F..%2Fb"},
		"busy for a while":     {"", []string{accepted, "503||", "429||", "408||", "200||product"}, 200, "product", "/v1/jobs/7"},

		"failed":         {conditions, []string{accepted, `200||{"status":"failed"}`}, 502, "job failed", "/v1/jobs/7"},
		"fail alone":     {`fail=".error"`, []string{accepted, `200||{"error":"no"}`}, 502, "job failed", "/v1/jobs/7"},
		"failed at once": {`fail=".error"`, []string{`200||{"error":"no"}`}, 502, "job failed", "/v1/jobs"},
		"lost":           {conditions, []string{accepted, "404||"}, 502, "lost the job", "/v1/jobs/7"},
		"refused":        {"", []string{accepted, "400||"}, 502, "asked about its job", "/v1/jobs/7"},
		"no address":     {"", []string{`202||{"id":7}`}, 502, "url=", "/v1/jobs"},
		"bad address":    {"", []string{"202|Location: file:///7|"}, 502, "not an http", "/v1/jobs"},
		"a page":         {conditions, []string{accepted, "200||<html>Sign in"}, 502, "not JSON", "/v1/jobs/7"},
		"never done":     {`timeout="1s"`, []string{accepted}, 504, "timeout of 1s", "/v1/jobs/7"},
		"Retry-After":    {`timeout="1s" url="/7"`, []string{"202|Retry-After: 60|", "200||too soon"}, 504, "timeout of 1s", "/v1/jobs"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			service := script(t, c.answers...)
			data := New(t).Declare(waitsFor(service, c.poll))
			data.Secrets = map[string]string{"KEY": "open-sesame"}
			data.Start().As(Curator).Call("OBJ/set").Want(c.status, c.text)
			if stored := len(data.History("OBJ")) == 2; stored != (c.status == 200) {
				t.Errorf("stored: %t", stored)
			}
			if last := service.Last(); last.RequestURI != c.last || last.Header.Get("Key") != "open-sesame" || last.Method == "GET" && last.Header["Content-Type"] != nil {
				t.Errorf("the last request was %s %s with %v", last.Method, last.RequestURI, last.Header)
			}
		})
	}
}

func TestAddressFromAnAnswerIsData(t *testing.T) {
	elsewhere := script(t, "200||product")
	data := New(t).Declare(waitsFor(script(t, "202|Location: "+elsewhere.URL+"/7|"), ""))
	data.Secrets = map[string]string{"KEY": "open-sesame"}
	data.Start().As(Curator).Call("OBJ/set").Want(502, "--allow-host")
	data.AllowHosts(elsewhere).Start().As(Curator).Call("OBJ/set").Want(200, "product")
	if got := elsewhere.Received(); len(got) != 1 || got[0].Header["Key"] != nil {
		t.Errorf("the other host got %+v", got)
	}
}
