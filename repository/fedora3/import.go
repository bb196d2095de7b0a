package fedora3

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
)

// Items offers every object to a [foxml.Importer], read with the service account.
// Content that destination has from an earlier run is not fetched again.
func (s *Store) Items(ctx context.Context, destination repository.Store) ([]foxml.Item, error) {
	entries, err := s.findAll(AsService(ctx))
	items := make([]foxml.Item, len(entries))
	for i, e := range entries {
		items[i] = foxml.Item{Name: string(e.pid), Load: func(ctx context.Context) (*foxml.Document, error) {
			return s.loadDocument(AsService(ctx), e.pid, destination)
		}}
	}
	return items, err
}

// loadDocument reads Fedora's own record of an object. Unlike the profiles it has the audit trail,
// and unlike an archive export it does not make Fedora hold all content in memory.
func (s *Store) loadDocument(ctx context.Context, pid repository.PID, destination repository.Store) (*foxml.Document, error) {
	response, err := s.send(ctx, request{path: objectPath(pid) + "/objectXML", about: string(pid)})
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	doc, err := foxml.Read(replyBody{response.Body, ctx}, foxml.ReadOptions{
		MaxInline: s.options.MaxXMLSize, MaxDepth: s.options.MaxXMLDepth, TempDir: s.options.TempDir,
		Resolve: func(ref string) (repository.Opener, error) {
			if strings.Contains(ref, "://") {
				return nil, nil
			}
			return repository.OpenBytes(nil), nil // until link knows the version's time
		},
	})
	if errors.Is(err, foxml.ErrNotFOXML) {
		return nil, garbled(err) // the importer would skip it as a stray file
	} else if err != nil {
		return nil, err
	}
	doc.PID = pid
	for i := range doc.Datastreams {
		if err := s.link(ctx, pid, &doc.Datastreams[i], destination); err != nil {
			return nil, errors.Join(err, doc.Close())
		}
	}
	return doc, nil
}

// link gives each managed version that the document only refers to its way to the content.
func (s *Store) link(ctx context.Context, pid repository.PID, ds *repository.RecordedDatastream, destination repository.Store) error {
	if ds.Group != repository.Managed {
		return nil
	}
	copied, err := destination.History(ctx, pid, ds.ID)
	if err != nil && !errors.Is(err, repository.ErrNotFound) {
		return err
	}
	for i := range ds.Versions {
		v, version := &ds.Versions[i], ds.At(i)
		if v.Open == nil || v.SHA256 != "" {
			continue
		}
		if i > 0 && v.Created.Equal(ds.Versions[i-1].Created) {
			return repository.Errorf(repository.ErrInvalid,
				"two versions of %s have the same time, and Fedora's API can give only one: import this object from an archive export", nameOf(pid, ds.ID))
		}
		v.Open = func(ctx context.Context) (io.ReadCloser, error) {
			response, err := s.send(AsService(ctx), versionRequest(pid, &version))
			if err != nil {
				return nil, err
			}
			return replyBody{response.Body, ctx}, nil
		}
		if at := slices.IndexFunc(copied, func(old repository.Datastream) bool { return old.Tag() == v.Tag() }); at >= 0 {
			v.SHA256 = copied[at].SHA256
		}
	}
	return nil
}
