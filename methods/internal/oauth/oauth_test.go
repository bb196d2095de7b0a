package oauth_test

import (
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	. "github.com/dsmethods/ecm/methods/internal/methodtest"
)

func TestTokens(t *testing.T) {
	var issued, lowestValid, lifetime atomic.Int64
	lifetime.Store(3600)
	provider := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if id, secret, _ := r.BasicAuth(); id != "ecm" || secret != "open-sesame" || r.PostFormValue("grant_type") != "client_credentials" {
			w.WriteHeader(http.StatusUnauthorized)
			fmt.Fprintf(w, `{"error":"invalid_client","error_description":"not %s"}`, r.PostFormValue("client_secret"))
			return
		}
		fmt.Fprintf(w, `{"access_token":"token-%d","token_type":"bearer","expires_in":%d}`, issued.Add(1), lifetime.Load())
	})
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		var number int64
		if _, err := fmt.Sscanf(r.Header.Get("Authorization"), "Bearer token-%d", &number); err != nil || number < lowestValid.Load() {
			http.Error(w, "refused "+r.Header.Get("Authorization"), http.StatusUnauthorized)
			return
		}
		Echo(w, r)
	})
	private := func(secret, scope string) string {
		return `<resource url="` + service.URL + `" errors="pass"/>` + SendUser +
			`<auth type="oauth2" url="` + provider.URL + `" id="ecm" secret="${secret.` + secret + `}" scope="` + scope + `"/>`
	}
	data := New(t).Declare(Methods("OBJ", Getter("get", private("RIGHT", "read")), Getter("brief", private("RIGHT", "other")), Getter("wrong", private("WRONG", "read"))))
	data.Secrets = map[string]string{"RIGHT": "open-sesame", "WRONG": "open-barley"}
	s := data.Start().As(Reader)
	together := func(wantIssued int64) {
		t.Helper()
		var calls sync.WaitGroup
		for range 20 {
			calls.Go(func() { s.Post("OBJ/get", "text/plain", "mine").Want(200, "mine") })
		}
		if calls.Wait(); issued.Load() != wantIssued {
			t.Fatalf("%d tokens were issued, want %d", issued.Load(), wantIssued)
		}
	}
	together(1)
	lowestValid.Store(2) // the provider has withdrawn the token
	together(2)

	lowestValid.Store(100)
	if calls := service.Calls(func() { s.Post("OBJ/get", "text/plain", "mine").Want(502, "refused Bearer ***").Lacks("token-") }); calls != 2 {
		t.Errorf("%d calls of a service that refuses every token", calls)
	}
	s.Post("OBJ/wrong", "text/plain", "mine").Want(502, "<auth>", "invalid_client").Lacks("barley")

	lowestValid.Store(0)
	lifetime.Store(1)
	s.Post("OBJ/brief", "text/plain", "mine").Want(200)
	first := issued.Load()
	Eventually(t, "a token is renewed without a 401", func() bool {
		s.Post("OBJ/brief", "text/plain", "mine").Want(200)
		return issued.Load() > first
	})
}
