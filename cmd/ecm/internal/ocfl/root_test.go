package ocfl

import (
	"cmp"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// TestEveryInterruptedCommitIsFinished stops a commit of two versions after each of its renames.
func TestEveryInterruptedCommitIsFinished(t *testing.T) {
	renames := []string{"v3", "v2", inventoryName + ".sha512", inventoryName}
	for done := range len(renames) + 1 {
		dir := t.TempDir()
		root, err := OpenRoot(dir)
		must(t, err)
		draft := func(contents ...string) *Draft {
			current, err := root.Current("urn:a")
			must(t, err)
			d, err := root.Begin("urn:a", current)
			must(t, err)
			for _, content := range contents {
				_, err := d.Put("file", []byte(content))
				must(t, cmp.Or(err, d.EndVersion(time.Now(), "", User{Name: "kim"})))
			}
			must(t, d.Finish())
			return d
		}
		must(t, root.Commit([]*Draft{draft("one")}))
		d := draft("two", "three")
		must(t, os.Rename(d.dir, d.dir+readySuffix))
		for _, name := range renames[:done] {
			must(t, os.Rename(filepath.Join(d.dir+readySuffix, name), filepath.Join(d.target, name)))
		}
		must(t, root.lock.Close())

		root, err = OpenRoot(dir)
		must(t, err)
		must(t, root.Close())
		o, err := Open(t.Context(), d.target)
		if err != nil || o.Verify(t.Context()) != nil || o.Head != "v3" || Interrupted(dir) {
			t.Errorf("after %d renames: %+v, %v", done, o, err)
		}
	}
}
