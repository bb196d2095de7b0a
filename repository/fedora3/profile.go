package fedora3

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository"
)

const extendsModel = "http://ecm.sourceforge.net/relations/0/2/#extendsModel"

// Object implements repository.Store, with the service account. It always asks
// for the object's profile. Any change moves the time in that, so the profiles
// of the datastreams are asked for only when it has moved. The one exception is [ForContent].
func (s *Store) Object(ctx context.Context, pid repository.PID) (*repository.Object, error) {
	if object := s.objectByContent(ctx, pid); object != nil {
		return object, nil
	}
	root, err := s.profile(ctx, request{path: objectPath(pid), query: asXML(), about: string(pid)}, "objectProfile")
	if errors.Is(err, repository.ErrNotFound) {
		return nil, repository.NoObject(pid)
	} else if err != nil {
		return nil, err
	}
	object, err := parseObject(pid, root)
	if err != nil {
		return nil, err
	}
	if known, found := s.objects.Get(pid); found && unchanged(known, object) {
		return known, nil
	}
	if object.Datastreams, err = s.datastreams(ctx, pid); err != nil {
		return nil, err
	}
	if _, found := object.Datastream(repository.RelsExt); found {
		if object.Extends, err = s.parents(ctx, pid); err != nil {
			return nil, err
		}
	}
	s.objects.Set(pid, object)
	return object, nil
}

func parseObject(pid repository.PID, root *etree.Element) (*repository.Object, error) {
	state, badState := repository.ParseState(cmp.Or(text(root, "objState"), "A"))
	created, badCreated := repository.ParseTime(text(root, "objCreateDate"))
	modified, badModified := repository.ParseTime(text(root, "objLastModDate"))
	if err := cmp.Or(badState, badCreated, badModified); err != nil {
		return nil, garbled(err)
	}
	object := &repository.Object{Properties: repository.Properties{
		PID: pid, Label: text(root, "objLabel"), Owner: text(root, "objOwnerId"), State: state, Created: created, Modified: modified,
	}}
	for _, model := range root.FindElements("objModels/model") {
		if pid, ok := repository.PIDOfURI(strings.TrimSpace(model.Text())); ok && pid != repository.FedoraObject {
			object.Models = append(object.Models, pid)
		}
	}
	slices.Sort(object.Models)
	object.Models = slices.Compact(object.Models)
	return object, nil
}

func (s *Store) datastreams(ctx context.Context, pid repository.PID) ([]repository.Datastream, error) {
	query := url.Values{"format": {"xml"}, "profiles": {"true"}}
	root, err := s.profile(ctx, request{path: objectPath(pid) + "/datastreams", query: query, about: string(pid)}, "objectDatastreams")
	if err != nil {
		return nil, err
	}
	profiles := root.SelectElements("datastreamProfile")
	// Older releases ignore the parameter, and only name the datastreams.
	for _, named := range root.SelectElements("datastream") {
		id := repository.DSID(named.SelectAttrValue("dsid", ""))
		profile, err := s.profile(ctx, request{path: datastreamPath(pid, id), query: asXML(), about: nameOf(pid, id)}, "datastreamProfile")
		if err == nil {
			profiles = append(profiles, profile)
		} else if !errors.Is(err, repository.ErrNotFound) {
			return nil, err
		}
	}
	all, err := parseDatastreams(profiles)
	slices.SortFunc(all, func(a, b repository.Datastream) int { return cmp.Compare(a.ID, b.ID) })
	return all, err
}

// parents returns the extendsModel targets, which the object's profile lacks.
func (s *Store) parents(ctx context.Context, pid repository.PID) ([]repository.PID, error) {
	ctx, cancel := s.briefly(AsService(ctx))
	defer cancel()
	query := url.Values{"format": {"xml"}, "predicate": {extendsModel}}
	reply, err := s.fetch(ctx, request{path: objectPath(pid) + "/relationships", query: query, about: string(pid)})
	if errors.Is(err, repository.ErrNotFound) {
		// Older releases have no such call.
		reply, err = s.fetch(ctx, request{path: datastreamPath(pid, repository.RelsExt) + "/content", about: nameOf(pid, repository.RelsExt)})
	}
	if err != nil {
		return nil, err
	}
	links, err := repository.ReadLinks(pid, reply)
	if err != nil {
		return nil, garbled(err)
	}
	return links.Extends, nil
}

func parseDatastreams(profiles []*etree.Element) ([]repository.Datastream, error) {
	all := make([]repository.Datastream, len(profiles))
	for i, e := range profiles {
		group, badGroup := repository.ParseControlGroup(text(e, "dsControlGroup"))
		state, badState := repository.ParseState(text(e, "dsState"))
		created, badCreated := repository.ParseTime(text(e, "dsCreateDate"))
		if err := cmp.Or(badGroup, badState, badCreated); err != nil {
			return nil, garbled(err)
		}
		ds := &all[i]
		*ds = repository.Datastream{
			ID: repository.DSID(e.SelectAttrValue("dsID", "")), Group: group, State: state, Versionable: strings.TrimSpace(text(e, "dsVersionable")) == "true",
			Version: repository.Version{
				VersionID: repository.VersionID(text(e, "dsVersionID")), Created: created, Label: text(e, "dsLabel"), MIMEType: text(e, "dsMIME"),
				FormatURI: text(e, "dsFormatURI"), Digest: repository.ParseDigest(text(e, "dsChecksumType"), text(e, "dsChecksum")),
			},
		}
		// The size of inline XML is that of another form of it.
		if size, err := strconv.ParseInt(strings.TrimSpace(text(e, "dsSize")), 10, 64); err == nil && group != repository.Inline {
			ds.Size = max(size, 0)
		}
		if !group.Stored() {
			ds.Location = text(e, "dsLocation")
		}
		for _, alt := range e.SelectElements("dsAltID") {
			ds.AltIDs = append(ds.AltIDs, alt.Text())
		}
	}
	return all, nil
}

// History implements repository.Store. The service account reads it for a caller who may read the content.
func (s *Store) History(ctx context.Context, pid repository.PID, id repository.DSID) ([]repository.Datastream, error) {
	if err := s.CheckRead(ctx, pid, id); err != nil {
		return nil, err
	}
	root, err := s.profile(ctx, request{path: datastreamPath(pid, id) + "/history", query: asXML(), about: nameOf(pid, id)}, "datastreamHistory")
	if err != nil {
		return nil, err
	}
	history, err := parseDatastreams(root.SelectElements("datastreamProfile"))
	for i := range history {
		history[i].ID = id
	}
	slices.SortStableFunc(history, func(a, b repository.Datastream) int { return b.Created.Compare(a.Created) })
	return history, err
}
