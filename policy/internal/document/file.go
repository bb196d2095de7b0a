package document

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/dsmethods/ecm/repository/durable"
)

type file struct {
	path string
	mode fs.FileMode
}

// OpenFile returns the file at path as a source. A missing file is created with the given text and mode.
func OpenFile(path, initial string, mode fs.FileMode) (Source, error) {
	f := &file{path, mode}
	// A file that exists needs no lock, and so may be in a read-only folder.
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return f, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return nil, err
	}
	return f, f.locked(context.Background(), func(target string) error {
		if _, err := os.Stat(target); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return f.write(target, []byte(initial))
	})
}

func (f *file) String() string { return f.path }

func (f *file) Load(context.Context) ([]byte, error) { return os.ReadFile(f.path) }

func (f *file) Update(ctx context.Context, edit func([]byte) ([]byte, error)) error {
	if info, err := os.Stat(f.path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file, so it cannot be changed", f.path)
	}
	return f.locked(ctx, func(target string) error {
		old, err := os.ReadFile(target)
		if err != nil {
			return err
		}
		data, err := edit(old)
		if err != nil || bytes.Equal(data, old) {
			return err
		}
		return f.write(target, data)
	})
}

// locked takes the file's lock and calls do with its path, symbolic links resolved.
// The lock is a separate file, because each write replaces the document's file.
func (f *file) locked(ctx context.Context, do func(target string) error) error {
	target, err := filepath.EvalSymlinks(f.path)
	if err != nil {
		target = f.path
	}
	// Readable by all, so that a lock file that root made does not shut out the server's account.
	lock := flock.New(filepath.Join(filepath.Dir(target), "."+filepath.Base(target)+".lock"), flock.SetPermissions(0o666))
	if _, err := lock.TryLockContext(ctx, 5*time.Millisecond); err != nil {
		return fmt.Errorf("locking %s: %w", f.path, err)
	}
	defer lock.Close()
	return do(target)
}

func (f *file) write(target string, data []byte) error {
	if err := f.replace(target, data); err != nil {
		return fmt.Errorf("writing %s: %w", f.path, err)
	}
	return durable.SyncDir(filepath.Dir(target)) // a revoked right must not come back after a power cut
}

func (f *file) replace(target string, data []byte) error {
	pending, err := durable.Create(target, filepath.Dir(target), f.mode)
	if err != nil {
		return err
	}
	if _, err = pending.Write(data); err == nil {
		err = pending.Keep()
	}
	return errors.Join(err, pending.Discard())
}

const (
	pollEvery = 150 * time.Millisecond
	// coarseClock is the longest that two saves can share one modification time.
	coarseClock = 2 * time.Second
	// maxUnsettled is how many polls may be passed over while the file keeps changing.
	maxUnsettled = 3
)

// Watch polls the file. Change events would miss a file on a network share, or
// one behind a symbolic link that is swapped, as Kubernetes does with secrets.
func (f *file) Watch(ctx context.Context, changed func()) {
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	var previous fs.FileInfo
	since, unsettled := time.Now(), 0
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		// A missing file is a change like any other: Load names the cause.
		current, _ := os.Stat(f.path)
		if !sameFile(previous, current) {
			previous, since = current, time.Now()
			// An editor may be halfway through saving.
			if unsettled++; unsettled <= maxUnsettled {
				continue
			}
		}
		if unsettled > 0 || time.Since(since) < coarseClock {
			unsettled = 0
			changed()
		}
	}
}

func sameFile(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.Mode() == b.Mode() && a.ModTime().Equal(b.ModTime())
}
