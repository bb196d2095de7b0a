package fedora6_test

import (
	"crypto/sha512"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/cmd/ecm/internal/fedora6"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func unpack(t *testing.T, name string) string {
	dir := t.TempDir()
	must(t, exec.Command(ecmtest.Program(t, "tar"), "xzf", ecmtest.Shared(t, "data/ocfl/"+name), "-C", dir).Run())
	return dir
}

func TestFixturesOfTheSpecificationGetTheRightVerdict(t *testing.T) {
	fixtures, _ := filepath.Glob(filepath.Join(unpack(t, "fixtures-1.1.tar.gz"), "*-objects", "*"))
	if len(fixtures) != 80 {
		t.Fatalf("%d fixtures", len(fixtures))
	}
	store := newStore(t)
	for _, dir := range fixtures {
		failures, bad := importInto(t, store, &fedora6.Source{Paths: []string{dir}}), strings.Contains(dir, "bad-objects")
		pids := slices.DeleteFunc(allPIDs(t, store), func(pid repository.PID) bool { return strings.HasPrefix(string(pid), "fedora-system:") })
		if bad != (len(failures) == 1) || bad != (len(pids) == 0) {
			t.Errorf("%s: imported %v, failed %q", filepath.Base(dir), pids, failures)
		}
		for _, pid := range pids {
			must(t, store.Purge(t.Context(), pid))
		}
	}
}

// migrated lists what the migration tool keeps of an object. It writes inline XML anew, so white space does not count there.
func migrated(t *testing.T, store *sqlstore.Store, pid repository.PID) (lines []string) {
	r := record(t, store, pid)
	lines = append(lines, fmt.Sprint(r.Properties))
	for _, ds := range r.Datastreams {
		for i, v := range ds.Versions {
			content, err := repository.ReadAll(t.Context(), store, pid, new(ds.At(i)), 1<<20)
			if must(t, err); ds.Group == repository.Inline || ds.ID == "DS1" {
				content = []byte(strings.Join(strings.Fields(string(content)), " "))
			}
			lines = append(lines, fmt.Sprintln(ds.ID, ds.State, v.Created, v.Label, v.MIMEType, v.FormatURI, v.Provenance)+string(content))
		}
	}
	return lines
}

func TestMigratedObjectsAreTheirFedora3Originals(t *testing.T) {
	samples := unpack(t, "fedora6.tar.gz")
	for name, pid := range map[string]repository.PID{"images": "1711.dl:UWPAbout", "versions": "1711.dl:FEG6WWJ664RHQ8X", "deleted-datastream": "fixture:deleted-datastream-1"} {
		dir, original := filepath.Join(samples, "from-fedora3", name), newStore(t)
		files := &foxml.Files{Paths: []string{filepath.Join(dir, "fedora3")}}
		defer files.Close()
		_, err := (&foxml.Importer{Store: original}).Import(t.Context(), files.Items(t.Context()))
		must(t, err)
		if diff := cmp.Diff(migrated(t, original, pid), migrated(t, imported(t, filepath.Join(dir, "ocfl-root")), pid)); diff != "" {
			t.Errorf("%s (-Fedora 3 +OCFL):\n%.3000s", name, diff)
		}
	}
	store := imported(t, filepath.Join(samples, "from-fedora5", "ocfl-root"), filepath.Join(samples, "mutable-head", "ocfl-root"))
	if n, got := len(allPIDs(t, store)), outline(t, store, "ocfl:o1~2352da7280f1decc"); n != 4+13+1 || got["file5"] == "" {
		t.Errorf("%d objects; with the mutable head: %q", n, got)
	}
}

func containerHeader(id, parent, more string) string {
	return fmt.Sprintf(`{"id":%q,"parent":%q,"interactionModel":"http://www.w3.org/ns/ldp#BasicContainer","contentPath":"fcr-container.nt"%s}`, id, parent, more)
}

func binaryHeader(id, more string) string {
	return fmt.Sprintf(`{"id":%q,"parent":%q,"interactionModel":"http://www.w3.org/ns/ldp#NonRDFSource","mimeType":"text/plain",%s}`, id, filepath.Dir(id), more)
}

func container(id string, more map[string]string) map[string]string {
	more[".fcrepo/fcr-root.json"], more["fcr-container.nt"] = containerHeader(id, filepath.Dir(id), ""), "<"+id+`> <http://purl.org/dc/terms/title> "Title" .`
	return more
}

func TestAnArchivalGroupFromFedora3(t *testing.T) {
	const id = "info:fedora/my:1"
	root := t.TempDir()
	description := func(name, state string) string {
		return fmt.Sprintf("<%s/%s> <http://fedora.info/definitions/1/0/access/objState> %q .\n<%[1]s/%[2]s> <http://purl.org/dc/terms/title> \"Label\" .", id, name, state)
	}
	addVersions(t, root, id, map[string]string{
		".fcrepo/fcr-root.json": containerHeader(id, "info:fedora/", ""),
		"fcr-container.nt": "<" + id + `> <info:fedora/fedora-system:def/model#state> "Inactive" .` + "\n<" + id + `> <info:fedora/fedora-system:def/model#label> "Gull" .` +
			"\n<" + id + `> <urn:extra> "kept" .`,
		"A": "one", ".fcrepo/A.json": binaryHeader(id+"/A", `"contentPath":"A"`), "A~fcr-desc.nt": description("A", "I"),
		".fcrepo/E.json": binaryHeader(id+"/E", `"externalUrl":"http://example.org/e","externalHandling":"proxy"`), "E~fcr-desc.nt": description("E", "A"),
		".fcrepo/R.json": binaryHeader(id+"/R", `"externalUrl":"http://example.org/r","externalHandling":"redirect"`), "R~fcr-desc.nt": description("R", "A"),
	}, map[string]string{"A": "two"})
	want := map[string]string{"": "Gull I", "A": "MI one two", "E": "EA http://example.org/e", "R": "RA http://example.org/r"}
	store := imported(t, root)
	if diff := cmp.Diff(want, outline(t, store, "my:1")); diff != "" {
		t.Error(diff)
	}
	if r := record(t, store, "my:1"); fmt.Sprint(r.Extra) != "[{urn:extra kept}]" || r.Datastreams[0].Versions[1].Label != "Label" {
		t.Errorf("%+v", r)
	}
	addVersions(t, root, id, map[string]string{".fcrepo/fcr-root.json": containerHeader(id, "info:fedora/", `,"deleted":true`), "fcr-container.nt": "-"})
	if want[""] = "Gull D"; !cmp.Equal(want, outline(t, imported(t, objectDir(t, root, id)), "my:1")) {
		t.Error("a deleted object is not kept as deleted")
	}
}

func TestOtherResourcesLoseNothing(t *testing.T) {
	root := t.TempDir()
	addVersions(t, root, "info:fedora/maps/1", container("info:fedora/maps/1", map[string]string{
		"scans/ø 1.tif": "scan", ".fcrepo/scans/ø 1.tif.json": binaryHeader("info:fedora/maps/1/scans/ø 1.tif", `"contentPath":"scans/ø 1.tif","filename":"First.tif"`),
		"x": "stored", ".fcrepo/x.json": binaryHeader("info:fedora/maps/1/x", `"contentPath":"x"`),
	}), map[string]string{"x": "-", ".fcrepo/x.json": binaryHeader("info:fedora/maps/1/x", `"externalUrl":"http://example.org/x","externalHandling":"proxy"`)})
	addVersions(t, root, "ark:/1/2", map[string]string{"a.txt": "one", "gone": "g", "RELS-EXT": "not XML"}, map[string]string{"a.txt": "two", "gone": "-"}, map[string]string{})
	store := imported(t, root)
	for pid, want := range map[repository.PID]map[string]string{
		"fcrepo:maps-1~ee10aa3e7dea72ad": {
			"": "Title A", "x": "EA http://example.org/x", "f2d711642b726-x": "MD stored", "f03da7334d703-scans-1.tif": "MA scan",
			"fcr-container.nt": `MA <info:fedora/maps/1> <http://purl.org/dc/terms/title> "Title" .`,
		},
		"ocfl:ark-1-2~e53c3833f39ca11f": {"": "ark:/1/2 A", "a.txt": "MA one two", "gone": "MD g", "fbb36d087cf22-RELS-EXT": "MA not XML"},
	} {
		got := outline(t, store, pid)
		if strings.HasPrefix(string(pid), "fcrepo") != strings.Contains(got["RELS-EXT"], "info:fedora/fcrepo:maps\"") || !strings.Contains(got["DC"], "<dc:title>") {
			t.Errorf("%s is not described: %q", pid, got)
		}
		delete(got, "DC")
		if delete(got, "RELS-EXT"); !cmp.Equal(want, got) {
			t.Error(cmp.Diff(want, got))
		}
	}
	if text := asFOXML(t, store, "fcrepo:maps-1~ee10aa3e7dea72ad"); !strings.Contains(text, `LABEL="First.tif"`) || !strings.Contains(text, `ALT_IDS="scans/%C3%B8%201.tif"`) {
		t.Errorf("a name is lost: %s", text)
	}
	if failures := importInto(t, store, &fedora6.Source{Paths: []string{root}}); failures != nil {
		t.Errorf("a second import: %q", failures)
	}
}

func TestAnObjectUnderAnACLStaysClosed(t *testing.T) {
	root, acl := t.TempDir(), map[string]string{"fcr-container~fcr-acl.nt": ""}
	for _, id := range []string{"a/b/my:child", "a/b/c/my:grandchild", "ab", "lifted", "damaged/child"} {
		addVersions(t, root, "info:fedora/"+id, container("info:fedora/"+id, map[string]string{}))
	}
	addVersions(t, root, "info:fedora/a", container("info:fedora/a", acl))
	addVersions(t, root, "info:fedora/lifted", map[string]string{"fcr-container~fcr-acl.nt": ""}, map[string]string{"fcr-container~fcr-acl.nt": "-"})
	addVersions(t, root, "info:fedora/damaged", container("info:fedora/damaged", map[string]string{}))
	must(t, os.WriteFile(filepath.Join(objectDir(t, root, "info:fedora/damaged"), "inventory.json.sha512"), nil, 0o600))
	open := func(source *fedora6.Source) (pids []repository.PID) {
		store := newStore(t)
		importInto(t, store, source)
		return slices.DeleteFunc(allPIDs(t, store), func(pid repository.PID) bool {
			return !strings.HasPrefix(string(pid), "fcrepo:") || record(t, store, pid).State != repository.Active
		})
	}
	if got := open(&fedora6.Source{Paths: []string{objectDir(t, root, "info:fedora/a/b/my:child")}}); len(got) != 0 {
		t.Errorf("one object alone is open: %v", got)
	}
	if got := open(&fedora6.Source{Paths: []string{root}, IgnoreACLs: true}); len(got) != 6 {
		t.Errorf("with ACLs ignored: %v", got)
	}
	for range 2 {
		if got := fmt.Sprint(open(&fedora6.Source{Paths: []string{root}})); got != "[fcrepo:ab fcrepo:lifted]" {
			t.Errorf("open: %s", got)
		}
		must(t, os.RemoveAll(filepath.Join(root, "ocfl_layout.json")))
	}
}

func TestAMutableHeadIsRead(t *testing.T) {
	root := t.TempDir()
	addVersions(t, root, "o1", map[string]string{"a": "old"})
	dir := objectDir(t, root, "o1")
	o, err := ocfl.Peek(dir)
	must(t, err)
	const head, content = "extensions/0005-mutable-head/head/", "extensions/0005-mutable-head/head/content/r1/a"
	sum := func(data []byte) string { return fmt.Sprintf("%x", sha512.Sum512(data)) }
	newer, digest := o.Latest(), sum([]byte("new"))
	newer.State = map[string][]string{digest: {"a"}}
	o.Head, o.Versions["v2"], o.Manifest[digest] = "v2", newer, []string{content}
	inventory, err := json.Marshal(o.Inventory)
	must(t, err)
	write := func(path, text string) {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, path)), 0o700))
		must(t, os.WriteFile(filepath.Join(dir, path), []byte(text), 0o600))
	}
	write(content, "new")
	write(head+"inventory.json", string(inventory))
	write(head+"inventory.json.sha512", sum(inventory)+" inventory.json")
	write(head+"../root-inventory.json.sha512", sum(o.Text)+" inventory.json")
	if got := outline(t, imported(t, root), "ocfl:o1~2352da7280f1decc")["a"]; got != "MA old new" {
		t.Error(got)
	}
	write(content, "bad")
	if failures := importInto(t, newStore(t), &fedora6.Source{Paths: []string{root}}); len(failures) != 1 || !strings.Contains(failures[0], "r1/a is damaged") {
		t.Errorf("%q", failures)
	}
}

func TestADamagedObjectFailsAlone(t *testing.T) {
	root := t.TempDir()
	binary := func(id, more string) {
		addVersions(t, root, id, map[string]string{"b": "bytes", ".fcrepo/fcr-root.json": binaryHeader(id, `"contentPath":"b"`+more)})
	}
	binary("info:fedora/sound", "")
	binary("info:fedora/checksum", `,"digests":["urn:sha1:00"]`)
	binary("info:fedora/header", `,`)
	binary("info:fedora/lost", "")
	must(t, os.Remove(filepath.Join(objectDir(t, root, "info:fedora/lost"), "v1/content/b")))
	store := newStore(t)
	failures := strings.Join(importInto(t, store, &fedora6.Source{Paths: []string{root}}), "\n")
	for _, cause := range []string{"its SHA-1 is", "fcr-root.json cannot be read", "v1/content/b"} {
		if !strings.Contains(failures, cause) || len(allPIDs(t, store)) != 4+1 {
			t.Errorf("no word of %q in:\n%s", cause, failures)
		}
	}
}
