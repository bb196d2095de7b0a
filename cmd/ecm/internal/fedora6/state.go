package fedora6

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ntriples"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
)

// files reads the headers and the RDF of one OCFL object, each only once.
type files struct {
	*ocfl.Object
	uri     string             // the subject of its triples: the OCFL ID, unless the migration tool was given an --id-prefix
	headers map[string]*header // by digest
	graphs  map[string][]rdf.Triple

	isDatastream bool // see splitFrom
}

// state is one version of an OCFL object, as Fedora sees it.
type state struct {
	ocfl.Version
	root      *header // nil in plain OCFL
	resources map[string]resource
}

// resource is a file, or a binary whose content is at a URL.
type resource struct {
	digest string  // empty for such a binary
	header *header // may be nil
}

func (s *state) paths() []string { return slices.Sorted(maps.Keys(s.resources)) }

func (f *files) header(path, digest string) (*header, error) {
	if f.headers[digest] == nil {
		data, err := f.ReadFile(digest, maxMetadata)
		if err != nil {
			return nil, err
		}
		h := new(header)
		if err := json.Unmarshal(data, h); err != nil {
			return nil, fmt.Errorf("the header %s cannot be read: %w", path, err)
		}
		f.headers[digest] = h
	}
	return f.headers[digest], nil
}

// state leaves out the deleted resources, and has the checksums in headers checked along with the content.
func (f *files) state(version ocfl.Version) (*state, error) {
	s, all := &state{Version: version, resources: map[string]resource{}}, version.Files()
	isHeader := func(path string) bool {
		return all[rootHeader] != "" && strings.HasPrefix(path, headerFolder) && strings.HasSuffix(path, ".json")
	}
	for path, digest := range all {
		if !isHeader(path) {
			s.resources[path] = resource{digest: digest}
		}
	}
	for _, path := range slices.Sorted(maps.Keys(all)) {
		if !isHeader(path) {
			continue
		}
		h, err := f.header(path, all[path])
		if err != nil {
			return nil, err
		} else if path == rootHeader {
			s.root = h
		}
		switch digest := all[h.ContentPath]; {
		case h.Deleted:
			delete(s.resources, h.ContentPath)
		case h.ExternalURL != "":
			name, below := strings.CutPrefix(h.ID, f.ID+"/")
			if !below {
				name = h.ID[strings.LastIndexByte(h.ID, '/')+1:]
			}
			s.resources[name] = resource{header: h}
		case digest != "":
			s.resources[h.ContentPath] = resource{digest, h}
			for _, checksum := range h.checksums() {
				f.Expect(digest, checksum)
			}
		case h.ContentPath != "" || h.InteractionModel == binaryModel:
			return nil, repository.Errorf(repository.ErrDamaged, "the content of %s is missing", h.ID)
		}
	}
	return s, nil
}

// triples returns none where the state has no such file.
func (f *files) triples(s *state, path string) ([]rdf.Triple, error) {
	return f.graph(path, s.resources[path].digest)
}

func (f *files) graph(path, digest string) ([]rdf.Triple, error) {
	if _, read := f.graphs[digest]; !read && digest != "" {
		data, err := f.ReadFile(digest, maxMetadata)
		if err != nil {
			return nil, err
		}
		if f.graphs[digest], err = ntriples.Parse(data); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		if f.uri != f.ID {
			moveSubjects(f.graphs[digest], f.ID, f.uri)
		}
	}
	return f.graphs[digest], nil
}

// moveSubjects gives a resource, and those below it, another ID.
func moveSubjects(triples []rdf.Triple, from, to string) {
	for i, t := range triples {
		if rest, found := strings.CutPrefix(t.Subject.Value, from); found && (rest == "" || rest[0] == '/') {
			triples[i].Subject.Value = to + rest
		}
	}
}

// aclOf returns the path of a WebAC ACL in an object's latest version, or "".
func aclOf(o *ocfl.Object) (found string) {
	for path := range o.Latest().Files() {
		if strings.HasSuffix(path, aclSuffix) {
			found = max(found, path)
		}
	}
	return found
}
