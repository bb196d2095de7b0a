package server

import (
	"context"
	"net/netip"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/policy"
)

// openRights reads what is enforced of the XACML and Hydra rights. It comes after the policy is read.
func (s *Server) openRights(ctx context.Context) (err error) {
	if s.rights, err = s.backend.Rights(ctx, s.config.Enforce, s.core.Remote); err != nil {
		return err
	}
	s.background = append(s.background, s.rights.Watch)
	enforced := s.rights.Enforced()
	if enforced != (policy.Enforcement{}) {
		s.log.Info("enforcing rights from Fedora", "rights", enforced.String())
	}
	if enforced.XACML && s.core.Policy.ClosesXACML() {
		s.log.Warn("the policy's rule with has=POLICY still closes every object that has XACML; to turn it off, run: ecm policy enforce " + enforced.String())
	}
	return nil
}

// withClient tells the guard where a request comes from, if XACML may ask.
func (s *Server) withClient(ctx context.Context, c *gin.Context) context.Context {
	if !s.rights.Enforced().XACML {
		return ctx
	}
	text, secure := c.RemoteIP(), c.Request.TLS != nil
	if len(s.config.TrustedProxies) > 0 {
		// A proxy that has named another address is a trusted one.
		if forwarded := c.ClientIP(); forwarded != text {
			text, secure = forwarded, strings.EqualFold(c.GetHeader("X-Forwarded-Proto"), "https")
		}
	}
	address, _ := netip.ParseAddr(text) // one that is not valid counts as unknown
	return policy.WithClient(ctx, policy.Client{Address: address, Secure: secure})
}
