package ocfl

import (
	"cmp"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func folders(t *testing.T, root string, found iter.Seq2[string, error]) (names []string) {
	for dir, err := range found {
		must(t, err)
		name, err := filepath.Rel(root, dir)
		must(t, err)
		names = append(names, filepath.ToSlash(name))
	}
	return slices.Sorted(slices.Values(names))
}

func TestObjectsAreFoundInAnyLayout(t *testing.T) {
	root := t.TempDir()
	for _, name := range []string{
		"0=ocfl_1.1", "extensions/x/config.json", "a/b/whole/0=ocfl_object_1.1", "a/b/whole/v1/content/inner/0=ocfl_object_1.1",
		"a/.DS_Store", "undeclared/inventory.json.sha512", "undeclared/v1/content/file", "c/files/file", "seen/Thumbs.db",
	} {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), folderMode))
		must(t, os.WriteFile(filepath.Join(root, name), nil, fileMode))
	}
	// The root's declaration need not be in the first part of its listing.
	for i := range listingSize {
		must(t, os.Mkdir(filepath.Join(root, fmt.Sprint("empty", i)), folderMode))
	}
	if got, want := folders(t, root, Objects(t.Context(), root)), []string{"a/b/whole", "c/files", "undeclared"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestUnvisitedLeavesOutWhatWasAskedFor(t *testing.T) {
	dir := t.TempDir() + string(filepath.Separator) // as a shell completes it
	root, err := OpenRoot(dir)
	must(t, err)
	for _, id := range []string{"urn:a", "urn:b", "urn:c"} {
		d, err := root.Begin(id, nil)
		must(t, err)
		must(t, cmp.Or(d.EndVersion(time.Now(), "", User{Name: "kim"}), d.Finish(), root.Commit([]*Draft{d})))
	}
	for _, id := range []string{"urn:c", "urn:absent", "urn:a"} {
		_, err := root.Current(id)
		must(t, err)
	}
	got := folders(t, dir, root.Unvisited(t.Context()))
	if len(got) != 1 || ClaimedID(filepath.Join(dir, got[0])) != "urn:b" {
		t.Errorf("got %q", got)
	}
	must(t, root.Close())
}
