package policy

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

// FedoraMark is the line by which a policy says that it counts on Fedora's own policy behind it.
const FedoraMark = "# Fedora decides who reads and writes. Without --fedora these rules would open everything."

// FedoraPolicy is the text of a new policy file in front of a Fedora.
const FedoraPolicy = FedoraMark + `
# Rules are read from the top. The first that matches decides, and no match denies.
# p, subject, object, datastream, action, effect
p, role:admin, *, *, administer, allow
p, role:admin, *, *, *, allow
# Add rules of your own below this line, so that they come before the general ones.
p, role:everyone, *, DS-COMPOSITE-MODEL, *, deny
p, role:everyone, *, AUDIT, *, deny
p, role:authenticated, *, *, *, allow
p, role:everyone, *, *, getDatastreamDissemination, allow
`

// FedoraPolicyFile is [PolicyFile], but a new file gets [FedoraPolicy].
func FedoraPolicyFile(path string) (Source, error) {
	return document.OpenFile(path, FedoraPolicy, 0o644)
}

// screener is a store with a policy of its own, whose objects show more than the caller may see.
type screener interface {
	Screen(ctx context.Context, object *repository.Object) (*repository.Object, error)
}

// screen applies the store's own policy. Call it after the rules, which must see the whole object.
func (g *Guard) screen(ctx context.Context, object *repository.Object) (*repository.Object, error) {
	if store, screens := g.store.(screener); screens {
		return store.Screen(ctx, object)
	}
	return object, nil
}

// screenAll leaves out the objects that the store's own policy hides. A brief list was read in the caller's
// name, so it needs no more than to lose the datastreams that the store would not list.
func (g *Guard) screenAll(ctx context.Context, objects []*repository.Object, brief bool) ([]*repository.Object, error) {
	if _, screens := g.store.(screener); !screens {
		return objects, nil
	} else if brief {
		for i, object := range objects {
			if object.Unlisted {
				objects[i] = &repository.Object{Properties: object.Properties, Links: object.Links}
			}
		}
		return objects, nil
	}
	var checks errgroup.Group
	checks.SetLimit(4)
	for i, object := range objects {
		checks.Go(func() (err error) {
			objects[i], err = g.screen(ctx, object)
			if errors.Is(err, repository.ErrForbidden) || errors.Is(err, repository.ErrUnauthenticated) || errors.Is(err, repository.ErrNotFound) {
				return nil
			}
			return err
		})
	}
	err := checks.Wait()
	return slices.DeleteFunc(objects, func(o *repository.Object) bool { return o == nil }), err
}
