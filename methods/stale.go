package methods

import (
	"slices"

	"github.com/dsmethods/ecm/repository"
)

// source names the version that a setter's result is derived from, if any.
func (b *Binding) source() (repository.DSID, repository.VersionID) {
	for _, id := range b.Method.Inputs {
		if sibling, err := b.Access.Sibling(id); err == nil && sibling.Datastream != nil {
			return id, sibling.Datastream.VersionID
		}
	}
	return "", ""
}

// Stale reports whether a setter has work to do: the datastream is missing, or its current
// version is not this method's, or the content model or one of the method's inputs has changed since.
// made is that version's provenance, which not every store keeps with it.
func (b *Binding) Stale(made repository.Provenance) bool {
	ds := b.Access.Datastream
	if ds == nil || made.Method != b.Method.Name || made.Model != b.Model || made.ModelVersion != b.ModelVersion {
		return true
	}
	if id, version := b.source(); made.Source != id || made.SourceVersion != version {
		return true
	}
	// Compare times too: provenance records only the first input, and a purge frees a version's ID for reuse.
	return slices.ContainsFunc(b.Method.Inputs, func(id repository.DSID) bool {
		sibling, err := b.Access.Sibling(id)
		return err == nil && sibling.Datastream != nil && sibling.Datastream.Created.After(ds.Created)
	})
}
