package methods

import (
	"context"
	"net/url"
	"slices"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// List returns a datastream's methods, except those that have an error and those that the policy denies the caller by name.
// For a datastream that the object lacks, it returns the setters that would create it.
func (s *Service) List(ctx context.Context, pid repository.PID, id repository.DSID) (ecm.Listing, error) {
	access, err := s.access(ctx, pid, id)
	if err != nil {
		return ecm.Listing{}, err
	}
	if err := content.CheckRead(ctx, access); err != nil {
		return ecm.Listing{}, err
	}
	declared, invocable := s.catalogs.Of(access.Lineage).Methods[id], access.Invocable()
	listed := make([]*ecm.Method, 0, len(declared))
	for _, d := range declared {
		if d.Loop == nil && (access.Datastream != nil || d.Method.Type == ecm.Setter) && invocable(d.Method.Name) {
			listed = append(listed, d.Method)
		}
	}
	base := s.DatastreamURL(pid, id) + "/methods/"
	return ecm.NewListing(pid, id, listed, func(name string) string { return base + url.PathEscape(name) }), nil
}

// Creatable returns the datastreams that an object lacks, that a setter could
// make, and that the caller may write. access is to any datastream of the object.
func (s *Service) Creatable(access *policy.Access) []repository.DSID {
	methods := s.catalogs.Of(access.Lineage)
	return slices.DeleteFunc(methods.Datastreams(), func(id repository.DSID) bool {
		sibling, err := access.Sibling(id)
		return err != nil || sibling.Datastream != nil || !methods.Creates(id) || sibling.RequireWrite() != nil
	})
}

// Triggered returns the setters that a write of a datastream queues, in an object
// with these content models. The caller must not change the list.
func (s *Service) Triggered(lineage *repository.Lineage, written repository.DSID) []Target {
	return s.catalogs.Of(lineage).Triggers[written]
}
