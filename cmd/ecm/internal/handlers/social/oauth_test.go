package social_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

const verify = `
import json, sys
from oauthlib.common import Request
from oauthlib.oauth1.rfc5849 import signature as s
for r in json.load(sys.stdin):
    headers = {"Authorization": r["Header"]["Authorization"][0]}
    request = Request(sys.argv[1] + r["URI"], r["Verb"], r["Body"], headers)
    request.params = s.collect_parameters(request.uri_query, r["Body"], headers)
    request.signature = dict(s.collect_parameters(headers=headers, exclude_oauth_signature=False))["oauth_signature"]
    secret = "t s" if "oauth_token" in dict(request.params) else None
    print(s.verify_hmac_sha1(request, "s&cret", secret), s.verify_hmac_sha1(request, "wrong", secret))
`

func TestSignatures(t *testing.T) {
	t.Setenv("ECM_OAUTH_CONSUMER_SECRET", "s&cret")
	t.Setenv("ECM_OAUTH_DEFAULT_TOKEN", "configured")
	t.Setenv("ECM_OAUTH_DEFAULT_TOKEN_SECRET", "t s")
	service := ecmtest.NewService(t, answers)
	request := func(attributes string) string {
		return `<os:HttpRequest key="k" href="` + service.URL + `/a%20b?a=é&amp;a-b=*&amp;a=" ` + attributes + `/>`
	}
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("m", "<pipeline>"+request(`authz="oauth"`)+"</pipeline>")))
	c := ecmtest.Spawn(t, "--data", data.Dir, "--allow-host", service.Host, "--oauth-consumer-key", "archive").As(ecmtest.Reader)
	post(c, "", request(`authz="oauth"`)).Want(200, `"code":403`)
	post(c, "", request(`authz="signed" params="opensocial_viewer_id=max"`)).Want(200, `"code":400`)
	for _, user := range []string{ecmtest.Reader, ecmtest.Curator, ecmtest.Reader} {
		post(c.As(user), "", request(`authz="signed" refreshInterval="600"`)).Want(200, "result")
	}
	post(c, "?v=a+%26", request(`authz="oauth" method="post" params="v=${ViewParams.v}" sign_viewer="false" oauth_request_token="t" oauth_request_token_secret="t s"`)).Want(200, "result")
	c.Get("/ecm/test:1/datastreams/OBJ/methods/m").Want(200, "result")
	got := service.Received()
	if len(got) != 4 || !strings.Contains(got[0].URI, "viewer_id=rae") || !strings.Contains(got[1].URI, "viewer_id=ada") ||
		strings.Contains(got[2].URI, "viewer_id") || !strings.Contains(got[3].Header.Get("Authorization"), `oauth_token="configured"`) {
		t.Fatalf("got %+v", got)
	}
	if exec.CommandContext(t.Context(), "/usr/bin/python3", "-c", "import oauthlib").Run() != nil {
		ecmtest.Missing(t, "python3-oauthlib")
	}
	requests, _ := json.Marshal(got)
	python := exec.CommandContext(t.Context(), "/usr/bin/python3", "-c", verify, service.URL)
	python.Stdin = bytes.NewReader(requests)
	if out, err := python.CombinedOutput(); string(out) != strings.Repeat("True False\n", 4) {
		t.Errorf("oauthlib says %s, %v", out, err)
	}
}

func TestASignatureNamesNoOwnerWhomFedoraHides(t *testing.T) {
	t.Setenv("ECM_FEDORA_USER", ecmtest.Admin)
	t.Setenv("ECM_FEDORA_PASSWORD", ecmtest.Password)
	service := ecmtest.NewService(t, answers)
	fedora, err := url.Parse(withGadgets(t, map[repository.DSID]string{
		"G": `<Module><Data><os:HttpRequest key="k" authz="signed" href="` + service.URL + `"/></Data><Content/></Module>`,
	}).Start().URL)
	ecmtest.Must(t, err)
	between := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if name, _, _ := r.BasicAuth(); name == ecmtest.Reader && r.URL.Path == "/fedora/objects/test:g" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		httputil.NewSingleHostReverseProxy(fedora).ServeHTTP(w, r)
	})
	t.Setenv("ECM_OAUTH_CONSUMER_SECRET", "s")
	front := ecmtest.Start(t, "--data", t.TempDir(), "--fedora", between.URL+"/fedora", "--allow-host", service.Host, "--oauth-consumer-key", "archive")
	for user, told := range map[string]bool{ecmtest.Admin: true, ecmtest.Reader: false} {
		front.As(user).Get(page("G")).Want(200)
		if sent := service.Last().URI; !strings.Contains(sent, "viewer_id="+user) || strings.Contains(sent, "owner_id="+ecmtest.Curator) != told {
			t.Errorf("for %s the service got %s", user, sent)
		}
	}
}
