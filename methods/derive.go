package methods

import (
	"context"
	"slices"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// input is a version that a call reads, with the caller's right to it.
type input struct {
	access  *policy.Access
	version *repository.Datastream
}

// creates reports whether some setter could make a datastream that an object lacks.
func (c *catalog) creates(id repository.DSID) bool {
	return slices.ContainsFunc(c.methods[id], func(d declaration) bool { return d.Method.Type == ecm.Setter })
}

// proveRead asks a store with a policy of its own. It can say nothing of a
// datastream that is not there, so any other of the object's will do then.
func proveRead(ctx context.Context, access *policy.Access) (err error) {
	if access.Datastream != nil {
		return access.CheckRead(ctx)
	}
	for _, ds := range access.Object().Datastreams {
		var sibling *policy.Access
		if sibling, err = access.Sibling(ds.ID); err == nil {
			if err = sibling.CheckRead(ctx); err == nil {
				break
			}
		}
	}
	return err
}

// findInputs gives a plan the version that its body is read from, and its signed links.
func (b *Binding) findInputs(ctx context.Context, p *Plan, call *Call, masked bool) (err error) {
	if p.BodyKind == ecm.DatastreamBody {
		if p.body, err = b.input(ctx, p, call, b.Method.Body.From); err != nil {
			return err
		}
	}
	for _, wanted := range b.Method.Links {
		in, err := b.input(ctx, p, call, wanted.Datastream)
		if err != nil {
			return err
		}
		l, err := b.link(ctx, wanted.Variable, in, masked)
		if err != nil {
			return err
		}
		p.variables.links, p.variables.secrets = append(p.variables.links, l), append(p.variables.secrets, l.token)
	}
	return nil
}

// input finds a datastream of the object as it was at the time that the call is about. An empty id is the method's own.
func (b *Binding) input(ctx context.Context, p *Plan, call *Call, id repository.DSID) (in input, err error) {
	if id == "" || id == b.Access.ID {
		in = input{b.Access, p.Datastream}
	} else if in.access, err = b.Access.Sibling(id); err != nil {
		return in, err
	} else if in.version = in.access.Datastream; in.version != nil && !call.AsOf.IsZero() {
		in.version, err = repository.AsOf(ctx, b.service.options.Guard, b.Access.PID, id, call.AsOf)
	}
	if err == nil && in.version == nil {
		err = repository.NoDatastream(b.Access.PID, in.access.ID)
	}
	return in, err
}

// prove checks the caller's right to content that is not about to be opened. Where
// a stored URL names another datastream it does so there too, and returns that one.
func (s *Service) prove(ctx context.Context, in input) (input, error) {
	for links := 1; ; links++ {
		if err := in.access.CheckRead(ctx); err != nil || in.version.Group.Stored() {
			return in, err
		}
		p, found := s.placeOf(s.Location(in.version))
		if !found || links > maxLinks {
			return in, nil // reading it tells of the loop
		}
		var err error
		if in.access, in.version, err = s.Version(ctx, p.pid, p.id, p.asOf); err != nil {
			return in, err
		}
	}
}

// placeOf recognises a URL that names a datastream of this repository.
func (s *Service) placeOf(location string) (place, bool) {
	if own, found := s.ownURL(location); found {
		return contentPlace(own)
	}
	return place{}, false
}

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
	// Only one source is recorded, and a purge frees its version's ID for another.
	return slices.ContainsFunc(b.Method.Inputs, func(id repository.DSID) bool {
		sibling, err := b.Access.Sibling(id)
		return err == nil && sibling.Datastream != nil && sibling.Datastream.Created.After(ds.Created)
	})
}
