// Package importrights is the part of an import that concerns access rights. It stores the XACML policies of
// a Fedora data folder, notes the rights that objects carry, and has a new store enforce them before they arrive.
package importrights

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository/foxml"
)

const policiesFolder = "fedora-xacml-policies"

// Import follows one import.
type Import struct {
	backend *backend.Backend
	rights  *policy.Rights
	follows bool // the store enforces what it imports

	mu      sync.Mutex
	summary Summary
	roles   map[string]bool
}

// IsPolicyFile reports whether Fedora would load a file of this name from a folder of policies.
func IsPolicyFile(path string) bool {
	return strings.HasSuffix(path, ".xml") && !strings.HasPrefix(filepath.Base(path), "._") // macOS adds those to archives
}

// ReadPolicies reads files, and names each by its base name. Where that is taken, the folder's name goes in front.
func ReadPolicies(files []string) (map[string][]byte, error) {
	policies := map[string][]byte{}
	for _, path := range slices.Sorted(slices.Values(files)) {
		data, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		name := filepath.Base(path)
		for folder := filepath.Dir(path); policies[name] != nil && !bytes.Equal(policies[name], data); folder = filepath.Dir(folder) {
			name = filepath.Base(folder) + "/" + name
		}
		policies[name] = data
	}
	return policies, nil
}

// belowPolicies returns the part of a path that follows Fedora's folder of policies.
func belowPolicies(path string) (rest string, found bool) {
	_, rest, found = strings.Cut("/"+filepath.ToSlash(path), "/"+policiesFolder+"/")
	return rest, found
}

// Begin stores the repository policies among files. With replace they take over from stored ones that differ.
func Begin(ctx context.Context, b *backend.Backend, files *foxml.Files, replace bool) (*Import, error) {
	rights, err := b.Rights(ctx, policy.Enforcement{}, nil)
	if err != nil {
		return nil, err
	}
	im := &Import{backend: b, rights: rights, roles: map[string]bool{}}
	policies, err := ReadPolicies(im.findPolicies(ctx, files))
	if err != nil {
		return nil, fmt.Errorf("nothing was imported, since a repository policy cannot be read: %w", err)
	}
	settings, err := rights.Settings(ctx)
	if im.follows = settings.FollowImports; err != nil || len(policies) == 0 {
		return im, err
	}
	im.summary.RepositoryPolicies = len(policies)
	err = rights.Update(ctx, func(s *policy.RightsSettings) error {
		im.summary.NotReplaced = nil
		for _, name := range slices.Sorted(maps.Keys(policies)) {
			if old, found := s.Policies[name]; !replace && (s.Removed[name] || found && !bytes.Equal(old, policies[name])) {
				im.summary.NotReplaced = append(im.summary.NotReplaced, name)
				continue
			}
			s.Policies[name] = policies[name]
			delete(s.Removed, name)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return im, im.enforce(ctx, policy.Enforcement{XACML: true})
}

func (im *Import) findPolicies(ctx context.Context, files *foxml.Files) (paths []string) {
	for item := range files.Items(ctx) {
		// Fedora 3 reads repository-policies and repository-policies-generated-by-policyguitool.
		if rest, found := belowPolicies(item.Name); !found {
			continue
		} else if im.summary.files++; strings.HasPrefix(rest, "repository-policies") && IsPolicyFile(rest) {
			paths = append(paths, item.Name)
		} else if IsPolicyFile(rest) {
			im.summary.NotTaken = append(im.summary.NotTaken, item.Name)
		}
	}
	return paths
}

// Files is the number of items that [Import.Watch] leaves out, because they are in the folder of policies.
func (im *Import) Files() int { return im.summary.files }

// enforce has a store that follows its imports enforce more. The caller holds the lock, or is alone.
func (im *Import) enforce(ctx context.Context, more policy.Enforcement) error {
	before := im.rights.Enforced()
	after := policy.Enforcement{XACML: before.XACML || more.XACML, Hydra: before.Hydra || more.Hydra}
	if !im.follows || after == before {
		return nil
	}
	p, err := im.backend.Policy(ctx)
	if err == nil {
		err = backend.Enforce(ctx, im.rights, p, after, true)
	}
	if errors.Is(err, backend.ErrStillClosed) {
		im.summary.Problems = append(im.summary.Problems, strings.ReplaceAll(err.Error(), "\n", ": "))
	} else if err != nil {
		return fmt.Errorf("turning on the enforcement of its rights: %w", err)
	}
	return nil
}

// Watch returns the items that are objects. Each is looked at when it is loaded, which is before it is stored.
func (im *Import) Watch(items iter.Seq[foxml.Item]) iter.Seq[foxml.Item] {
	return func(yield func(foxml.Item) bool) {
		for item := range items {
			if _, found := belowPolicies(item.Name); found {
				continue
			}
			load := item.Load
			item.Load = func(ctx context.Context) (*foxml.Document, error) {
				doc, err := load(ctx)
				if err != nil {
					return nil, err
				}
				if err := im.note(ctx, policy.InspectRecord(ctx, doc.Record)); err != nil {
					return nil, errors.Join(err, doc.Close())
				}
				return doc, nil
			}
			if !yield(item) {
				return
			}
		}
	}
}

func (im *Import) note(ctx context.Context, found policy.RecordRights) error {
	im.mu.Lock()
	defer im.mu.Unlock()
	s := &im.summary
	for count, has := range map[*int]bool{&s.XACML: found.XACML, &s.Hydra: found.Hydra, &s.IslandoraEmbargoes: found.IslandoraEmbargo} {
		if has {
			*count++
		}
	}
	s.Problems = append(s.Problems, found.Problems...)
	im.noteRoles(found.Roles)
	return im.enforce(ctx, policy.Enforcement{XACML: found.XACML, Hydra: found.Hydra})
}

func (im *Import) noteRoles(roles []string) {
	for _, role := range roles {
		im.roles[role] = true
	}
}

// Finish returns what was found. anyXACML is the number of objects that the importer took to have XACML in any datastream.
func (im *Import) Finish(ctx context.Context, anyXACML int) (Summary, error) {
	s := &im.summary
	s.OtherXACML = max(0, anyXACML-s.XACML)
	settings, err := im.rights.Settings(context.WithoutCancel(ctx))
	s.Enforced, s.stored = settings.Enforce, len(settings.Policies)
	slices.Sort(s.Problems)
	for _, name := range slices.Sorted(maps.Keys(settings.Policies)) {
		if s.RepositoryPolicies == 0 {
			break // an earlier import has told about these
		}
		p, err := policy.InspectXACML(settings.Policies[name])
		if err != nil {
			s.BrokenPolicies = append(s.BrokenPolicies, name+": "+err.Error())
		} else if p.DeniesRemoteWrites {
			s.DenyRemoteWrites = append(s.DenyRemoteWrites, name)
		}
		s.permitsReading = s.permitsReading || p.PermitsReading
		im.noteRoles(p.Roles)
	}
	s.Roles = slices.Sorted(maps.Keys(im.roles))
	return *s, err
}
