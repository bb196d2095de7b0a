package console_test

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

const (
	obj      = "/console/objects/test:1/datastreams/OBJ"
	formType = "application/x-www-form-urlencoded"
)

// visitor is a browser's session, without the browser.
type visitor struct {
	ecmtest.Client
	cookie *http.Cookie
	token  string
}

func signIn(t *testing.T, c ecmtest.Client, user string) *visitor {
	t.Helper()
	reply := c.Post("/console/signin", url.Values{"name": {user}, "password": {ecmtest.Password}}.Encode(), "Content-Type", formType).Want(303)
	cookie, err := http.ParseSetCookie(reply.Header.Get("Set-Cookie"))
	ecmtest.Must(t, err)
	v := &visitor{Client: c, cookie: cookie}
	v.token = hidden(t, v.get("/console/").Want(200), "token")
	return v
}

func (v *visitor) get(path string, headers ...string) *ecmtest.Reply {
	return v.Get(path, append(headers, "Cookie", v.cookie.Name+"="+v.cookie.Value)...)
}

// post sends a form. fields alternates names and values.
func (v *visitor) post(path string, fields ...string) *ecmtest.Reply {
	form := url.Values{"token": {v.token}}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return v.Post(path, form.Encode(), "Content-Type", formType, "Cookie", v.cookie.Name+"="+v.cookie.Value)
}

func hidden(t *testing.T, page *ecmtest.Reply, name string) string {
	t.Helper()
	match := regexp.MustCompile(`name="` + name + `" value="([^"]*)"`).FindStringSubmatch(page.Body)
	if match == nil {
		t.Fatalf("no field %s in %s", name, page.Body)
	}
	return html.UnescapeString(match[1])
}

// withEcho has a getter and a setter that both give back the caller's body.
func withEcho(t *testing.T) (*ecmtest.Data, *ecmtest.Service) {
	service := ecmtest.NewService(t, ecmtest.Echo)
	private := `<resource url="` + service.URL + `"/><messagebody kind="user"/>`
	return ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("echo", private), ecmtest.Setter("put", private))), service
}

func TestSigningIn(t *testing.T) {
	data, _ := withEcho(t)
	s := data.Start("--public-url", "https://archive.example/sub")
	s.URL = "http://" + s.Server.Address()
	s.Get("/").Want(303).WantHeader("Location", "/sub/console/")
	s.Get("/console/").Want(303).WantHeader("Location", "/sub/console/signin")
	s.Get("/console/objects/test:1").Want(303).WantHeader("Location", "/sub/console/signin?next=%2Fobjects%2Ftest%3A1")
	s.Post("/console/signin", "name=ada&password=no").Want(401, "wrong").WantHeader("Set-Cookie", "").WantHeader("WWW-Authenticate", "")
	s.As(ecmtest.Curator).Get("/console/objects/test:1").Want(200, "A title").Lacks("Sign out")

	ada := signIn(t, s.Client, ecmtest.Curator)
	if c := ada.cookie; !c.HttpOnly || !c.Secure || c.SameSite != http.SameSiteLaxMode || c.Path != "/sub/console" {
		t.Errorf("the cookie is %v", c)
	}
	for _, path := range []string{"/console/", "/console/objects/test:1", obj + "/history", obj + "/methods/put", "/console/w10n/test:1/OBJ/?output=html"} {
		for _, link := range regexp.MustCompile(`(?:href|src|action)="(/[^"]*)"`).FindAllStringSubmatch(ada.get(path).Want(200).Body, -1) {
			if !strings.HasPrefix(link[1], "/sub/console/") {
				t.Errorf("%s leads to %s", path, link[1])
			}
		}
	}
	for next, want := range map[string]string{"/batches?after=x": "/batches?after=x", "//other.example": "/", "https://other.example": "/", "/../ecm": "/", "/%2e%2e/ecm": "/", `/\..\ecm`: "/"} {
		ada.get("/console/signin?next="+url.QueryEscape(next)).Want(303).WantHeader("Location", "/sub/console"+want)
	}
	ada.get("/ecm/test:1").Want(401)
	ada.get("/w10n/test:1/").Want(401)
	if cleared := ada.post("/console/signout").Want(303).Header.Get("Set-Cookie"); !strings.Contains(cleared, "Max-Age=0") {
		t.Errorf("signing out sets %q", cleared)
	}
}

func TestABrowserIsSentFromTheListingToThePage(t *testing.T) {
	data, _ := withEcho(t)
	s := data.Start().As(ecmtest.Reader)
	const listing, browser = "/ecm/test:1/datastreams/OBJ/methods", "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"
	s.Get(listing, "Accept", browser).Want(303).WantHeader("Location", s.URL+"/console/objects/test:1#ds-OBJ")
	s.Get("/console/objects/test:1").Want(200, `id="ds-OBJ"`)
	s.Get(listing+"?format=xml", "Accept", browser).Want(200, "<eom:methods")
	s.Get(listing, "Accept", "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2").Want(200, "<eom:methods")
}
