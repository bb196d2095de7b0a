package policy

import (
	"context"

	"github.com/dsmethods/ecm/repository"
)

// Caller is someone whose identity has been proven. The zero value is anonymous.
type Caller struct {
	// Name is only ever a user's name, even if it is spelled like a role.
	Name string
	// Roles are asserted by an outside identity source, and written without
	// "role:". The policy may grant more. An anonymous caller's are ignored.
	Roles []string
}

// SignedIn reports whether the caller is not anonymous.
func (c Caller) SignedIn() bool { return c.Name != "" }

type callerKey struct{}

// WithCaller returns a context in which c is calling.
func WithCaller(ctx context.Context, c Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

// CallerFrom returns the context's caller, who is anonymous where none was set.
func CallerFrom(ctx context.Context) Caller {
	c, _ := ctx.Value(callerKey{}).(Caller)
	return c
}

// RequireSignedIn gives repository.ErrUnauthenticated for an anonymous caller.
func RequireSignedIn(ctx context.Context) error {
	if !CallerFrom(ctx).SignedIn() {
		return signIn()
	}
	return nil
}

// signIn is the one refusal that anonymous callers get, so that it tells them nothing.
func signIn() error {
	return &repository.Error{Kind: repository.ErrUnauthenticated, Detail: "sign in to do this"}
}
