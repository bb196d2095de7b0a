package fedora6_test

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	ocflgo "github.com/srerickson/ocfl-go"

	"github.com/dsmethods/ecm/cmd/ecm/internal/fedora6"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ntriples"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newStore(t *testing.T) *sqlstore.Store {
	store, err := sqlstore.Open(t.Context(), sqlstore.Options{Dir: t.TempDir()})
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	return store
}

func allPIDs(t *testing.T, store *sqlstore.Store) (pids []repository.PID) {
	objects, err := store.Objects(t.Context(), repository.Query{Limit: 1000})
	must(t, err)
	for _, o := range objects {
		pids = append(pids, o.PID)
	}
	return pids
}

func export(t *testing.T, store *sqlstore.Store, storeID, root string) fedora6.ExportSummary {
	t.Helper()
	e, err := fedora6.OpenExport(store, root)
	must(t, err)
	for _, pid := range allPIDs(t, store) {
		must(t, e.Object(t.Context(), pid))
	}
	must(t, e.MarkPurged(t.Context(), storeID, func(dir string, err error) { t.Error(dir, err) }))
	summary, err := e.Close()
	must(t, err)
	return summary
}

// importInto returns the failures.
func importInto(t *testing.T, store *sqlstore.Store, source *fedora6.Source) (failures []string) {
	importer := foxml.Importer{Store: store, Progress: func(r foxml.Result) {
		if r.Err != nil {
			failures = append(failures, r.Err.Error())
		}
	}}
	_, err := importer.Import(t.Context(), source.Items(t.Context()))
	must(t, err)
	return failures
}

func imported(t *testing.T, paths ...string) *sqlstore.Store {
	t.Helper()
	store := newStore(t)
	if failures := importInto(t, store, &fedora6.Source{Paths: paths}); failures != nil {
		t.Fatal(failures)
	}
	return store
}

func record(t *testing.T, store *sqlstore.Store, pid repository.PID) *repository.Record {
	t.Helper()
	r, err := repository.ReadRecord(t.Context(), store, pid)
	must(t, err)
	return r
}

func asFOXML(t *testing.T, store *sqlstore.Store, pid repository.PID) string {
	var text strings.Builder
	must(t, foxml.Write(t.Context(), &text, record(t, store, pid), foxml.WriteOptions{}))
	return text.String()
}

// outline writes each datastream as its ID, control group and state, and the content or location of each version.
func outline(t *testing.T, store *sqlstore.Store, pid repository.PID) map[string]string {
	r := record(t, store, pid)
	lines := map[string]string{"": r.Label + " " + string(r.State)}
	for _, ds := range r.Datastreams {
		line := string(ds.Group) + string(ds.State)
		for i, v := range ds.Versions {
			content, _ := repository.ReadAll(t.Context(), store, pid, new(ds.At(i)), 1<<20) // none where it is at a URL
			line += " " + v.Location + string(content)
		}
		lines[string(ds.ID)] = line
	}
	return lines
}

var inVersion = regexp.MustCompile(`/v\d+/`)

// versionFiles returns a checksum for each file that belongs to a version.
func versionFiles(t *testing.T, root string) map[string][32]byte {
	sums := map[string][32]byte{}
	must(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && inVersion.MatchString(filepath.ToSlash(path)) {
			var data []byte
			data, err = os.ReadFile(path)
			sums[path] = sha256.Sum256(data)
		}
		return err
	}))
	return sums
}

// addVersions writes an object as another program would. Each version has the files of the one before, less those that are "-".
func addVersions(t *testing.T, root, id string, versions ...map[string]string) {
	addVersionsSaying(t, "Changed", root, id, versions...)
}

func addVersionsSaying(t *testing.T, message, root, id string, versions ...map[string]string) {
	r, err := ocfl.OpenRoot(root)
	must(t, err)
	current, err := r.Current(id)
	must(t, err)
	draft, err := r.Begin(id, current)
	must(t, err)
	files := map[string]string{}
	if current != nil {
		files = current.Latest().Files()
	}
	for i, changes := range versions {
		for path, content := range changes {
			if delete(files, path); content != "-" {
				files[path], err = draft.Put(path, []byte(content))
				must(t, err)
			}
		}
		for path, digest := range files {
			draft.Link(path, digest)
		}
		must(t, draft.EndVersion(time.Date(2020, 1, 1+i, 0, 0, 0, 0, time.UTC), message, ocfl.User{Name: "kim"}))
	}
	must(t, cmp.Or(draft.Finish(), r.Commit([]*ocfl.Draft{draft}), r.Close()))
}

func objectDir(t *testing.T, root, id string) string {
	layout, err := ocfl.ReadLayout(root)
	must(t, err)
	dir, err := layout.Dir(id)
	must(t, err)
	return dir
}

// fedoraHeader has the fields that Fedora reads. It is apart from the product's own type, so that the two cannot be wrong together.
type fedoraHeader struct {
	HeadersVersion, ID, Parent, ArchivalGroupID, StateToken, InteractionModel, MimeType, Filename, ContentPath string
	ExternalURL, ExternalHandling, CreatedBy, LastModifiedBy                                                   string
	CreatedDate, LastModifiedDate, MementoCreatedDate                                                          time.Time
	ContentSize                                                                                                int64
	Digests                                                                                                    []string
	ArchivalGroup, ObjectRoot, Deleted                                                                         bool
}

var (
	forbiddenInID = regexp.MustCompile(`//|/(fcr-root|\.fcrepo|fcr-container\.nt)(/|$)|[^/]~fcr-(desc|acl)(\.nt)?(/|$)|/fcr:`)
	digestSyntax  = regexp.MustCompile(`^urn:(md5|sha-1|sha-256|sha-512):([0-9a-f]+)$`)
)

// validate holds each object of a root to ocfl-go's validator, and each of its
// versions to the rules of Fedora's DefaultHeadersValidator and ObjectValidator.
func validate(t *testing.T, root string) {
	t.Helper()
	for dir, err := range ocfl.Objects(t.Context(), root) {
		must(t, err)
		verdict := ocflgo.ValidateObject(t.Context(), ocflgo.DirFS(dir), ".")
		must(t, cmp.Or(verdict.Err(), verdict.WarnErr()))
		o, err := ocfl.Peek(dir)
		must(t, err)
		for n, version := range o.History() {
			for _, rule := range brokenRules(t, o, version.Files()) {
				t.Errorf("%s, version %d: %s", o.ID, n+1, rule)
			}
		}
	}
}

func brokenRules(t *testing.T, o *ocfl.Object, files map[string]string) (broken []string) {
	read := func(path string) []byte {
		data, err := o.ReadFile(files[path], 1<<30)
		must(t, err)
		return data
	}
	headers, accounted := map[string]*fedoraHeader{}, 0
	for path := range files {
		if strings.HasPrefix(path, ".fcrepo/") {
			decoder := json.NewDecoder(strings.NewReader(string(read(path))))
			decoder.DisallowUnknownFields()
			headers[path] = new(fedoraHeader)
			must(t, decoder.Decode(headers[path]))
		}
	}
	root := headers[".fcrepo/fcr-root.json"]
	for at, h := range headers {
		id, isDescription := strings.CutSuffix(h.ID, "/fcr:metadata")
		name, model := path.Base(id), "http://www.w3.org/ns/ldp#NonRDFSource"
		place, content, parent, group, partner := name, name, o.ID, o.ID, name+"~fcr-desc"
		if h == root {
			place, content, parent, group, partner, model = "fcr-root", "fcr-container.nt", "info:fedora/", "", "fcr-root", "http://www.w3.org/ns/ldp#BasicContainer"
		} else if isDescription {
			place, content, parent, partner, model = partner, partner+".nt", id, name, "http://fedora.info/definitions/v4/repository#NonRdfSourceDescription"
		}
		isBinary, hasContent := h != root && !isDescription, !h.Deleted && h.ExternalHandling == ""
		soundDigests := !slices.ContainsFunc(h.Digests, func(urn string) bool {
			match := digestSyntax.FindStringSubmatch(urn)
			return match == nil || !hasContent || !hasSum(read(content), match[1], match[2])
		})
		if accounted++; hasContent {
			accounted++
		}
		if hasContent && !isBinary {
			_, err := ntriples.Parse(read(content))
			must(t, err)
		}
		for rule, holds := range map[string]bool{
			"version, token and dates": h.HeadersVersion == "1.0" && h.StateToken != "" && !h.CreatedDate.IsZero() && !h.LastModifiedDate.IsZero(),
			"ID":                       !forbiddenInID.MatchString(id) && (h == root && h.ID == o.ID || id == o.ID+"/"+name),
			"place":                    at == ".fcrepo/"+place+".json" && h.Parent == parent && headers[".fcrepo/"+partner+".json"] != nil,
			"kind":                     h.InteractionModel == model && h.ArchivalGroupID == group && h.ObjectRoot == (h == root) && h.ArchivalGroup == (h == root),
			"content":                  !hasContent || h.ContentPath == content && len(h.Digests) > 0 && h.ContentSize == int64(len(read(content))),
			"digests":                  soundDigests,
			"deleted with the root":    h.Deleted || !root.Deleted,
			"media type":               !isBinary || h.Deleted || h.MimeType != "",
			"external content":         h.ExternalURL+h.ExternalHandling == "" || isBinary && h.ExternalURL != "" && slices.Contains([]string{"proxy", "redirect"}, h.ExternalHandling),
		} {
			if !holds {
				broken = append(broken, at+": "+rule)
			}
		}
	}
	if accounted != len(files) {
		broken = append(broken, "a file has no header")
	}
	return broken
}

func hasSum(data []byte, algorithm, want string) bool {
	h := repository.ParseDigest(algorithm, "").Algorithm.New()
	h.Write(data)
	return hex.EncodeToString(h.Sum(nil)) == want
}
