package wholefile

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

// writeNameless does not try where the file system has no O_TMPFILE, or there is no /proc to name the file by.
func writeNameless(path string, fill func(io.Writer) error) (tried bool, err error) {
	fd, err := unix.Open(filepath.Dir(path), unix.O_TMPFILE|unix.O_WRONLY|unix.O_CLOEXEC, permissions)
	if err != nil {
		return false, nil
	}
	file := os.NewFile(uintptr(fd), path)
	defer func() { err = cmp.Or(err, file.Close()) }()
	handle := "/proc/self/fd/" + strconv.Itoa(fd)
	if _, err := os.Stat(handle); err != nil {
		return false, nil
	}
	if err := fill(file); err != nil {
		return true, err
	}
	if err := file.Sync(); err != nil {
		return true, err
	}
	link := func(name string) error {
		if err := unix.Linkat(unix.AT_FDCWD, handle, unix.AT_FDCWD, name, unix.AT_SYMLINK_FOLLOW); err != nil {
			return &fs.PathError{Op: "create", Path: path, Err: err}
		}
		return nil
	}
	if err := link(path); !errors.Is(err, fs.ErrExist) {
		return true, err
	}
	// Only a rename can replace a file, so for that moment the whole file has a hidden name.
	hidden := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+rand.Text())
	if err := link(hidden); err != nil {
		return true, err
	}
	if err := os.Rename(hidden, path); err != nil {
		return true, errors.Join(err, os.Remove(hidden))
	}
	return true, nil
}
