// Package bearer proves callers by the signed tokens of an OpenID Connect provider.
package bearer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"unicode"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// algorithms are those with a public key.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// Verifier checks tokens. It is safe for concurrent use.
type Verifier struct {
	config config.OIDC
	checks oidc.Config
	source *keySource
}

// New asks the provider for its keys. One that is down is no error: it is asked again when a token comes.
func New(ctx context.Context, c config.OIDC, client *http.Client, log *slog.Logger) (*Verifier, error) {
	if c.Audience == "" {
		return nil, errors.New("--oidc-issuer needs --oidc-audience, or a token that was meant for any other service would do")
	} else if !strings.HasPrefix(c.Issuer, "https://") && !strings.HasPrefix(c.Issuer, "http://") {
		return nil, fmt.Errorf("--oidc-issuer takes a URL such as https://id.example.org/realms/library, not %q", c.Issuer)
	}
	v := &Verifier{config: c, checks: oidc.Config{ClientID: c.Audience}, source: &keySource{issuer: c.Issuer, client: client, log: log}}
	for _, algorithm := range algorithms {
		v.checks.SupportedSigningAlgs = append(v.checks.SupportedSigningAlgs, string(algorithm))
	}
	if mismatch, found := errors.AsType[*oidc.IssuerMismatchError](v.source.refresh(ctx).failure); found {
		return nil, fmt.Errorf("the identity provider calls itself %q: give exactly that as --oidc-issuer", mismatch.Discovered)
	}
	return v, nil
}

func refusal(why string, cause error) error {
	return &repository.Error{Kind: repository.ErrUnauthenticated, Detail: "the bearer token " + why, Cause: cause}
}

const foreign = "is not one of our identity provider's for this service"

// Authenticate returns who a token stands for. It gives repository.ErrUnavailable if only a provider that is down could tell.
func (v *Verifier) Authenticate(ctx context.Context, raw string) (caller policy.Caller, err error) {
	claims, err := v.checkSignature(ctx, raw)
	if err != nil {
		return caller, err
	}
	_, err = oidc.NewVerifier(v.config.Issuer, signedClaims(claims), &v.checks).Verify(ctx, raw)
	if _, expired := errors.AsType[*oidc.TokenExpiredError](err); expired {
		return caller, refusal("has expired", nil)
	} else if err != nil {
		return caller, refusal(foreign, errors.New(err.Error()))
	}
	if json.Unmarshal(claim(claims, v.config.NameClaim), &caller.Name) != nil || !usableName(caller.Name) {
		return policy.Caller{}, refusal("has no usable user name in its claim "+v.config.NameClaim, nil)
	}
	var roles []string
	if value := claim(claims, v.config.RolesClaim); json.Unmarshal(value, &roles) != nil {
		roles = make([]string, 1)
		_ = json.Unmarshal(value, &roles[0]) // anything else gives no role
	}
	for _, name := range roles {
		if role, err := policy.ParseRole(name); err == nil {
			caller.Roles = append(caller.Roles, role)
		}
	}
	return caller, nil
}

// checkSignature returns the claims of a token that one of the provider's keys has signed.
func (v *Verifier) checkSignature(ctx context.Context, raw string) ([]byte, error) {
	token, err := jose.ParseSignedCompact(raw, algorithms)
	if err != nil {
		return nil, refusal(foreign, errors.New(err.Error()))
	}
	header := token.Signatures[0].Header
	set, fetched := v.source.current(ctx)
	for ; ; set, fetched = v.source.refresh(ctx), true {
		for i, key := range set.keys {
			if header.KeyID != "" && key.KeyID != header.KeyID {
				continue
			} else if claims, err := token.Verify(&set.keys[i]); err == nil {
				return claims, nil
			}
		}
		if fetched {
			break
		}
	}
	known := slices.ContainsFunc(set.keys, func(key jose.JSONWebKey) bool { return key.KeyID != "" && key.KeyID == header.KeyID })
	if set.failure == nil || known {
		return nil, refusal(foreign, errors.New("none of its keys has signed it"))
	}
	// As text: the outbound client's own errors would be taken for a method's service failing.
	return nil, &repository.Error{
		Kind: repository.ErrUnavailable, Detail: "the identity provider cannot be asked for the key of this bearer token; try again", Cause: errors.New(set.failure.Error()),
	}
}

// signedClaims is an oidc.KeySet for one token whose signature has been checked.
type signedClaims []byte

func (c signedClaims) VerifySignature(context.Context, string) ([]byte, error) { return c, nil }

// maxName is OpenID Connect's limit for a subject.
const maxName = 255

// usableName takes the colons that a local name cannot have, as in f:ID:name or a URL. It refuses what
// would read as a role or a wildcard in the policy file, or as two names in an ownerId.
func usableName(name string) bool {
	unfit := func(c rune) bool { return !unicode.IsPrint(c) || c == ',' || c == '*' || c == unicode.ReplacementChar }
	return name != "" && len(name) <= maxName && name == strings.TrimSpace(name) && name[0] != '#' &&
		!strings.ContainsFunc(name, unfit) && !strings.HasPrefix(strings.ToLower(name), "role:")
}

// claim finds a value by its whole name, which may be a URL with dots in it, or else by a dotted path.
func claim(object json.RawMessage, name string) json.RawMessage {
	var members map[string]json.RawMessage
	if name == "" || json.Unmarshal(object, &members) != nil {
		return nil
	}
	if value, found := members[name]; found {
		return value
	}
	first, rest, _ := strings.Cut(name, ".")
	return claim(members[first], rest)
}
