package console

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

const (
	cookieName      = "ecm_session"
	sessionLifetime = 12 * time.Hour
)

// session is what a cookie holds. The server knows of one only once it has been signed out.
type session struct {
	Name    string
	Proof   []byte // a password need not be UTF-8, as a string in JSON must
	Expires int64  // in nanoseconds, so that it also tells one user's sessions apart

	// A session from an identity provider has these in place of a proof.
	Issuer string `json:",omitempty"`
	Roles  []byte `json:",omitempty"`
}

type seal struct {
	cipher   cipher.AEAD
	tokenKey []byte
}

func newSeal(key []byte) (*seal, error) {
	keys, err := hkdf.Key(sha256.New, key, nil, "ecm session 1", 64)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(keys[:32])
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return &seal{aead, keys[32:]}, err
}

// encrypt binds a purpose to the text, so that one kind of cookie cannot stand for another. A session's is empty.
func (s *seal) encrypt(text []byte, purpose string) string {
	return base64.RawURLEncoding.EncodeToString(s.cipher.Seal(nil, nil, text, []byte(purpose)))
}

// decrypt gives nil for a cookie that is not ours.
func (s *seal) decrypt(cookie, purpose string) []byte {
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(cookie)
	if err != nil {
		return nil
	}
	text, _ := s.cipher.Open(nil, nil, sealed, []byte(purpose))
	return text
}

func (s *seal) close(name, proof string, now time.Time) string {
	return s.closeSession(session{Name: name, Proof: []byte(proof)}, now)
}

func (s *seal) closeSession(begun session, now time.Time) string {
	begun.Expires = now.Add(sessionLifetime).UnixNano()
	text, _ := json.Marshal(begun) // text and a number cannot fail
	return s.encrypt(text, "")
}

func (s *seal) open(cookie string, now time.Time) (opened session, ok bool) {
	ok = json.Unmarshal(s.decrypt(cookie, ""), &opened) == nil && now.UnixNano() < opened.Expires
	return opened, ok
}

// token is what a user's forms must carry. It outlives a session, so that a form
// that was filled in during one can still be sent after signing in again.
func (s *seal) token(name string) string {
	mac := hmac.New(sha256.New, s.tokenKey)
	mac.Write([]byte(name))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

type (
	tokenKey   struct{}
	expiresKey struct{}
)

// tokenOf is empty unless the caller came with a session.
func tokenOf(c *gin.Context) string { return c.GetString(tokenKey{}) }

// resume leaves alone a caller who is proven already, and takes a session that has ended for none.
func (s *site) resume(c *gin.Context) error {
	cookie, err := c.Request.Cookie(cookieName)
	if err != nil || policy.CallerFrom(c.Request.Context()).SignedIn() {
		return nil
	}
	if opened, ok := s.seal.open(cookie.Value, time.Now()); ok {
		ctx, err := s.resumeSession(c.Request.Context(), opened)
		if err == nil {
			err = checkSignedOut(ctx, s.SignOuts, policy.CallerFrom(ctx).Name, opened.Expires)
		}
		if err == nil {
			c.Set(expiresKey{}, opened.Expires)
			c.Request = c.Request.WithContext(ctx)
			c.Set(tokenKey{}, s.seal.token(opened.Name))
		}
		if !errors.Is(err, repository.ErrUnauthenticated) {
			return err
		}
	}
	s.setCookie(c, "")
	return nil
}

func (s *site) resumeSession(ctx context.Context, opened session) (context.Context, error) {
	if opened.Issuer != "" {
		return s.resumeFromProvider(ctx, opened)
	}
	return s.Accounts.Resume(ctx, opened.Name, string(opened.Proof))
}

// setCookie removes the cookie for an empty value.
func (s *site) setCookie(c *gin.Context, value string) {
	c.Header("Set-Cookie", s.cookie(cookieName, value))
}

func (s *site) cookie(name, value string) string {
	cookie := &http.Cookie{Name: name, Value: value, Path: s.base, HttpOnly: true, Secure: s.secure, SameSite: http.SameSiteLaxMode}
	if value == "" {
		cookie.MaxAge = -1
	}
	return cookie.String()
}

type signInPage struct {
	Name, Next, Fault string
	HasProvider       bool
}

func (s *site) renderSignIn(c *gin.Context, page signInPage) error {
	page.HasProvider = s.Provider != nil
	return render(s, c, "signin", "Sign in", page)
}

func (s *site) signInForm(c *gin.Context) error {
	if policy.CallerFrom(c.Request.Context()).SignedIn() {
		return seeOther(c, s.base+within(c.Query("next")))
	}
	return s.renderSignIn(c, signInPage{Next: c.Query("next")})
}

func (s *site) signIn(c *gin.Context) error {
	c.Set(tokenKey{}, "") // the form may be older than a session from another tab
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	name := strings.TrimSpace(f.Get("name"))
	proof, err := s.Accounts.SignIn(c.Request.Context(), name, f.Get("password"), c.ClientIP())
	if err != nil {
		return s.renderSignIn(c, signInPage{Name: name, Next: f.Get("next"), Fault: fault(c, err)})
	}
	s.setCookie(c, s.seal.close(name, proof, time.Now()))
	return seeOther(c, s.base+within(f.Get("next")))
}

func (s *site) signOut(c *gin.Context) error {
	if _, err := s.readForm(c); err != nil {
		return err
	}
	s.setCookie(c, "") // even if the rest fails, this browser is left safe
	if ctx, expires := c.Request.Context(), c.GetInt64(expiresKey{}); expires != 0 {
		// A tab that is closed at once must not leave the session standing.
		if err := noteSignOut(context.WithoutCancel(ctx), s.SignOuts, policy.CallerFrom(ctx).Name, expires, time.Now()); err != nil {
			return err
		}
	}
	return seeOther(c, s.base+"/signin")
}

// within returns next if it is a path that stays in the console, and else the first page's.
func within(next string) string {
	u, err := url.Parse(next)
	if err != nil || !strings.HasPrefix(next, "/") || u.Host != "" || strings.Contains(u.Path, `\`) || slices.Contains(strings.Split(strings.TrimSpace(u.Path), "/"), "..") {
		return "/"
	}
	return next
}

// checkToken adds to the server's check of where a request comes from. A caller
// without a session has only that check, as in the API.
func checkToken(c *gin.Context, given string) error {
	if token := tokenOf(c); token != "" && !hmac.Equal([]byte(token), []byte(given)) {
		return handlers.Errorf(http.StatusForbidden, "this form was not made for the user who is signed in: open the page again, and repeat the change")
	}
	return nil
}
