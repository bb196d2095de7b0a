package server_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/coreos/go-oidc/v3/oidc/oidctest"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

// provider is an identity provider with the keys "old" and "new", of which it publishes one.
type provider struct {
	url       string
	keys      map[string]*ecdsa.PrivateKey
	published atomic.Pointer[string] // nil while it is down
	fetches   atomic.Int64
}

func startProvider(t *testing.T, maxAge int) *provider {
	p := &provider{keys: map[string]*ecdsa.PrivateKey{}}
	for _, id := range []string{"old", "new"} {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		ecmtest.Must(t, err)
		p.keys[id] = key
	}
	p.published.Store(new("old"))
	p.url = ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		id := p.published.Load()
		if id == nil {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		p.fetches.Add(1)
		w.Header().Set("Cache-Control", fmt.Sprint("public, max-age=", maxAge))
		server := &oidctest.Server{PublicKeys: []oidctest.PublicKey{{PublicKey: p.keys[*id].Public(), KeyID: *id, Algorithm: oidc.ES256}}}
		server.SetIssuer("http://" + r.Host)
		server.ServeHTTP(w, r)
	}).URL
	return p
}

func (p *provider) serve(data *ecmtest.Data, flags ...string) *ecmtest.Server {
	return data.Start(append(flags, "--oidc-issuer", p.url, "--oidc-audience", "ecm", "--oidc-roles-claim", "groups")...)
}

// token returns the header that signs a subject in.
func (p *provider) token(key, subject string, groups ...string) []string {
	list, _ := json.Marshal(groups)
	claims := fmt.Sprintf(`{"iss":%q,"aud":"ecm","sub":%q,"exp":%d,"groups":%s}`, p.url, subject, time.Now().Add(time.Hour).Unix(), list)
	return []string{"Authorization", "Bearer " + oidctest.SignIDToken(p.keys[key], key, oidc.ES256, claims)}
}

func TestSubjectsWithColons(t *testing.T) {
	t.Parallel()
	p, names := startProvider(t, 600), []string{"f:7b0c:lin", "https://id.example/users/7#me", "user:max", strings.Repeat("x", 255)}
	s := p.serve(ecmtest.NewData(t).Declare().SetRules("g, " + strings.Join(names, ", role:curator\ng, ") + ", role:curator"))
	for _, name := range names {
		s.Do("PUT", "/fedora/objects/test:1/datastreams/OBJ", "new", p.token("old", name)...).Want(200)
		s.Get("/metrics", p.token("old", name)...).Want(403)
		if got := s.As(ecmtest.Reader).History(obj)[0].User; got != name {
			t.Errorf("the version of %s is stored as that of %s", name, got)
		}
	}
	for _, name := range []string{"role:admin", "ROLE:admin", " role:admin", "*", "lin,max", "", strings.Repeat("x", 256)} {
		s.Get("/ecm", p.token("old", name)...).Want(401, "user name")
	}
}

func TestAWithdrawnKeyEndsWithItsMaxAge(t *testing.T) {
	t.Parallel()
	p := startProvider(t, 1)
	s := p.serve(ecmtest.NewData(t))
	s.Get("/ecm", p.token("old", "lin")...).Want(200)
	p.published.Store(new("new"))
	time.Sleep(time.Second)
	s.Get("/ecm", p.token("old", "lin")...).Want(401)
	s.Get("/ecm", p.token("new", "lin")...).Want(200)
}

func TestAProviderThatIsDown(t *testing.T) {
	t.Parallel()
	p := startProvider(t, 1)
	p.published.Store(nil)
	s := p.serve(ecmtest.NewData(t))
	s.As(ecmtest.Reader).Get("/ecm").Want(200)
	s.Get("/ecm", p.token("old", "lin")...).Want(503, "identity provider").WantHeader("Retry-After", "1")
	s.Get("/ecm", "Authorization", "Bearer nonsense").Want(401)

	p.published.Store(new("old"))
	s.Get("/ecm", p.token("old", "lin")...).Want(200)
	p.published.Store(nil)
	s.Get("/ecm", p.token("new", "lin")...).Want(503)
	s.Get("/ecm", p.token("old", "lin")...).Want(200)
}

func TestUnknownKeysDoNotFloodTheProvider(t *testing.T) {
	t.Parallel()
	p := startProvider(t, 600)
	s := p.serve(ecmtest.NewData(t))
	before, began := p.fetches.Load(), time.Now()
	var callers sync.WaitGroup
	for range 30 {
		callers.Go(func() {
			if got := s.Get("/ecm", p.token("new", "lin")...).Status; got != 401 {
				t.Errorf("an unknown key gives %d", got)
			}
		})
	}
	callers.Wait()
	if n := p.fetches.Load() - before; float64(n) > time.Since(began).Seconds()+1 {
		t.Errorf("the provider was asked %d times in %v", n, time.Since(began))
	}
	p.published.Store(new("new"))
	s.Get("/ecm", p.token("new", "lin")...).Want(200)
}

func TestA401OffersBearer(t *testing.T) {
	t.Parallel()
	s := startProvider(t, 600).serve(ecmtest.NewData(t))
	const basic = `Basic realm="ecm", charset="UTF-8"`
	for want, reply := range map[string]*ecmtest.Reply{
		`Bearer realm="ecm"`: s.Get("/ecm"), `Bearer realm="ecm", error="invalid_token"`: s.Get("/ecm", "Authorization", "Bearer nonsense"),
	} {
		if got := reply.Want(401).Header.Values("WWW-Authenticate"); !slices.Equal(got, []string{basic, want}) {
			t.Errorf("the challenges are %q, want %s", got, want)
		}
	}
}

func TestALinkStaysShortForManyGroups(t *testing.T) {
	t.Parallel()
	var groups []string
	var rules strings.Builder
	for i := range 200 {
		groups = append(groups, fmt.Sprintf("/university/departments/library/group-%d", i))
		fmt.Fprintf(&rules, "p, role:%s, other:%d, *, *, allow\n", groups[i], i)
	}
	// One group opens the object in the policy file, and another in its XACML.
	needed := "p, role:" + groups[137] + ", test:staff, *, *, allow\n"
	rules.WriteString("p, role:everyone, test:staff, *, *, deny")
	groups = append(groups, "staff")
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) { ecmtest.Answer("text/plain", r.FormValue("u"))(w, r) })
	data := ecmtest.NewData(t).SetRules(needed + rules.String()).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("link", resource(service.URL+"/?u=${ecm.contentURL}"))))
	data.Ingest(repository.NewRecord("test:staff", "", ecmtest.Model).Add("OBJ", repository.Managed, repository.Version{}, []byte("for staff")).
		Add(repository.Policy, repository.Managed, repository.Version{}, ecmtest.Rights(t, "staff-only.xml")))
	p := startProvider(t, 600)
	s := p.serve(data, "--enforce", "xacml")

	link := s.Get("/ecm/test:staff/datastreams/OBJ/methods/link", p.token("old", strings.Repeat("x", 255), groups...)...).Want(200, "/links/").Body
	if len(link) >= 1000 {
		t.Errorf("the link has %d bytes", len(link))
	}
	link = strings.TrimPrefix(link, s.URL)
	s.Get(link).Want(200, "for staff")
	data.SetRules(rules.String())
	ecmtest.Eventually(t, "the link ends with the right", func() bool { return s.Get(link).Status == 403 })
}
