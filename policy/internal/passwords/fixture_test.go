package passwords

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/dsmethods/ecm/policy/internal/document"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errorOf[T any](_ T, err error) error { return err }

func wantError(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func fileWith(t testing.TB, content string) document.Source {
	path := filepath.Join(t.TempDir(), "document")
	wantError(t, os.WriteFile(path, []byte(content), 0o600), nil)
	return must(document.OpenFile(path, "", 0o600))
}

func contentOf(s document.Source) string { return string(must(s.Load(context.Background()))) }
