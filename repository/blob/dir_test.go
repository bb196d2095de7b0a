package blob_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// checkStore is what every blob store must do. content should be large enough to take the store's longest path.
func checkStore(t *testing.T, store blob.Store, content string) {
	ctx := t.Context()
	must(t, store.SetOwner(ctx, "ours"))
	if owner, err := store.Owner(ctx); owner != "ours" {
		t.Errorf("the owner is %q: %v", owner, err)
	}
	broken := errors.New("broken")
	if _, err := store.Put(ctx, io.MultiReader(strings.NewReader(content), iotest.ErrReader(broken))); !errors.Is(err, broken) {
		t.Errorf("a failing reader gave %v", err)
	}
	ref, err := store.Put(ctx, strings.NewReader(content))
	must(t, err)
	again, err := store.Put(ctx, strings.NewReader(content))
	must(t, err)
	var listed []blob.Ref
	for info, err := range store.List(ctx) {
		must(t, err)
		listed = append(listed, info.Ref)
	}
	if again != ref || len(listed) != 1 || listed[0] != ref || ref.Size != int64(len(content)) {
		t.Errorf("put %v and %v, listed %v", ref, again, listed)
	}

	opened, err := store.Open(ctx, ref)
	must(t, err)
	part := make([]byte, 4)
	_, err = opened.ReadAt(part, 3)
	must(t, err)
	whole, err := io.ReadAll(opened)
	must(t, errors.Join(err, opened.Close()))
	if string(whole) != content || string(part) != content[3:7] {
		t.Errorf("read %d bytes and the part %q", len(whole), part)
	}

	must(t, store.Remove(ctx, ref.SHA256))
	must(t, store.Remove(ctx, ref.SHA256))
	if _, err := store.Stat(ctx, ref.SHA256); !errors.Is(err, repository.ErrNotFound) {
		t.Errorf("Stat of a removed blob gave %v", err)
	}
	if _, err := store.Open(ctx, ref); !errors.Is(err, repository.ErrDamaged) {
		t.Errorf("Open of a removed blob gave %v", err)
	}
	checkEmpty(t, store)
}

func checkEmpty(t *testing.T, store blob.Store) {
	t.Helper()
	for info, err := range store.List(t.Context()) {
		t.Errorf("the store lists %+v, %v", info, err)
	}
	if left, err := store.Sweep(t.Context(), time.Now().AddDate(1, 0, 0)); left != 0 || err != nil {
		t.Errorf("%d things were left behind: %v", left, err)
	}
}

func TestDir(t *testing.T) {
	store, err := blob.OpenDir(t.TempDir())
	must(t, err)
	checkStore(t, store, strings.Repeat("0123456789", 50_000))
}

func TestDamageShowsAfterAPeekAndARewind(t *testing.T) {
	root := t.TempDir()
	store, err := blob.OpenDir(root)
	must(t, err)
	ref, err := store.Put(t.Context(), strings.NewReader("0123456789"))
	must(t, err)
	path := filepath.Join(root, ref.SHA256[:2], ref.SHA256[2:4], ref.SHA256)
	must(t, os.Remove(path))
	must(t, os.WriteFile(path, []byte("01234X6789"), 0o600))

	content, err := store.Open(t.Context(), ref)
	must(t, err)
	defer content.Close()
	_, err = content.Read(make([]byte, 3))
	must(t, err)
	_, err = content.Seek(0, io.SeekStart)
	must(t, err)
	if data, err := io.ReadAll(content); !errors.Is(err, repository.ErrDamaged) || len(data) == 10 {
		t.Errorf("read %q, %v", data, err)
	}
}

func Example() {
	root, _ := os.MkdirTemp("", "example")
	defer func() { _ = os.RemoveAll(root) }()
	store, _ := blob.OpenDir(root)
	ref, _ := store.Put(context.Background(), strings.NewReader("abc"))
	fmt.Println(ref.SHA256[:16], ref.Size)
	// Output: ba7816bf8f01cfea 3
}
