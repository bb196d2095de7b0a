package pipeline_test

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	. "github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/methods/pipeline"
)

func TestFreshness(t *testing.T) {
	t.Parallel()
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if maps.Copy(w.Header(), r.URL.Query()); r.URL.Query().Has("Fail") {
			w.WriteHeader(http.StatusNotFound)
		}
		fmt.Fprint(w, "1")
	})
	c := New(t).AllowHosts(service).Start().As(Reader)
	calls := func(c Client, headers, attributes string) int {
		before := len(service.Received())
		c.Pipeline(nil, `<os:HttpRequest key="k" href="`+service.URL+`/?`+strings.ReplaceAll(headers, "&", "&amp;")+`" `+attributes+`/>`).Want(200)
		return len(service.Received()) - before
	}
	expires := func(in time.Duration) string {
		return "Expires=" + url.QueryEscape(time.Now().Add(in).UTC().Format(http.TimeFormat))
	}
	for _, e := range []struct {
		headers, attributes string
		kept                bool
	}{
		{"", "", false},
		{"Cache-Control=max-age=600", "", true},
		{"Cache-Control=public,+MAX-AGE=%22600%22", "", true},
		{"Cache-Control=max-age=0", "", false},
		{"Cache-Control=max-age=600&Age=300", "", true},
		{"Cache-Control=max-age=600&Age=600", "", false},
		{"Cache-Control=max-age=600,s-maxage=0", "", false},
		{"Cache-Control=max-age=600&Cache-Control=private", "", false},
		{"Cache-Control=max-age=600,no-store", "", false},
		{"Cache-Control=max-age=600,no-cache", "", false},
		{"Cache-Control=max-age=600&Vary=*", "", false},
		{"Cache-Control=max-age=600&Fail=1", "", false},
		{expires(time.Hour), "", true},
		{expires(-time.Hour), "", false},
		{expires(time.Hour) + "&Cache-Control=max-age=0", "", false},
		{"Cache-Control=max-age=600", `method="post"`, false},
		{"Cache-Control=max-age=600", `refreshInterval="0"`, false},
		{"Cache-Control=no-store", `refreshInterval="600"`, true},
	} {
		if first, second := calls(c, e.headers, e.attributes), calls(c, e.headers, e.attributes); first != 1 || (second == 0) != e.kept {
			t.Errorf("%+v: %d calls, then %d", e, first, second)
		}
	}
	calls(c, "Cache-Control=max-age=1", "")
	Eventually(t, "the answer goes stale", func() bool { return calls(c, "Cache-Control=max-age=1", "") == 1 })
}

func TestOnlyEqualRequestsShareAnAnswer(t *testing.T) {
	t.Parallel()
	service := NewService(t, Answer("application/json", "1"))
	data := New(t).Declare().SetRules("p, rae, test:1, *, *, deny").AllowHosts(service)
	data.Options.Pipelines.Keys = pipeline.Keys{ConsumerKey: "archive", ConsumerSecret: "s"}
	c := data.Start()
	for attributes, want := range map[string]int{
		`href="URL/same"`:                                                                                   1,
		`href="URL/path/${username}"`:                                                                       2,
		`href="URL/query" params="u=${username}"`:                                                           2,
		`href="URL/form" method="post" params="u=${username}"`:                                              2,
		`href="URL/header" headers='{"X-User":"NAME"}'`:                                                     2,
		`href="URL/viewer" authz="signed" sign_owner="false"`:                                               2,
		`href="URL/owner" authz="signed" sign_viewer="false"`:                                               2,
		`href="URL/nobody" authz="signed" UNNAMED`:                                                          1,
		`href="URL/token" authz="oauth" UNNAMED oauth_request_token="NAME"`:                                 2,
		`href="URL/secret" authz="oauth" UNNAMED oauth_request_token="t" oauth_request_token_secret="NAME"`: 2,
	} {
		before := len(service.Received())
		for _, user := range []string{Curator, Reader, Curator, Reader} {
			filled := strings.NewReplacer("URL", service.URL, "UNNAMED", `sign_viewer="false" sign_owner="false"`, "NAME", user).Replace(attributes)
			c.As(user).Pipeline(nil, `<os:HttpRequest key="k" refreshInterval="600" `+filled+`/>`).Want(200, `"content":1`)
		}
		if got := len(service.Received()) - before; got != want {
			t.Errorf("%s: %d calls, want %d", attributes, got, want)
		}
	}
	const own = `<os:HttpRequest key="k" refreshInterval="600" format="text" href="/ecm/test:1/datastreams/OBJ/content"/>`
	c.As(Curator).Pipeline(nil, own).Want(200, "original")
	c.As(Reader).Pipeline(nil, own).Want(200, `"code":403`).Lacks("original")
}
