package server

import (
	"context"

	"github.com/gin-gonic/gin"
	"golang.org/x/text/unicode/norm"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/console"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

func (s *Server) mountConsole(ctx context.Context, router gin.IRouter) error {
	// A key for each kind of account, so that a fingerprint is never sent to a Fedora as a password.
	options, key := console.Options{Accounts: ownAccounts{s.core.Users}}, "sessions"
	if s.backend.Fedora != nil {
		options, key = console.Options{Accounts: fedoraAccounts{s}, InFedora: true}, "fedora-sessions"
	}
	var err error
	if options.Key, err = s.backend.Store.Key(ctx, key); err != nil {
		return err
	}
	options.SignOuts = s.backend.Store.Document("sign-outs", nil)
	// The first reading makes the document, which a disk that has filled up would not allow later.
	if _, err := options.SignOuts.Load(ctx); err != nil {
		return err
	}
	s.offerModels(&options)
	if s.tokens != nil {
		options.Provider = s.tokens.SignIn(s.core.PublicURL + console.CallbackPath)
	}
	return console.Mount(router, s.core, options)
}

// offerModels opens the starter model to curators from the start, except in a Fedora, where only an administrator may add it.
func (s *Server) offerModels(options *console.Options) {
	store, open := s.backend.Objects(), []byte(curate.Starter+"\n")
	if s.backend.Fedora != nil {
		store, open = s.core.Guard, nil
	}
	options.OpenModels = s.backend.Store.Document("open-models", open)
	options.EnsureStarter = func(ctx context.Context) error {
		return curate.EnsureStarter(ctx, store, policy.CallerFrom(ctx).Name)
	}
}

// ownAccounts binds a session to the user's entry, so that it ends with a new password.
type ownAccounts struct{ users *policy.Users }

func (a ownAccounts) SignIn(ctx context.Context, name, password, client string) (string, error) {
	// Read the fingerprint first. If the password changed in between, the old one would get a session that is valid for the new one.
	fingerprint, _ := a.users.Fingerprint(name)
	_, err := a.users.Authenticate(ctx, name, password, client)
	return fingerprint, err
}

func (a ownAccounts) Resume(ctx context.Context, name, proof string) (context.Context, error) {
	if fingerprint, found := a.users.Fingerprint(name); !found || fingerprint != proof {
		return ctx, repository.Errorf(repository.ErrUnauthenticated, "the session has ended: sign in again")
	}
	return policy.WithCaller(ctx, policy.Caller{Name: norm.NFC.String(name)}), nil // as Authenticate spells it
}

// fedoraAccounts keeps the password in the browser's sealed cookie, since Fedora wants it with every call.
type fedoraAccounts struct{ server *Server }

func (a fedoraAccounts) SignIn(ctx context.Context, name, password, client string) (string, error) {
	_, err := a.server.signInToFedora(ctx, name, password, client)
	return password, err
}

func (a fedoraAccounts) Resume(ctx context.Context, name, password string) (context.Context, error) {
	return a.server.identifyInFedora(ctx, name, password)
}
