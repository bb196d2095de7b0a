package fedora3

import (
	"context"
	"slices"

	"github.com/dsmethods/ecm/repository"
)

// outline reads an object for a brief list, in at most two requests. The caller asks for its profile,
// so Fedora's policy decides who sees it. Of its datastreams only the IDs are known.
func (s *Store) outline(ctx context.Context, pid repository.PID) (*repository.Object, error) {
	brief, cancel := s.briefly(ctx)
	defer cancel()
	root, err := s.document(brief, request{path: objectPath(pid), query: asXML(), about: string(pid)}, "objectProfile")
	if err != nil {
		return nil, err
	}
	object, err := parseObject(pid, root)
	if err != nil {
		return nil, err
	}
	if known, found := s.outlines.Get(pid); found && unchanged(known, object) {
		return known, nil
	}
	if root, err = s.profile(ctx, request{path: objectPath(pid) + "/datastreams", query: asXML(), about: string(pid)}, "objectDatastreams"); err != nil {
		return nil, err
	}
	var ids []repository.DSID
	for _, named := range root.SelectElements("datastream") {
		ids = append(ids, repository.DSID(named.SelectAttrValue("dsid", "")))
	}
	slices.Sort(ids)
	for _, id := range ids {
		object.Datastreams = append(object.Datastreams, repository.Datastream{ID: id, State: repository.Active})
	}
	s.outlines.Set(pid, object)
	return object, nil
}

// unchanged compares two readings of an object's profile. Any change to the object moves its time.
func unchanged(a, b *repository.Object) bool {
	return a.Modified.Equal(b.Modified) && a.Created.Equal(b.Created)
}
