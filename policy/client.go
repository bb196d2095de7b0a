package policy

import (
	"context"
	"net/netip"
)

// Client is where a call comes from. Only XACML policies ask about it.
type Client struct {
	Address netip.Addr `json:"address,omitzero"`
	Secure  bool       `json:"secure,omitempty"` // the call came over TLS
}

type clientKey struct{}

// WithClient returns a context for a call from c.
func WithClient(ctx context.Context, c Client) context.Context {
	return context.WithValue(ctx, clientKey{}, c)
}

// ClientFrom returns the context's client. Where none was set, a rule that asks for the address refuses all but administrators.
func ClientFrom(ctx context.Context) Client {
	c, _ := ctx.Value(clientKey{}).(Client)
	return c
}
