package durable_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/dsmethods/ecm/repository/durable"
)

func TestOnlyAKeptFileReplacesTheOld(t *testing.T) {
	dir := t.TempDir()
	target := filepath.Join(dir, "file")
	if err := errors.Join(os.WriteFile(target, []byte("old"), 0o600), os.Chmod(target, 0o666)); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"old", "new"} {
		file, err := durable.Create(target, dir, 0o600)
		if err != nil {
			t.Fatal(err)
		}
		if _, err = file.WriteString("new"); err == nil && want == "new" {
			err = file.Keep()
		}
		if err := errors.Join(err, file.Discard(), durable.SyncDir(dir)); err != nil {
			t.Fatal(err)
		}
		got, _ := os.ReadFile(target)
		info, _ := os.Stat(target)
		if entries, _ := os.ReadDir(dir); string(got) != want || len(entries) != 1 || info.Mode().Perm() != 0o666 {
			t.Errorf("want %q alone and as open as before, got %q with %v among %v", want, got, info.Mode(), entries)
		}
	}
}
