package server

import (
	"context"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/bearer"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

func (s *Server) openOIDC(ctx context.Context) (err error) {
	if s.config.OIDC.Issuer != "" {
		s.tokens, err = bearer.New(ctx, s.config.OIDC, s.core.Remote.Trusted(), s.log)
	}
	return err
}

// identify authenticates the caller and adds them to ctx. It returns a usable context
// on failure too. Wrong credentials are refused, never treated as anonymous.
func (s *Server) identify(ctx context.Context, c *gin.Context) (context.Context, error) {
	if s.tokens != nil {
		handlers.OfferBearer(c, false)
	}
	if c.Request.Header["Authorization"] == nil {
		return ctx, nil
	}
	if scheme, token, _ := strings.Cut(c.GetHeader("Authorization"), " "); s.tokens != nil && strings.EqualFold(scheme, "Bearer") {
		caller, err := s.tokens.Authenticate(ctx, strings.TrimSpace(token))
		handlers.OfferBearer(c, err != nil)
		return policy.WithCaller(ctx, caller), err
	}
	name, password, basic := c.Request.BasicAuth()
	if !basic {
		return ctx, repository.Errorf(repository.ErrUnauthenticated, "the Authorization header is not HTTP Basic: send a user name and password, as curl -u does")
	}
	client := c.RemoteIP()
	if len(s.config.TrustedProxies) > 0 {
		client = c.ClientIP()
	}
	if s.backend.Fedora != nil {
		return s.signInToFedora(ctx, name, password, client)
	}
	caller, err := s.core.Users.Authenticate(ctx, name, password, client)
	if err != nil {
		return ctx, err
	}
	return policy.WithCaller(ctx, caller), nil
}
