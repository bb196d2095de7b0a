// Package durable writes files so that a crash leaves either the old content or the new, on every system that ecm is built for.
package durable

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
)

// File is new content that does not have its name yet.
type File struct {
	*os.File
	target string
	kept   bool
}

// Create begins a file that is to take the place of target. Until then it is hidden in dir, which must be on the same file system.
// If target exists, the new file gets its permissions and, where the system allows it, its owner. Otherwise it gets mode.
func Create(target, dir string, mode fs.FileMode) (*File, error) {
	old, err := os.Stat(target)
	replaces := err == nil && old.Mode().IsRegular()
	if replaces {
		mode = old.Mode().Perm()
	}
	file, err := os.OpenFile(filepath.Join(dir, ".new-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return nil, &fs.PathError{Op: "create", Path: target, Err: errors.Unwrap(err)}
	}
	if replaces {
		_ = file.Chmod(mode) // undoes the umask; some file systems have no permissions
		copyOwner(file, old)
	}
	return &File{File: file, target: target}, nil
}

// Keep syncs the content and gives it its name. The name is durable only after [SyncDir].
func (f *File) Keep() error {
	err := errors.Join(f.Sync(), f.Close())
	if err == nil {
		err = os.Rename(f.Name(), f.target)
	}
	f.kept = err == nil
	return err
}

// Discard removes the file, unless it has been kept.
func (f *File) Discard() error {
	if f.kept {
		return nil
	}
	_ = f.Close() // its content is not wanted
	return os.Remove(f.Name())
}

// SyncDir makes the names in a folder durable. Windows and some network file systems cannot sync a folder, and need not.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := dir.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}
