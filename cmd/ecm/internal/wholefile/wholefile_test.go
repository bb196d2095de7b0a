package wholefile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func files(t *testing.T, dir string) (all string) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		content, readErr := os.ReadFile(filepath.Join(dir, entry.Name()))
		all, err = all+entry.Name()+"="+string(content), errors.Join(err, readErr)
	}
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func TestAFileIsWholeOrAsItWas(t *testing.T) {
	for name, write := range map[string]func(string, func(io.Writer) error) error{"best": Write, "hidden": writeHidden} {
		dir := t.TempDir()
		for _, step := range []struct {
			content string
			failure error
			want    string
		}{{"half", io.ErrClosedPipe, ""}, {"one", nil, "a=one"}, {"half", io.ErrClosedPipe, "a=one"}, {"two", nil, "a=two"}} {
			err := write(filepath.Join(dir, "a"), func(w io.Writer) error {
				_, err := io.WriteString(w, step.content)
				return errors.Join(err, step.failure)
			})
			if got := files(t, dir); !errors.Is(err, step.failure) || got != step.want {
				t.Errorf("%s, after %q: the folder has %q, and the error is %v", name, step.content, got, err)
			}
		}
	}
}

func TestAKillWouldLeaveNothing(t *testing.T) {
	if tried, _ := writeNameless(filepath.Join(t.TempDir(), "a"), func(io.Writer) error { return nil }); !tried {
		t.Skip("this file system has no files without a name")
	}
	dir := t.TempDir()
	err := Write(filepath.Join(dir, "a"), func(w io.Writer) error {
		_, err := io.WriteString(w, "half")
		if got := files(t, dir); got != "" {
			t.Errorf("midway the folder has %q", got)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
