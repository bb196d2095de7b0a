package fedora3

import (
	"cmp"
	"context"
	"slices"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository"
)

// outline reads an object for a brief list. The caller asks for its profile and for its list of
// datastreams, so it costs two requests and holds only what Fedora shows that caller.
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
	// Profiles are a management call, which Fedora would refuse to most others.
	profiles := s.administers(ctx)
	if object.Datastreams, err = s.listDatastreams(ctx, pid, profiles); refused(err) && profiles {
		object.Datastreams, err = s.listDatastreams(ctx, pid, false)
	}
	if refused(err) {
		return s.unlisted(ctx, object)
	}
	return object, err
}

// unlisted completes an object whose datastreams the caller may not list, since ecm's own rules depend on them.
func (s *Store) unlisted(ctx context.Context, object *repository.Object) (_ *repository.Object, err error) {
	if known, found := s.outlines.Get(object.PID); found && unchanged(known, object) {
		return known, nil
	}
	if object.Datastreams, err = s.listDatastreams(AsService(ctx), object.PID, false); err != nil {
		return nil, err
	}
	object.Unlisted = true
	s.outlines.Set(object.PID, object)
	return object, nil
}

// administers reports whether Fedora called the caller an administrator when they signed in.
func (s *Store) administers(ctx context.Context) bool {
	who := s.actor(ctx)
	user, _ := s.users.Get(s.keyOf(who.Credentials))
	return who.service || slices.Contains(user.Roles, "administrator")
}

// listDatastreams makes one request. Without profiles, which older releases never give, it learns only IDs, labels and types.
func (s *Store) listDatastreams(ctx context.Context, pid repository.PID, profiles bool) ([]repository.Datastream, error) {
	ctx, cancel := s.briefly(ctx)
	defer cancel()
	query := asXML()
	if profiles {
		query.Set("profiles", "true")
	}
	root, err := s.document(ctx, request{path: objectPath(pid) + "/datastreams", query: query, about: string(pid)}, "objectDatastreams")
	if err != nil {
		return nil, err
	}
	all, err := parseDatastreams(root.SelectElements("datastreamProfile"))
	for _, named := range root.SelectElements("datastream") {
		all = append(all, namedDatastream(named))
	}
	slices.SortFunc(all, func(a, b repository.Datastream) int { return cmp.Compare(a.ID, b.ID) })
	return all, err
}

func namedDatastream(e *etree.Element) repository.Datastream {
	return repository.Datastream{
		ID:      repository.DSID(e.SelectAttrValue("dsid", "")),
		Version: repository.Version{Label: e.SelectAttrValue("label", ""), MIMEType: e.SelectAttrValue("mimeType", "")},
	}
}

// unchanged compares two readings of an object's profile. Any change to the object moves its time.
func unchanged(a, b *repository.Object) bool {
	return a.Modified.Equal(b.Modified) && a.Created.Equal(b.Created)
}
