package server

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// tokens proves callers by the signed tokens of an identity provider.
type tokens struct {
	config   config.OIDC
	verifier *oidc.IDTokenVerifier
}

func (s *Server) openOIDC(ctx context.Context) error {
	c := s.config.OIDC
	if c.Issuer == "" {
		return nil
	}
	if c.Audience == "" {
		return errors.New("--oidc-issuer needs --oidc-audience, or a token that was meant for any other service would do")
	}
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, s.core.Remote.Trusted()), c.Issuer)
	if err != nil {
		return fmt.Errorf("asking the identity provider %s for its keys: %w", c.Issuer, err)
	}
	s.tokens = &tokens{config: c, verifier: provider.Verifier(&oidc.Config{ClientID: c.Audience})}
	return nil
}

func (t *tokens) authenticate(ctx context.Context, raw string) (policy.Caller, error) {
	refuse := func(why string, cause error) (policy.Caller, error) {
		return policy.Caller{}, &repository.Error{Kind: repository.ErrUnauthenticated, Detail: "the bearer token " + why, Cause: cause}
	}
	token, err := t.verifier.Verify(ctx, raw)
	if _, expired := errors.AsType[*oidc.TokenExpiredError](err); expired {
		return refuse("has expired", nil)
	} else if err != nil {
		return refuse("is not one of our identity provider's for this service", errors.New(err.Error()))
	}
	var all json.RawMessage
	if err := token.Claims(&all); err != nil {
		return refuse("has no claims", err)
	}
	var caller policy.Caller
	if json.Unmarshal(claim(all, t.config.NameClaim), &caller.Name) != nil || policy.CheckUserName(caller.Name) != nil {
		return refuse("has no usable user name in its claim "+t.config.NameClaim, nil)
	}
	var roles []string
	if value := claim(all, t.config.RolesClaim); json.Unmarshal(value, &roles) != nil {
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
