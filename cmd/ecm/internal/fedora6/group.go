package fedora6

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ntriples"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
)

const (
	// exportMessage tells the OCFL versions of an export from those of other programs.
	exportMessage = "Exported by ecm"
	// defaultUser is the migration tool's name for an author that is not known.
	defaultUser = "fedoraAdmin"
)

// binary is a datastream as one version of an archival group shows it.
type binary struct {
	*storedVersion
	id      repository.DSID
	group   repository.ControlGroup
	state   repository.State
	first   *storedVersion
	deleted bool // only its headers are left
}

func binaryOf(ds *storedDatastream, v *storedVersion) binary {
	return binary{storedVersion: v, id: ds.ID, group: ds.Group, state: ds.State, first: &ds.Versions[0]}
}

func (b binary) triples(subject string) []rdf.Triple {
	triples := []rdf.Triple{literal(subject, titlePredicate, b.Label), literal(subject, datastreamStatePredicate, string(b.state))}
	if b.FormatURI != "" {
		triples = append(triples, literal(subject, formatPredicate, b.FormatURI))
	}
	return triples
}

// binaryName is a datastream's ID, unless Fedora keeps that name for itself.
func binaryName(id repository.DSID) string {
	if id == "fcr-root" || id == containerFile {
		return string(id) + "~"
	}
	return string(id)
}

// snapshot is one version of an archival group. The content of its binaries is in the draft already.
type snapshot struct {
	record   *storedRecord
	time     time.Time
	binaries []binary
	triples  []rdf.Triple // of its DC, RELS-EXT and RELS-INT
	deleted  bool
}

func (s *snapshot) write(d *ocfl.Draft) error {
	id := s.record.PID.URI()
	root := header{
		ID: id, Parent: repositoryID + "/", InteractionModel: containerModel, ArchivalGroup: true, ObjectRoot: true, Deleted: s.deleted,
		Created: s.record.Created, CreatedBy: defaultUser, Modified: s.record.Modified, ModifiedBy: defaultUser, MementoCreated: s.time,
	}
	if err := putRDF(d, rootHeader, root, containerFile, about(id, slices.Concat(s.record.propertyTriples(), s.triples))); err != nil {
		return err
	}
	for _, b := range s.binaries {
		if err := s.writeBinary(d, b); err != nil {
			return err
		}
	}
	return d.EndVersion(s.time, exportMessage, ocfl.User{Name: defaultUser, Address: repositoryID + "/" + defaultUser})
}

func (r *storedRecord) propertyTriples() []rdf.Triple {
	id := r.PID.URI()
	triples := []rdf.Triple{
		literal(id, createdPredicate, repository.FormatTime(r.Created)), literal(id, modifiedPredicate, repository.FormatTime(r.Modified)),
		literal(id, statePredicate, r.State.Name()), literal(id, labelPredicate, r.Label), literal(id, ownerPredicate, r.Owner),
	}
	triples[0].Object.Datatype, triples[1].Object.Datatype = dateTimeType, dateTimeType
	for _, p := range r.Extra {
		triples = append(triples, literal(id, p[0], p[1]))
	}
	return triples
}

func (s *snapshot) writeBinary(d *ocfl.Draft, b binary) error {
	group, name := s.record.PID.URI(), binaryName(b.id)
	h := header{
		ID: group + "/" + name, Parent: group, ArchivalGroupID: group, Deleted: b.deleted || s.deleted,
		Created: b.first.Created, CreatedBy: cmp.Or(b.first.User, defaultUser), Modified: b.Created, ModifiedBy: cmp.Or(b.User, defaultUser), MementoCreated: b.Created,
	}
	description := h
	description.ID, description.Parent, description.InteractionModel = h.ID+"/fcr:metadata", h.ID, descriptionModel
	triples := about(h.ID, append(b.triples(h.ID), s.triples...))
	if err := putRDF(d, headerFolder+name+"~fcr-desc.json", description, name+descriptionSuffix, triples); err != nil {
		return err
	}

	h.InteractionModel, h.MIMEType = binaryModel, cmp.Or(b.MIMEType, "application/octet-stream")
	h.Filename = cmp.Or(value(triples, h.ID, filenamePredicate), strings.TrimSpace(b.Label), name)
	switch {
	case h.Deleted:
	case b.Location != "" && b.group == repository.Redirect:
		h.ExternalURL, h.ExternalHandling = b.Location, redirectHandling
	case b.Location != "":
		h.ExternalURL, h.ExternalHandling = b.Location, proxyHandling
	case !d.Link(name, b.SHA512):
		return errors.New("the inventory has lost the content of " + name)
	default:
		h.ContentPath, h.ContentSize, h.Digests = name, b.Size, b.digests()
	}
	return putHeader(d, headerFolder+name+".json", h)
}

// digests leaves out a checksum that Fedora 6 does not know, and that of inline XML, which was taken of another form.
func (b binary) digests() []string {
	urns := []string{digestURN(repository.Digest{Algorithm: repository.SHA512, Value: b.SHA512})}
	known := slices.Contains([]repository.Algorithm{repository.MD5, repository.SHA1, repository.SHA256}, b.Algorithm)
	if known && b.Digest != "" && b.group == repository.Managed {
		urns = append(urns, digestURN(repository.Digest{Algorithm: b.Algorithm, Value: b.Digest}))
	}
	return urns
}

func putRDF(d *ocfl.Draft, headerPath string, h header, path string, triples []rdf.Triple) error {
	if !h.Deleted {
		text := ntriples.Format(triples)
		digest, err := d.Put(path, text)
		if err != nil {
			return err
		}
		h.ContentPath, h.ContentSize, h.Digests = path, int64(len(text)), []string{digestURN(repository.Digest{Algorithm: repository.SHA512, Value: digest})}
	}
	return putHeader(d, headerPath, h)
}

func putHeader(d *ocfl.Draft, path string, h header) error {
	if h.HeadersVersion, h.StateToken = "1.0", stateToken(h.Modified); h.ContentPath == "" {
		h.ContentSize, h.Digests = -1, []string{}
	}
	text, err := json.Marshal(h)
	if err == nil {
		_, err = d.Put(path, text)
	}
	return err
}
