package bearer

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// SignIn takes a browser through the provider's own pages, by the authorization code flow with PKCE.
type SignIn struct {
	accessTokens, idTokens *Verifier
	callback               string
}

// SignIn returns the flow for a client to which the provider sends browsers back at callback.
func (v *Verifier) SignIn(callback string) *SignIn {
	idTokens := *v
	idTokens.checks.ClientID = cmp.Or(v.config.ClientID, v.config.Audience)
	if !slices.Contains(idTokens.config.Scopes, oidc.ScopeOpenID) {
		idTokens.config.Scopes = append([]string{oidc.ScopeOpenID}, v.config.Scopes...)
	}
	return &SignIn{v, &idTokens, callback}
}

// Issuer names the provider.
func (s *SignIn) Issuer() string { return s.idTokens.config.Issuer }

// client asks for the provider's endpoints each time, since people sign in seldom.
func (s *SignIn) client(ctx context.Context) (*oauth2.Config, error) {
	provider, err := oidc.NewProvider(ctx, s.Issuer())
	if err != nil {
		return nil, unreachable(err)
	}
	secret, _, err := config.Secret("ECM_OIDC_CLIENT_SECRET")
	endpoint := provider.Endpoint()
	// Left to itself the library would try both ways, and a provider takes a code only once.
	if endpoint.AuthStyle = oauth2.AuthStyleInParams; secret != "" && takesBasic(provider) {
		endpoint.AuthStyle = oauth2.AuthStyleInHeader
	}
	return &oauth2.Config{
		ClientID: s.idTokens.checks.ClientID, ClientSecret: secret, Endpoint: endpoint, RedirectURL: s.callback, Scopes: s.idTokens.config.Scopes,
	}, err
}

func takesBasic(provider *oidc.Provider) bool {
	var document struct {
		Methods []string `json:"token_endpoint_auth_methods_supported"`
	}
	return provider.Claims(&document) != nil || document.Methods == nil || slices.Contains(document.Methods, "client_secret_basic")
}

func unreachable(cause error) error {
	// As text: the outbound client's own errors would be taken for a method's service failing.
	return &repository.Error{Kind: repository.ErrUnavailable, Detail: "the identity provider cannot be reached; try again", Cause: errors.New(cause.Error())}
}

func (s *SignIn) bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(oidc.ClientContext(ctx, s.idTokens.source.client), 3*fetchTimeout)
}

// Begin returns where to send the browser. The three values must be random, and kept for Finish.
func (s *SignIn) Begin(ctx context.Context, state, nonce, verifier string) (string, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	client, err := s.client(ctx)
	if err != nil {
		return "", err
	}
	return client.AuthCodeURL(state, oidc.Nonce(nonce), oauth2.S256ChallengeOption(verifier)), nil
}

// Finish trades the code that the browser came back with for who the user is.
func (s *SignIn) Finish(ctx context.Context, code, nonce, verifier string) (caller policy.Caller, err error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	client, err := s.client(ctx)
	if err != nil {
		return caller, err
	}
	token, err := client.Exchange(ctx, code, oauth2.VerifierOption(verifier))
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok && refused.Response.StatusCode < 500 {
		return caller, repository.Errorf(repository.ErrUnauthenticated, "the identity provider refused to finish the sign-in (%.60s)", cmp.Or(refused.ErrorCode, refused.Response.Status))
	} else if err != nil {
		return caller, unreachable(err)
	}
	idToken, _ := token.Extra("id_token").(string)
	if caller, err = s.identify(ctx, idToken, nonce); err != nil {
		if unproven, ok := errors.AsType[*repository.Error](err); ok {
			unproven.Detail = fmt.Sprintf("the identity provider's ID token cannot be used: %s", unproven.Detail)
		}
		return policy.Caller{}, err
	}
	// Keycloak, for one, puts roles only into the access token.
	if same, err := s.accessTokens.Authenticate(ctx, token.AccessToken); err == nil && same.Name == caller.Name {
		caller.Roles = append(caller.Roles, same.Roles...)
	}
	slices.Sort(caller.Roles)
	caller.Roles = slices.Compact(caller.Roles)
	return caller, nil
}

func (s *SignIn) identify(ctx context.Context, idToken, nonce string) (policy.Caller, error) {
	claims, err := s.idTokens.checkSignature(ctx, idToken)
	if err != nil {
		return policy.Caller{}, err
	}
	var given string
	if json.Unmarshal(claim(claims, "nonce"), &given) != nil || subtle.ConstantTimeCompare([]byte(given), []byte(nonce)) != 1 {
		return policy.Caller{}, repository.Errorf(repository.ErrUnauthenticated, "it was made for another sign-in")
	}
	return s.idTokens.Authenticate(ctx, idToken)
}
