package methods

import (
	"maps"
	"slices"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Creatable returns the datastreams that an object lacks, that a setter could
// make, and that the caller may write. access is to any datastream of the object.
func (s *Service) Creatable(access *policy.Access) []repository.DSID {
	catalog := s.catalog(access.Lineage)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(catalog.methods)), func(id repository.DSID) bool {
		sibling, err := access.Sibling(id)
		return err != nil || sibling.Datastream != nil || !catalog.creates(id) || sibling.RequireWrite() != nil
	})
}
