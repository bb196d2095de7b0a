package backend

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"

	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
)

// The settings for XACML and Hydra rights are always in the database, so that replicas and backups have them.
const (
	rightsName = "rights"
	// newRights is what a store starts with. One from a release that knew no such rights has empty settings.
	newRights = `{"followImports":true}`
)

// markIfNew lets a store that has no objects yet enforce the rights that imports will bring.
func (b *Backend) markIfNew(ctx context.Context) error {
	objects, err := b.Store.Objects(ctx, repository.Query{Limit: 8})
	if err != nil {
		return nil //nolint:nilerr // A damaged store must still open, so that it can be verified.
	}
	for _, object := range objects {
		if pristine, err := b.Store.Pristine(ctx, object.PID); err != nil || !pristine {
			return err
		}
	}
	_, err = b.Store.Document(rightsName, []byte(newRights)).Load(ctx)
	return err
}

// Rights reads the settings for XACML and Hydra rights. always is enforced whatever they say.
// client fetches rights that objects keep at other hosts, and may be nil.
func (b *Backend) Rights(ctx context.Context, always policy.Enforcement, client *remote.Client) (*policy.Rights, error) {
	options := policy.RightsOptions{Enforce: always, Log: b.log}
	if b.Fedora != nil {
		options.AsService = fedora3.AsService
	}
	if client != nil {
		options.Fetch = func(ctx context.Context, url string, limit int64) ([]byte, error) {
			response, err := client.Do(ctx, &remote.Request{URL: url, Retry: true})
			if err != nil {
				return nil, err
			}
			defer response.Body.Close()
			if response.StatusCode != http.StatusOK {
				return nil, fmt.Errorf("its server answers with status %d", response.StatusCode)
			}
			return io.ReadAll(repository.Limit(response.Body, limit, "it"))
		}
	}
	return policy.OpenRights(ctx, b.Store.Document(rightsName, nil), options)
}

// Enforce changes what the store enforces. The default policy's rule against objects with a POLICY
// is off while XACML is enforced. The two changes are made in the order that never leaves such objects open.
func Enforce(ctx context.Context, rights *policy.Rights, p *policy.Policy, e policy.Enforcement, followImports bool) error {
	if !e.XACML {
		if err := p.SetClosesXACML(ctx, true); err != nil {
			return err
		}
	}
	err := rights.Update(ctx, func(s *policy.RightsSettings) error {
		s.Enforce, s.FollowImports = e, followImports
		return nil
	})
	if err != nil || !e.XACML || !p.ClosesXACML() {
		return err
	}
	if err := p.SetClosesXACML(ctx, false); err != nil {
		return errors.Join(ErrStillClosed, err)
	}
	return nil
}

// ErrStillClosed means that XACML is enforced, but that the policy file could not be changed.
var ErrStillClosed = errors.New("XACML is enforced, but the policy still closes every object with a POLICY: remove its rule with has=POLICY")

// copyRights gives target our settings, unless it has its own. It fails if those would open what ours close.
func (b *Backend) copyRights(ctx context.Context, target *Backend) error {
	ours, err := b.Store.Document(rightsName, nil).Load(ctx)
	if err != nil {
		return err
	}
	err = target.Store.Document(rightsName, nil).Update(ctx, func(theirs []byte) ([]byte, error) {
		if len(theirs) == 0 || string(theirs) == newRights {
			return ours, nil
		}
		return theirs, nil
	})
	if err != nil {
		return err
	}
	var both [2]policy.RightsSettings
	for i, side := range []*Backend{b, target} {
		rights, err := side.Rights(ctx, policy.Enforcement{}, nil)
		if err == nil {
			both[i], err = rights.Settings(ctx)
		}
		if err != nil {
			return err
		}
	}
	from, to := both[0], both[1]
	if from.Enforce.XACML && (!to.Enforce.XACML || !maps.EqualFunc(from.Policies, to.Policies, bytes.Equal)) || from.Enforce.Hydra && !to.Enforce.Hydra {
		return errors.New("nothing was copied, since the target enforces other XACML or Hydra rights than the source: " +
			"compare the two with ecm policy list, and make them agree with ecm policy enforce, add and remove")
	}
	return nil
}
