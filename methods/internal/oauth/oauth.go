// Package oauth gets tokens for a method's <auth>, by OAuth 2's client credentials grant, and shares each among calls.
package oauth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
	"golang.org/x/sync/singleflight"

	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/repository/cache"
)

const (
	cacheSize    = 4 << 20
	fetchTimeout = 30 * time.Second
	// longestUse also applies to a token that states no lifetime.
	longestUse = time.Hour
)

// Credentials are what a token is asked for with.
type Credentials struct{ URL, ID, Secret, Scope, Audience string }

// Tokens is safe for concurrent use.
type Tokens struct {
	client  *http.Client
	kept    cache.Cache[Credentials, token]
	flights singleflight.Group
}

type token struct {
	value string
	renew time.Time
}

// New returns a Tokens that asks identity providers through client.
func New(client *http.Client) *Tokens {
	weigh := func(t token) uint32 { return uint32(1024 + len(t.value)) }
	return &Tokens{client: client, kept: cache.New[Credentials](cacheSize, weigh, nil)}
}

// Get returns a token that is not about to expire. refused is one that a service has just answered 401 to, or empty.
// Calls that find the same token refused share one new token.
func (t *Tokens) Get(ctx context.Context, c Credentials, refused string) (string, error) {
	usable := func() (string, bool) {
		kept, found := t.kept.Get(c)
		return kept.value, found && kept.value != refused && time.Now().Before(kept.renew)
	}
	if value, found := usable(); found {
		return value, nil
	}
	flight := t.flights.DoChan(fmt.Sprintf("%q %q", c, refused), func() (any, error) {
		if value, found := usable(); found {
			return value, nil
		}
		// Others may be waiting for this token when the first caller leaves.
		return t.fetch(context.WithoutCancel(ctx), c)
	})
	select {
	case <-ctx.Done():
		return "", ctx.Err()
	case outcome := <-flight:
		value, _ := outcome.Val.(string)
		return value, outcome.Err
	}
}

func (t *Tokens) fetch(ctx context.Context, c Credentials) (string, error) {
	ctx, cancel := context.WithTimeout(context.WithValue(ctx, oauth2.HTTPClient, t.client), fetchTimeout)
	defer cancel()
	config := clientcredentials.Config{TokenURL: c.URL, ClientID: c.ID, ClientSecret: c.Secret, Scopes: strings.Fields(c.Scope)}
	if c.Audience != "" {
		config.EndpointParams = url.Values{"audience": {c.Audience}}
	}
	got, err := config.Token(ctx)
	if err != nil {
		return "", explain(err, c)
	}
	use := longestUse
	if !got.Expiry.IsZero() {
		left := time.Until(got.Expiry)
		use = min(use, left-min(left/4, time.Minute))
	}
	t.kept.Set(c, token{got.AccessToken, time.Now().Add(use)})
	return got.AccessToken, nil
}

// errorCode matches the codes of RFC 6749, such as invalid_client.
var errorCode = regexp.MustCompile(`^[a-z_]{1,40}$`)

// explain leaves out the library's own message, which quotes the provider's answer.
func explain(err error, c Credentials) error {
	const prefix = "<auth> got no token from the identity provider: "
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		failed := failure.Errorf(http.StatusBadGateway, prefix+"it answered %s", answer.StatusLine(refusal.Response.StatusCode))
		if errorCode.MatchString(refusal.ErrorCode) && refusal.ErrorCode != c.Secret {
			failed.Detail += " (" + refusal.ErrorCode + ")"
		}
		if c.Secret == "" {
			failed.Detail += "; the secret is not set"
		}
		return failed
	}
	if unanswered, ok := errors.AsType[*remote.Error](err); ok {
		failed := failure.Classify(unanswered)
		failed.Detail = prefix + failed.Detail
		return failed
	}
	return failure.Errorf(http.StatusBadGateway, prefix+"its answer has no access_token")
}
