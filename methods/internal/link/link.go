// Package link makes and opens signed links. A link lets a service read one version of one datastream
// for a short time, with the rights of the caller for whom it was made.
package link

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Path is where links are, under the public URL. The token that follows it is a right to read, and belongs in no log.
const Path = "/links/"

// maxRoles keeps a link under 1 KB for a caller in hundreds of groups. Proxies refuse long URLs.
const maxRoles = 160

// Signer makes and opens links. It is safe for concurrent use.
type Signer struct {
	guard     *policy.Guard
	seal      *seal
	lifetime  time.Duration
	asService func(context.Context) context.Context
}

// NewSigner returns a Signer. A nil key makes a random one. asService, which may be nil,
// gives a context the service account that a Fedora is read with, since a link carries no password.
func NewSigner(guard *policy.Guard, key []byte, lifetime time.Duration, asService func(context.Context) context.Context) (*Signer, error) {
	seal, err := newSeal(key)
	return &Signer{guard, seal, lifetime, asService}, err
}

// Token returns the token of a link to a version. The link works for at least
// timeout, since a service may queue the call for as long as the method waits.
func (s *Signer) Token(to content.Source, timeout time.Duration) string {
	lifetime := max(s.lifetime, timeout)
	// Rounding gives calls close in time the same link, so that a service's own cache can work.
	expires := time.Now().Truncate(lifetime / 4).Add(lifetime + lifetime/4)
	return s.seal.close(grant{expires, to.Access.PID, to.Version.ID, to.Version.Tag(), to.Access.CallerWithin(maxRoles), to.Access.Client()})
}

// Open returns the version that a token names, and a context in which it can be read.
// The caller for whom the link was made must still have the right to read it.
func (s *Signer) Open(ctx context.Context, token string) (context.Context, content.Source, error) {
	g, ok := s.seal.open(token)
	if !ok {
		return nil, content.Source{}, failure.Errorf(http.StatusForbidden, "this is not a link that the server made: check that it was copied whole")
	} else if time.Now().After(g.expires) {
		return nil, content.Source{}, failure.Errorf(http.StatusGone, "the link has expired: invoke the method again, or raise --link-lifetime")
	}
	if s.asService != nil {
		ctx = s.asService(ctx)
	}
	ctx = policy.WithClient(policy.WithCaller(ctx, g.caller), g.client)
	source, err := s.find(ctx, g)
	// The usual refusals would name the link's maker, or ask its holder to sign in.
	if errors.Is(err, repository.ErrForbidden) || errors.Is(err, repository.ErrUnauthenticated) {
		err = &failure.Error{Status: http.StatusForbidden, Detail: "the right behind this link has been withdrawn", Cause: err}
	}
	return ctx, source, err
}

func (s *Signer) find(ctx context.Context, g grant) (content.Source, error) {
	access, err := s.guard.Access(ctx, g.pid, g.id)
	if err != nil {
		return content.Source{}, err
	} else if access.Datastream != nil && access.Datastream.Tag() == g.tag {
		return content.Source{Access: access, Version: access.Datastream}, nil
	}
	history, err := s.guard.History(ctx, g.pid, g.id)
	if err != nil {
		return content.Source{}, err
	}
	if i := slices.IndexFunc(history, func(ds repository.Datastream) bool { return ds.Tag() == g.tag }); i >= 0 {
		return content.Source{Access: access, Version: &history[i]}, nil
	}
	return content.Source{}, repository.Errorf(repository.ErrNotFound, "the version that this link names is no longer kept")
}
