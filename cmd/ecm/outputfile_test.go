package main

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestOutputReplacesNoLinkOrPipe(t *testing.T) {
	dir := t.TempDir()
	plain, link, pipe := filepath.Join(dir, "plain"), filepath.Join(dir, "link"), filepath.Join(dir, "pipe")
	ecmtest.Must(t, errors.Join(os.WriteFile(plain, []byte("old"), 0o600), os.Symlink(plain, link), syscall.Mkfifo(pipe, 0o600)))
	write := func(path, text string, whole bool) {
		t.Helper()
		file, err := openOutput(path)
		ecmtest.Must(t, err)
		if _, err = io.WriteString(file, text); whole {
			err = errors.Join(err, file.keep())
		}
		ecmtest.Must(t, errors.Join(err, file.cleanUp()))
	}
	want := func(text string) {
		t.Helper()
		if got, err := os.ReadFile(plain); string(got) != text {
			t.Errorf("the file has %q, %v; want %q", got, err, text)
		}
	}
	write(link, "half", false)
	want("old")
	write(link, "new", true)
	want("new")

	appending, err := os.OpenFile(plain, os.O_WRONLY|os.O_APPEND, 0)
	ecmtest.Must(t, err)
	defer appending.Close()
	standard := os.Stdout
	os.Stdout = appending
	write(link, " and more", true)
	os.Stdout = standard
	want("new and more")

	reader, err := os.OpenFile(pipe, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	ecmtest.Must(t, err)
	defer reader.Close()
	write(pipe, "piped", true)
	if got, err := io.ReadAll(reader); string(got) != "piped" {
		t.Errorf("the pipe gave %q, %v", got, err)
	}
}
