package fedora6

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
	"github.com/dsmethods/ecm/repository/rdf"
)

// With PLAIN_OCFL the migration tool writes no headers. It puts their facts into the descriptions, or with --foxml-file
// leaves them in a copy of the FOXML. This file makes the headers up again, so that one reader serves every form.

const (
	foxmlFile = "FOXML"
	maxURL    = 8 << 10

	firstStoredPredicate = "http://fedora.info/definitions/v4/repository#created"
	storedPredicate      = "http://fedora.info/definitions/v4/repository#lastModified"
	identifierPredicate  = "http://purl.org/dc/terms/identifier"
	mimeTypePredicate    = "http://www.ebu.ch/metadata/ontologies/ebucore/ebucore#hasMimeType"
	sizePredicate        = "http://www.loc.gov/premis/rdf/v1#size"
	checksumPredicate    = "http://www.loc.gov/premis/rdf/v1#hasMessageDigest"
)

// headerPredicates say in a description what a header would.
var headerPredicates = []string{firstStoredPredicate, storedPredicate, identifierPredicate, mimeTypePredicate, sizePredicate, checksumPredicate}

// migrated reports whether the migration tool wrote a version.
func migrated(v ocfl.Version) bool { return strings.Contains(v.Message, "Fedora 3 to Fedora 6") }

// headerless is a Fedora 3 object that was migrated without headers.
type headerless struct {
	*files
	pid      repository.PID
	original *storedRecord // from the FOXML, where there are no descriptions
	headOnly bool          // the tool left out all but the latest version of each datastream
}

// findHeaderless returns nil for any other kind of object. The tool may put any prefix before the PID to make the OCFL ID.
func (f *files) findHeaderless(ctx context.Context) (*headerless, error) {
	first := f.History()[0]
	if !migrated(first) || first.Digest(rootHeader) != "" || f.isDatastream {
		return nil, nil
	}
	if digest := first.Digest(foxmlFile); digest != "" && first.Digest(containerFile) == "" {
		return f.readFOXML(ctx, digest)
	}
	triples, err := f.graph(containerFile, first.Digest(containerFile))
	for _, t := range triples {
		if pid, isOwn := ownPID(t.Subject.Value); isOwn && t.Predicate == statePredicate && strings.HasSuffix(f.ID, string(pid)) {
			return &headerless{files: f, pid: pid}, nil
		}
	}
	return nil, err
}

func (f *files) readFOXML(ctx context.Context, digest string) (*headerless, error) {
	open, err := f.Stream(digest, repository.Digest{})
	if err != nil {
		return nil, err
	}
	text, err := open(ctx)
	if err != nil {
		return nil, err
	}
	defer text.Close()
	// The content is taken from the OCFL files, so a reference to it need lead nowhere.
	doc, err := foxml.Read(text, foxml.ReadOptions{Resolve: func(string) (repository.Opener, error) { return open, nil }})
	if err != nil {
		// Not wrapped, since an importer would skip the whole object for foxml.ErrNotFOXML.
		return nil, errors.New("its file FOXML cannot be read: " + err.Error())
	}
	h := &headerless{files: f, pid: doc.PID, original: storeRecord(doc.Record)}
	times := map[int64]bool{}
	for _, version := range f.History() {
		times[version.Created.UnixMilli()] = true
	}
	for _, ds := range h.original.Datastreams {
		h.headOnly = h.headOnly || !times[ds.current().Created.UnixMilli()]
	}
	return h, doc.Close()
}

// complete gives each file of a version a header, and a description where it has none.
func (h *headerless) complete(s *state) error {
	if h.original != nil && len(s.resources) > 0 {
		h.describeFromFOXML(s)
	}
	for _, path := range s.paths() {
		description, err := h.triples(s, path+descriptionSuffix)
		if err != nil {
			return err
		}
		fact := func(predicate string) string { return value(description, h.uri+"/"+path, predicate) }
		if fact(storedPredicate) == "" {
			continue
		}
		res := s.resources[path]
		res.header = &header{MIMEType: fact(mimeTypePredicate)}
		// Other software may change a file and leave its description as it was. The OCFL version's time counts then.
		if migrated(s.Version) {
			res.header.Modified, _ = repository.ParseTime(fact(storedPredicate))
		}
		if res.header.ExternalURL, res.header.ExternalHandling, err = h.location(path, res.digest, fact(sizePredicate)); err != nil {
			return err
		} else if res.header.ExternalURL != "" {
			res.digest = ""
		} else if migrated(s.Version) && !strings.Contains(res.header.MIMEType, "xml") {
			// Fedora 3 took the checksum of inline XML from another form of it.
			res.header.Digests = []string{fact(checksumPredicate)}
		}
		s.resources[path] = res
	}
	return nil
}

var onlyURL = regexp.MustCompile(`^(https?|ftp|file):/[!-~]+$`)

// location returns the URL of an external or redirect datastream, which the tool writes in place of content.
// Only the FOXML tells those two kinds apart. Without it a redirect is assumed, so that ecm fetches nothing.
func (h *headerless) location(path, digest, statedSize string) (location, handling string, err error) {
	handling = redirectHandling
	if ds := h.datastream(path); ds != nil && ds.Group.Stored() {
		return "", "", nil
	} else if ds != nil && ds.Group == repository.External {
		handling = proxyHandling
	}
	size, err := h.Size(digest)
	if err != nil || size > maxURL || strconv.FormatInt(size, 10) == statedSize {
		return "", "", err
	}
	content, err := h.ReadFile(digest, maxURL)
	if err != nil || !onlyURL.Match(content) {
		return "", "", err
	}
	return string(content), handling, nil
}

func (h *headerless) datastream(path string) *storedDatastream {
	if h.original == nil {
		return nil
	}
	if i := slices.IndexFunc(h.original.Datastreams, func(ds storedDatastream) bool { return string(ds.ID) == path }); i >= 0 {
		return &h.original.Datastreams[i]
	}
	return nil
}

func (h *headerless) describeFromFOXML(s *state) {
	add := func(path string, triples ...rdf.Triple) {
		key := fmt.Sprint(path, " of ", s.Created)
		h.graphs[key], s.resources[path] = triples, resource{digest: key}
	}
	for _, path := range s.paths() {
		subject := h.uri + "/" + path
		if ds := h.datastream(path); ds != nil {
			v := ds.current()
			if i := slices.IndexFunc(ds.Versions, func(v storedVersion) bool { return v.Created.After(s.Created) }); i > 0 && !h.headOnly {
				v = &ds.Versions[i-1]
			}
			add(path+descriptionSuffix, append(binaryOf(ds, v).triples(subject), literal(subject, storedPredicate, repository.FormatTime(v.Created)),
				literal(subject, mimeTypePredicate, v.MIMEType), literal(subject, checksumPredicate, digestURN(repository.Digest{Algorithm: v.Algorithm, Value: v.Digest})))...)
		} else if path == foxmlFile {
			// It may hold the content of datastreams that are not active.
			add(path+descriptionSuffix, literal(subject, titlePredicate, foxmlFile), literal(subject, datastreamStatePredicate, string(repository.Deleted)))
		}
	}
	add(containerFile, h.original.propertyTriples()...)
}
