package fedora6

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
)

// reader makes a record of an OCFL object by going through its versions, oldest first.
type reader struct {
	files
	repository.Properties
	// fedora3 is set if the object came from a Fedora 3 or from ecm. Its container and descriptions then mostly repeat other things.
	fedora3  bool
	repeated map[[3]string]bool // the triples that its datastreams and properties have held
	deleted  bool
	before   *state       // the version that was read last
	top      *header      // the latest of the root resource
	own      []rdf.Triple // the latest about the root resource
	streams  streams
}

// Read returns an OCFL object as a record. Small content has been checked; large content is checked as it is read.
func Read(ctx context.Context, o *ocfl.Object) (*repository.Record, error) {
	r := &reader{
		files:      files{Object: o, uri: o.ID, headers: map[string]*header{}, graphs: map[string][]rdf.Triple{}},
		Properties: repository.Properties{PID: pidOf(o.ID), State: repository.Active},
		repeated:   map[[3]string]bool{}, streams: streams{byKey: map[streamKey]*stream{}},
	}
	_, r.isDatastream = splitFrom(o)
	stored, covered, err := readRecord(o)
	if err != nil {
		return nil, err
	}
	plain, err := r.findHeaderless(ctx)
	if err != nil {
		return nil, err
	} else if plain != nil {
		r.PID, r.uri = plain.pid, plain.pid.URI()
		clear(r.graphs) // they were read under the OCFL ID
	}
	for i, version := range o.History() {
		s, err := r.state(version)
		if err == nil && plain != nil {
			err = plain.complete(s)
		}
		switch {
		case err != nil:
		case i >= covered:
			err = r.takeVersion(s)
		case covered < len(o.Versions):
			err = r.noteRepeated(s)
		}
		if err != nil {
			return nil, err
		} else if r.before = s; i == covered-1 {
			r.takeRecord(stored)
		}
	}
	if r.deleted {
		r.State = repository.Deleted
	}
	record := &repository.Record{Properties: r.Properties}
	if record.Datastreams, err = r.streams.datastreams(ctx, o, r.PID.URI() == r.uri); err != nil {
		return nil, err
	}
	if !r.fedora3 {
		if err := r.describe(record); err != nil {
			return nil, err
		}
	} else if r.uri != o.ID {
		record.Extra = append(record.Extra, repository.Property{Name: idProperty, Value: printable(o.ID)})
	}
	return record, o.Verify(ctx)
}

func (r *reader) takeRecord(stored *storedRecord) {
	r.Properties, r.fedora3 = stored.properties(), true
	for _, p := range r.Extra {
		r.repeated[tripleKey(literal(r.uri, p.Name, p.Value))] = true
	}
	for _, ds := range stored.Datastreams {
		st := r.streams.get(streamKey{binaryName(ds.ID), !ds.Group.Stored()})
		st.RecordedDatastream = repository.RecordedDatastream{ID: ds.ID, Group: ds.Group, State: ds.State, Versionable: ds.Versionable}
		for _, v := range ds.Versions {
			st.Versions, st.digests = append(st.Versions, repository.RecordedVersion{Version: v.version()}), append(st.digests, v.SHA512)
		}
	}
}

func inMilliseconds(t time.Time) time.Time { return t.UTC().Truncate(time.Millisecond) }

func (r *reader) takeVersion(s *state) error {
	// The resources of a deleted object keep the states that they had.
	vanished := r.before != nil && len(r.before.resources) > 0 && len(s.resources) == 0
	if r.deleted = s.root != nil && s.root.Deleted || vanished || r.deleted && len(s.resources) == 0; r.deleted {
		r.Created = cmp.Or(r.Created, inMilliseconds(s.Created))
		return nil
	}
	if err := r.takeProperties(s); err != nil {
		return err
	}
	if err := r.noteRepeated(s); err != nil {
		return err
	}
	present := map[*stream]bool{}
	for _, path := range s.paths() {
		if skip, err := r.onlyRepeats(s, path); err != nil {
			return err
		} else if skip {
			continue
		}
		st, err := r.takeResource(s, path)
		if err != nil {
			return err
		}
		present[st] = true
	}
	for _, st := range r.streams.all {
		if !present[st] {
			st.State = repository.Deleted
		}
	}
	return nil
}

func (r *reader) takeProperties(s *state) (err error) {
	path := containerFile
	if r.top = s.root; r.isDatastream || s.root != nil && s.root.InteractionModel == binaryModel {
		path = r.uri[strings.LastIndexByte(r.uri, '/')+1:] + descriptionSuffix
	}
	_, isOwn := ownPID(r.uri)
	if s.root != nil || isOwn || r.isDatastream {
		if r.own, err = r.triples(s, path); err != nil {
			return err
		}
	}
	first, created, modified := r.Created.IsZero(), s.Created, s.Created
	if s.root != nil {
		created, modified = cmp.Or(s.root.Created, created), cmp.Or(s.root.Modified, modified)
	}
	property := func(predicate string) string { return printable(value(r.own, r.uri, predicate)) }
	if letter := property(datastreamStatePredicate); r.isDatastream && (first || letter != "") {
		// With --foxml-file it has no description, and so may have been in any state.
		if r.State, err = repository.ParseState(cmp.Or(letter, string(repository.Inactive))); err != nil {
			return err
		}
	}
	if isOwn && property(statePredicate) != "" {
		r.fedora3, r.Label, r.Owner = true, property(labelPredicate), property(ownerPredicate)
		if r.State, err = repository.ParseState(property(statePredicate)); err != nil {
			return err
		}
		if t, err := repository.ParseTime(property(createdPredicate)); err == nil {
			created = t
		}
		if t, err := repository.ParseTime(property(modifiedPredicate)); err == nil && s.root == nil {
			modified = t
		}
	}
	if first {
		r.Created = inMilliseconds(created)
	}
	r.touch(inMilliseconds(modified))
	return nil
}

func (r *reader) touch(t time.Time) {
	if t.After(r.Modified) {
		r.Modified = t
	}
}

// tripleKey ignores types, languages and spacing, which the migration tool does not keep.
func tripleKey(t rdf.Triple) [3]string {
	return [3]string{t.Subject.Value, t.Predicate, strings.Join(strings.Fields(t.Object.Value), " ")}
}

// noteRepeated takes in the triples of a version's DC, RELS-EXT and RELS-INT, and the extended properties of a first version.
func (r *reader) noteRepeated(s *state) error {
	for _, source := range tripleSources {
		digest := s.resources[string(source)].digest
		if digest == "" || r.before != nil && r.before.resources[string(source)].digest == digest || r.PID.URI() != r.uri {
			continue
		}
		content, err := r.ReadFile(digest, maxMetadata)
		if err != nil {
			return err
		}
		for _, t := range triplesOf(r.PID, source, content) {
			r.repeated[tripleKey(t)] = true
		}
	}
	if r.before != nil || !r.fedora3 {
		return nil
	}
	for _, t := range r.own {
		if t.Subject.Value == r.uri && t.Object.Kind == rdf.Literal && t.Object.Language == "" && !r.repeated[tripleKey(t)] && !slices.Contains(propertyPredicates, t.Predicate) {
			r.Extra, r.repeated[tripleKey(t)] = append(r.Extra, repository.Property{Name: printable(t.Predicate), Value: printable(t.Object.Value)}), true
		}
	}
	return nil
}

// onlyRepeats reports whether a file says nothing that the record does not have anyway. Otherwise it is kept as a datastream.
func (r *reader) onlyRepeats(s *state, path string) (bool, error) {
	subject, known := r.uri, propertyPredicates
	if name, isDescription := strings.CutSuffix(path, descriptionSuffix); isDescription {
		subject, known = r.uri+"/"+name, []string{titlePredicate, datastreamStatePredicate, formatPredicate}
		if s.root == nil {
			known = append(known, headerPredicates...)
		}
	} else if path != containerFile {
		return r.fedora3 && path == recordFile, nil
	}
	if !r.fedora3 || r.streams.byKey[streamKey{path: path}] != nil {
		return false, nil
	}
	triples, err := r.triples(s, path)
	seen := map[string]bool{}
	for _, t := range triples {
		if r.repeated[tripleKey(t)] {
			continue
		} else if t.Subject.Value != subject || !slices.Contains(known, t.Predicate) || seen[t.Predicate] {
			return false, nil
		}
		seen[t.Predicate] = true
	}
	return true, err
}

// takeResource adds a version to the resource's datastream, if it has changed.
func (r *reader) takeResource(s *state, path string) (*stream, error) {
	res := s.resources[path]
	v, state := r.versionOf(s, path), repository.Active
	if r.fedora3 {
		description, err := r.triples(s, path+descriptionSuffix)
		if err != nil {
			return nil, err
		}
		subject := r.uri + "/" + path
		// RELS-INT may give a title too, which is not the label.
		description = slices.DeleteFunc(slices.Clone(description), func(t rdf.Triple) bool {
			return r.repeated[tripleKey(t)] && len(values(description, subject, t.Predicate)) > 1
		})
		if letter := value(description, subject, datastreamStatePredicate); letter != "" {
			if state, err = repository.ParseState(letter); err != nil {
				return nil, err
			}
			v.Label, v.FormatURI = printable(value(description, subject, titlePredicate)), printable(value(description, subject, formatPredicate))
		}
	}
	st := r.streams.byKey[streamKey{path: path}]
	// Managed content that ecm has only a URL for looks like an external binary.
	if st == nil || v.Location == "" || v.Location != st.Versions[len(st.Versions)-1].Location {
		st = r.streams.get(streamKey{path, res.digest == ""})
	}
	if st.State = state; res.digest == "" && !st.Group.Stored() {
		if st.Group = repository.External; res.header.ExternalHandling == redirectHandling {
			st.Group = repository.Redirect
		}
	} else if st.Group == "" {
		if st.Group = repository.Managed; r.fedora3 && slices.Contains(inlineDatastreams, repository.DSID(path)) {
			st.Group, st.Versionable = repository.Inline, path != string(repository.Audit)
		}
	}
	if st.add(v, res) {
		r.touch(st.Versions[len(st.Versions)-1].Created)
	}
	return st, nil
}

// inlineDatastreams are those that Fedora 3 keeps as inline XML. The migration tool does not say which others were.
var inlineDatastreams = []repository.DSID{repository.DC, repository.RelsExt, repository.RelsInt, repository.Audit, repository.CompositeModel}

// versionOf returns what the header, or else the OCFL version, says of a resource.
func (r *reader) versionOf(s *state, path string) repository.Version {
	v := repository.Version{Created: s.Created, Label: path, Provenance: repository.Provenance{Message: s.Message}}
	if s.User != nil {
		v.User = s.User.Name
	}
	if h := s.resources[path].header; h != nil {
		v.Created, v.Label, v.MIMEType, v.Location = cmp.Or(h.Modified, v.Created), cmp.Or(h.Filename, path), h.MIMEType, h.ExternalURL
		v.User = h.ModifiedBy
		for _, checksum := range h.checksums() {
			if v.Digest.Algorithm == "" && checksum.Algorithm != r.Checksum("").Algorithm {
				v.Digest = checksum
			}
		}
	}
	if r.fedora3 && migrated(s.Version) {
		v.Provenance = repository.Provenance{} // it is the tool's, and not the version's
	}
	v.Created, v.Label, v.MIMEType = inMilliseconds(v.Created), printable(v.Label), printable(v.MIMEType)
	v.User, v.Message, v.Location = printable(v.User), printable(v.Message), printable(v.Location)
	return v
}
