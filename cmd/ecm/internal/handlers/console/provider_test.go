package console_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/coreos/go-oidc/v3/oidc/oidctest"
	"golang.org/x/oauth2"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

// provider signs everyone in as lin. Like a real one it insists on PKCE and the client's secret, and takes a code once.
type provider struct {
	url string
	key *ecdsa.PrivateKey

	mu       sync.Mutex
	requests map[string]url.Values // by code
	groups   []string              // in the access token
	override string                // members that replace those of the ID token
}

func startProvider(t *testing.T) (*provider, *ecmtest.Data, []string) {
	t.Setenv("ECM_OIDC_CLIENT_SECRET", "s3cr3t")
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	ecmtest.Must(t, err)
	p := &provider{key: key, requests: map[string]url.Values{}, groups: []string{"curator"}}
	p.url = ecmtest.NewService(t, p.serve).URL
	return p, ecmtest.NewData(t).Declare(), []string{"--oidc-issuer", p.url, "--oidc-audience", "ecm", "--oidc-client-id", "console", "--oidc-roles-claim", "groups"}
}

func (p *provider) serve(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	issuer := "http://" + r.Host
	switch q := r.URL.Query(); r.URL.Path {
	case "/auth":
		if q.Get("client_id") != "console" || q.Get("response_type") != "code" || q.Get("code_challenge_method") != "S256" || q.Get("scope") != "openid" {
			http.Error(w, "invalid_request", http.StatusBadRequest)
			return
		}
		code, back := rand.Text(), q.Get("redirect_uri")+"?state="+url.QueryEscape(q.Get("state"))
		p.requests[code] = q
		fmt.Fprintf(w, `<html><a id="allow" href="%s&code=%s">Allow</a> <a id="deny" href="%[1]s&error=access_denied">Deny</a>`, html.EscapeString(back), code)
	case "/token":
		asked, verifier := p.requests[r.PostFormValue("code")], r.PostFormValue("code_verifier")
		delete(p.requests, r.PostFormValue("code"))
		w.Header().Set("Content-Type", "application/json")
		if client, secret, _ := r.BasicAuth(); client != "console" || secret != "s3cr3t" || len(verifier) < 43 ||
			asked.Get("code_challenge") != oauth2.S256ChallengeFromVerifier(verifier) || asked.Get("redirect_uri") != r.PostFormValue("redirect_uri") {
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprint(w, `{"error":"invalid_grant"}`)
			return
		}
		sign := func(members string) string {
			return oidctest.SignIDToken(p.key, "k", oidc.ES256, fmt.Sprintf(`{"iss":%q,"sub":"lin","exp":%d,%s}`, issuer, time.Now().Add(time.Hour).Unix(), members))
		}
		groups, _ := json.Marshal(p.groups)
		fmt.Fprintf(w, `{"token_type":"Bearer","access_token":%q,"id_token":%q}`,
			sign(`"aud":"ecm","groups":`+string(groups)), sign(fmt.Sprintf(`"aud":"console","nonce":%q%s`, asked.Get("nonce"), p.override)))
	default:
		keys := &oidctest.Server{PublicKeys: []oidctest.PublicKey{{PublicKey: p.key.Public(), KeyID: "k", Algorithm: oidc.ES256}}}
		keys.SetIssuer(issuer)
		keys.ServeHTTP(w, r)
	}
}

func TestSigningInThroughAProvider(t *testing.T) {
	p, data, flags := startProvider(t)
	for i := range 200 {
		p.groups = append(p.groups, fmt.Sprint("/university/departments/library/group-", i))
	}
	b, s := newTab(t), data.Start(flags...)
	b.do(chromedp.Navigate(s.URL + "/console/objects/test:1/describe"))
	b.inspect("provider")
	b.enter("#provider")
	b.follow("#deny")
	b.sees("[role=alert]", "access_denied")
	b.enter("#provider")
	b.follow("#allow")
	b.fill("[name=title]", "By a colleague")
	b.enter("#save")
	if by := s.As(ecmtest.Reader).History("/ecm/test:1/datastreams/DC")[0].User; by != "lin" {
		t.Errorf("the change is stored as that of %q", by)
	}
	b.refused(s, "administer", "/users")
	b.follow("#account")
	b.sees("main", "keeps no password of yours")
	b.follow(".who button")
	b.sees("h1", "Sign in")
}

func TestWhatAProviderSendsBackIsChecked(t *testing.T) {
	p, data, flags := startProvider(t)
	s := data.Start(flags...)
	// begin returns the browser's cookie, and where the provider sends it back to.
	begin := func() (cookie, back string) {
		reply := s.Get("/console/signin/provider").Want(303)
		cookie, _, _ = strings.Cut(reply.Header.Get("Set-Cookie"), ";")
		page := ecmtest.NewClient(t, "").Get(reply.Header.Get("Location")).Want(200)
		return cookie, strings.TrimPrefix(strings.Split(page.Body, `"`)[3], s.URL)
	}
	cookie, back := begin()
	otherCookie, otherBack := begin()
	s.Get(back).Want(400, "another tab or browser")
	s.Get(back, "Cookie", otherCookie).Want(400, "another tab or browser")
	s.Get("/console/", "Cookie", strings.Replace(cookie, "ecm_signin", "ecm_session", 1)).Want(303)
	state, _, _ := strings.Cut(back, "&")
	_, otherCode, _ := strings.Cut(otherBack, "&")
	s.Get(state+"&"+otherCode, "Cookie", cookie).Want(401, "invalid_grant")
	session, _, _ := strings.Cut(s.Get(back, "Cookie", cookie).Want(303).Header.Get("Set-Cookie"), ";")
	s.Get(back, "Cookie", cookie).Want(401, "invalid_grant")
	s.Get("/console/upload", "Cookie", session).Want(200)
	data.Start().Get("/console/upload", "Cookie", session).Want(303)

	for _, override := range []string{`,"nonce":"other"`, `,"aud":"ecm"`, `,"exp":1`, `,"sub":"role:admin"`} {
		p.mu.Lock()
		p.override = override
		p.mu.Unlock()
		cookie, back = begin()
		s.Get(back, "Cookie", cookie).Want(401, "ID token cannot be used")
	}
}
