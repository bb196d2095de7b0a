package server_test

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/coreos/go-oidc/v3/oidc/oidctest"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestBearerTokens(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	ecmtest.Must(t, err)
	forger, err := rsa.GenerateKey(rand.Reader, 2048)
	ecmtest.Must(t, err)
	provider := &oidctest.Server{PublicKeys: []oidctest.PublicKey{{PublicKey: key.Public(), KeyID: "k", Algorithm: oidc.RS256}}}
	issuer := httptest.NewServer(provider)
	defer issuer.Close()
	provider.SetIssuer(issuer.URL)

	service := ecmtest.NewService(t, ecmtest.Answer("text/plain", "new"))
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Setter("m", `<resource url="`+service.URL+`"/>`))).
		Start("--oidc-issuer", issuer.URL, "--oidc-audience", "ecm", "--oidc-roles-claim", "realm.roles")
	good := fmt.Sprintf(`{"iss":%q,"aud":"ecm","sub":"lin","exp":%d,"realm":{"roles":["curator","*"]}}`, issuer.URL, time.Now().Add(time.Hour).Unix())
	call := func(signer crypto.PrivateKey, old, replacement string) *ecmtest.Reply {
		return s.Post(obj+"/methods/m", "", "Authorization", "Bearer "+oidctest.SignIDToken(signer, "k", oidc.RS256, strings.Replace(good, old, replacement, 1)))
	}

	call(forger, "", "").Want(401)
	call(key, `"aud":"ecm"`, `"aud":"other"`).Want(401)
	call(key, `"iss":"`, `"iss":"x`).Want(401)
	call(key, `"exp":1`, `"exp":`).Want(401, "expired")
	call(key, `"lin"`, `"role:admin"`).Want(401, "user name")
	call(key, `"curator",`, ``).Want(403)
	call(key, `["curator","*"]`, `"curator"`).Want(200)
	call(key, "", "").Want(200)
	if history := s.As(ecmtest.Reader).History(obj); len(history) != 3 || history[0].User != "lin" || service.Last().Header["Authorization"] != nil {
		t.Errorf("the history is %+v, and the service got %v", history, service.Last().Header)
	}
}
