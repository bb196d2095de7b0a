package backend

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
)

// ConnectFedora returns a store on a Fedora that has accepted the service account. changed may be nil.
func ConnectFedora(ctx context.Context, f config.Fedora, c config.Store, client *http.Client, changed func(repository.PID)) (*fedora3.Store, error) {
	user, _, badUser := config.Secret("ECM_FEDORA_USER")
	password, _, badPassword := config.Secret("ECM_FEDORA_PASSWORD")
	if err := errors.Join(badUser, badPassword); err != nil {
		return nil, err
	}
	account := fedora3.Credentials{User: user, Password: password}
	store, err := fedora3.New(fedora3.Options{
		URL: f.URL, Client: client, BadAnswer: remote.ErrBadAnswer, Service: account, MaxAge: f.MaxAge, Timeout: f.Timeout,
		TempDir: c.Scratch(), MaxXMLSize: c.Limits.InlineXML, MaxXMLDepth: c.Limits.Depth, Changed: changed,
	})
	if err != nil {
		return nil, err
	}
	if user == "" || password == "" {
		return nil, errors.New("set ECM_FEDORA_USER and ECM_FEDORA_PASSWORD to an account that may make Fedora's management calls")
	}
	switch err := store.Ping(ctx); {
	case err == nil:
		return store, nil
	case errors.Is(err, repository.ErrNotFound):
		return nil, fmt.Errorf("there is no Fedora 3 at %s, since it lacks %s; the URL usually ends in /fedora", f.URL, repository.FedoraObject)
	case !errors.Is(err, repository.ErrForbidden):
		return nil, fmt.Errorf("%s: %w", f.URL, err)
	}
	if _, err := store.Authenticate(ctx, account); err != nil {
		return nil, fmt.Errorf("%s does not accept the service account %s: check ECM_FEDORA_USER and ECM_FEDORA_PASSWORD", f.URL, user)
	}
	return nil, fmt.Errorf("%s knows the service account %s but refuses it management calls; "+
		"Fedora's stock policy allows those only to administrators on its own machine, and docs/fedora.md shows what to change", f.URL, user)
}

// UseFedora puts a Fedora behind the guard and the models. Store then keeps
// only the server's own state. It must come before Policy and Guard are called.
func (b *Backend) UseFedora(ctx context.Context, f config.Fedora, client *http.Client) error {
	store, err := ConnectFedora(ctx, f, b.config, client, func(pid repository.PID) { b.Models.Forget(pid) })
	if err != nil {
		return err
	}
	b.Fedora, b.Models = store, store.Models(b.config.Limits.Model)
	return nil
}

// Objects returns the unguarded store that holds the objects. On a Fedora it
// acts as the context's caller, or as the service account under [fedora3.AsService].
func (b *Backend) Objects() repository.Store {
	if b.Fedora != nil {
		return b.Fedora
	}
	return b.Store
}
