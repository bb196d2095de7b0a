package foxml

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

func TestIndexFindsEveryFileOnceItIsOnDisk(t *testing.T) {
	const n = 700
	deep, files := strings.Repeat(strings.Repeat("d", 100)+"/", 4), map[string]string{}
	for i := range n {
		files[fmt.Sprintf("%so_%d+A+A.0", deep, i)] = ""
	}
	dir := folder(t, files)
	index := must(newContentIndex(t.Context(), []string{dir}, t.TempDir()))
	t.Cleanup(func() { _ = index.entries.Close() })
	if index.entries.Size() < 256<<10 {
		t.Fatal("the index is still in memory")
	}
	for i := range n {
		if got := must(index.find(fmt.Sprintf("o:%d+A+A.0", i), dir)); got != filepath.Join(dir, deep, fmt.Sprintf("o_%d+A+A.0", i)) {
			t.Fatalf("o:%d is at %q", i, got)
		}
	}
	if got := must(index.find("o:0+A+A.1", dir)); got != "" {
		t.Errorf("a missing version is at %q", got)
	}
}
