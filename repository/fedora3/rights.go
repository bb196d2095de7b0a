package fedora3

import (
	"context"
	"errors"
	"net/http"
	"net/url"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/repository"
)

// parallel is how many requests one call has in flight at Fedora.
const parallel = 8

// CheckRead implements repository.Store, with one request in the caller's name.
func (s *Store) CheckRead(ctx context.Context, pid repository.PID, id repository.DSID) (err error) {
	object, found := s.objects.Get(pid)
	if !found {
		if object, err = s.Object(ctx, pid); err != nil {
			return err
		}
	}
	ctx, cancel := s.briefly(ctx)
	defer cancel()
	r := request{verb: http.MethodHead, path: datastreamPath(pid, id) + "/content", about: nameOf(pid, id)}
	ds, found := object.Datastream(id)
	stored := found && ds.Group.Stored()
	if !stored {
		// Fedora would fetch the URL, or redirect to it. But it asks its policy before it looks
		// for the version, so for a time before any it answers 404 exactly to those who may read.
		r.query = url.Values{"asOfDateTime": {"1970-01-01T00:00:00.001Z"}}
	}
	response, err := s.send(ctx, r)
	if errors.Is(err, errFailed) {
		r.verb = http.MethodGet // not every release or proxy takes HEAD
		response, err = s.send(ctx, r)
	}
	if err == nil {
		return response.Body.Close()
	} else if !stored && errors.Is(err, repository.ErrNotFound) {
		return nil
	}
	return err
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
