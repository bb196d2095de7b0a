//go:build unix

package document

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func replace([]byte) ([]byte, error) { return []byte("new"), nil }

func wantError(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func fileWith(t testing.TB, content string) Source {
	path := filepath.Join(t.TempDir(), "document")
	wantError(t, os.WriteFile(path, []byte(content), 0o600), nil)
	return must(OpenFile(path, "", 0o600))
}

func contentOf(s Source) string { return string(must(s.Load(context.Background()))) }

func TestEditGoesThroughALink(t *testing.T) {
	target, link := fileWith(t, ""), filepath.Join(t.TempDir(), "link")
	wantError(t, os.Symlink(target.String(), link), nil)
	wantError(t, must(OpenFile(link, "", 0o600)).Update(t.Context(), replace), nil)
	if got := contentOf(target); got != "new" {
		t.Errorf("got %q", got)
	}
}

func TestOnlyAPlainFileIsReplaced(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	wantError(t, syscall.Mkfifo(pipe, 0o600), nil)
	err := must(OpenFile(pipe, "", 0o600)).Update(t.Context(), replace)
	if err == nil || !strings.Contains(err.Error(), "not a plain file") {
		t.Errorf("got %v", err)
	}
}

func TestAnEditByRootLeavesTheFileWithItsOwner(t *testing.T) {
	source := fileWith(t, "")
	if err := os.Chown(source.String(), 4321, 8765); err != nil {
		t.Skipf("only root can make a file of someone else's: %v", err)
	}
	wantError(t, source.Update(t.Context(), replace), nil)
	if now := must(os.Stat(source.String())).Sys().(*syscall.Stat_t); now.Uid != 4321 || now.Gid != 8765 {
		t.Errorf("the file now belongs to %d:%d", now.Uid, now.Gid)
	}
}
