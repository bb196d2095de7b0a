package fedora3

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/repository"
)

// parallel is how many requests one call has in flight at Fedora.
const parallel = 8

// CheckRead implements repository.Store, with one request in the caller's name.
//
// That is never a HEAD. Fedora 3.4 refuses one to anonymous callers, and gives two lengths for inline XML.
func (s *Store) CheckRead(ctx context.Context, pid repository.PID, id repository.DSID) (err error) {
	object, found := s.objects.Get(pid)
	if !found {
		if object, err = s.Object(ctx, pid); err != nil {
			return err
		}
	}
	ctx, cancel := s.briefly(ctx)
	defer cancel()
	r := request{path: datastreamPath(pid, id) + "/content", about: nameOf(pid, id)}
	ds, found := object.Datastream(id)
	stored := found && ds.Group.Stored()
	if !stored || ds.Group == repository.Managed && (ds.Size == 0 || ds.Size > maxSmall) {
		// Fedora would fetch a URL, or might ignore a range and send gigabytes. But it asks its policy before
		// it looks for the version, so for a time before any it answers 404 exactly to those who may read.
		early := r
		early.query = url.Values{"asOfDateTime": {"1970-01-01T00:00:00.001Z"}}
		err := s.try(ctx, early)
		if !errors.Is(err, repository.ErrNotFound) {
			return err
		} else if !stored || errors.Is(err, errNoVersion) {
			return nil
		}
		// This 404 may be a proxy's.
	}
	if ds.Size > 0 {
		r.header = http.Header{"Range": {"bytes=0-0"}}
	}
	return s.try(ctx, r)
}

// try sends a request for its status. A short reply is read to its end, so that the connection can be used again.
func (s *Store) try(ctx context.Context, r request) error {
	response, err := s.send(ctx, r)
	if err != nil {
		return err
	}
	if response.ContentLength <= maxSmall {
		_, _ = io.CopyN(io.Discard, response.Body, maxSmall+1)
	}
	return response.Body.Close()
}

// Screen returns an object with only the datastreams that Fedora lets the
// caller read. It refuses if there are none, or if the caller may not see its profile.
func (s *Store) Screen(ctx context.Context, object *repository.Object) (*repository.Object, error) {
	if s.actor(ctx).service {
		return object, nil
	}
	brief, cancel := s.briefly(ctx)
	defer cancel()
	if _, err := s.document(brief, request{path: objectPath(object.PID), query: asXML(), about: string(object.PID)}, "objectProfile"); err != nil {
		return nil, err
	}
	verdicts := make([]error, len(object.Datastreams))
	var checks errgroup.Group
	checks.SetLimit(parallel)
	for i, ds := range object.Datastreams {
		checks.Go(func() error {
			if verdicts[i] = s.CheckRead(ctx, object.PID, ds.ID); refused(verdicts[i]) || errors.Is(verdicts[i], repository.ErrNotFound) {
				return nil
			}
			return verdicts[i]
		})
	}
	if err := checks.Wait(); err != nil {
		return nil, err
	}
	part := *object
	part.Datastreams = nil
	for i, ds := range object.Datastreams {
		if verdicts[i] == nil {
			part.Datastreams = append(part.Datastreams, ds)
		}
	}
	if part.Datastreams == nil && len(verdicts) > 0 {
		return nil, verdicts[0]
	}
	return &part, nil
}
