package console

import (
	"bytes"
	"compress/flate"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// CallbackPath is where an identity provider sends browsers back to, under the public URL.
const CallbackPath = Path + "/signin/callback"

// Provider signs people in on an identity provider's own pages.
type Provider interface {
	Issuer() string
	// Begin returns where to send the browser.
	Begin(ctx context.Context, state, nonce, verifier string) (string, error)
	// Finish trades the code that the browser came back with for who the user is.
	Finish(ctx context.Context, code, nonce, verifier string) (policy.Caller, error)
}

const (
	attemptCookie   = "ecm_signin"
	attemptLifetime = 15 * time.Minute
	// maxCookie leaves room for a cookie's name in the 4096 bytes that browsers keep.
	maxCookie = 4000
)

// attempt is a sign-in under way. Only the browser that began it has it, so nobody can make another's browser finish theirs.
type attempt struct {
	State, Nonce, Verifier, Next string
	Expires                      time.Time
}

var errNoProvider = handlers.Errorf(http.StatusNotFound, "this archive has no identity provider: sign in with a password")

func (s *site) beginAtProvider(c *gin.Context) error {
	if s.Provider == nil {
		return errNoProvider
	}
	a := attempt{State: rand.Text(), Nonce: rand.Text(), Verifier: rand.Text() + rand.Text(), Expires: time.Now().Add(attemptLifetime)}
	if next := c.Query("next"); len(next) < maxCookie/8 {
		a.Next = next
	}
	location, err := s.Provider.Begin(c.Request.Context(), a.State, a.Nonce, a.Verifier)
	if err != nil {
		return s.renderSignIn(c, signInPage{Next: a.Next, Fault: fault(c, err)})
	}
	text, _ := json.Marshal(a) // text and a time cannot fail
	c.Writer.Header().Add("Set-Cookie", s.cookie(attemptCookie, s.seal.encrypt(text, attemptCookie)))
	c.Header("Cache-Control", "no-store")
	return seeOther(c, location)
}

func (s *site) finishAtProvider(c *gin.Context) error {
	if s.Provider == nil {
		return errNoProvider
	}
	var a attempt
	sealed, _ := c.Cookie(attemptCookie)
	if json.Unmarshal(s.seal.decrypt(sealed, attemptCookie), &a) != nil || time.Now().After(a.Expires) || !hmac.Equal([]byte(a.State), []byte(c.Query("state"))) {
		return s.renderSignIn(c, signInPage{Fault: fault(c, handlers.Errorf(http.StatusBadRequest, "this sign-in took too long, or was begun in another tab or browser: sign in again"))})
	}
	err := s.startProviderSession(c, a)
	c.Writer.Header().Add("Set-Cookie", s.cookie(attemptCookie, ""))
	if err != nil {
		return s.renderSignIn(c, signInPage{Next: a.Next, Fault: fault(c, err)})
	}
	return seeOther(c, s.base+within(a.Next))
}

func (s *site) startProviderSession(c *gin.Context, a attempt) error {
	if refusal := c.Query("error"); refusal != "" {
		return handlers.Errorf(http.StatusForbidden, "the identity provider did not sign you in (%.60s)", refusal)
	}
	caller, err := s.Provider.Finish(c.Request.Context(), c.Query("code"), a.Nonce, a.Verifier)
	if err != nil {
		return err
	}
	// No role is left out to make room, since a rule may deny by it.
	cookie := s.seal.closeSession(session{Name: caller.Name, Issuer: s.Provider.Issuer(), Roles: packRoles(caller.Roles)}, time.Now())
	if len(cookie) > maxCookie {
		return handlers.Errorf(http.StatusForbidden, "the identity provider gives you %d roles, which is more than a session holds: ask an administrator to have it send fewer", len(caller.Roles))
	}
	s.setCookie(c, cookie)
	return nil
}

// packRoles compresses, since a university's many groups have long names that are mostly alike. A role has no line break.
func packRoles(roles []string) []byte {
	var packed bytes.Buffer
	w, _ := flate.NewWriter(&packed, flate.BestCompression) // neither a valid level nor memory can fail
	_, _ = io.WriteString(w, strings.Join(roles, "\n"))
	_ = w.Close()
	return packed.Bytes()
}

// resumeFromProvider trusts what the provider said at the start, for as long as it is this server's provider.
func (s *site) resumeFromProvider(ctx context.Context, opened session) (context.Context, error) {
	roles, err := io.ReadAll(flate.NewReader(bytes.NewReader(opened.Roles)))
	if err != nil || s.Provider == nil || s.Provider.Issuer() != opened.Issuer {
		return ctx, repository.Errorf(repository.ErrUnauthenticated, "the session has ended")
	}
	return policy.WithCaller(ctx, policy.Caller{Name: opened.Name, Roles: strings.FieldsFunc(string(roles), func(c rune) bool { return c == '\n' })}), nil
}
