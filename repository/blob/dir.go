package blob

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/durable"
)

// Dir keeps blobs as read-only files, ab/cd/abcd…, so that sha256sum can check them without ecm.
type Dir struct {
	root string
}

const copyBufferSize = 256 << 10

// OpenDir uses the folder root, and creates it if need be. Several machines may share it.
func OpenDir(root string) (*Dir, error) {
	if err := os.MkdirAll(filepath.Join(root, incoming), 0o750); err != nil {
		return nil, fmt.Errorf("creating the folder for content: %w", err)
	}
	return &Dir{root: root}, durable.SyncDir(filepath.Dir(root))
}

func (d *Dir) path(sum string) string { return filepath.Join(d.root, sum[:2], sum[2:4], sum) }

// Put implements [Store].
func (d *Dir) Put(_ context.Context, r io.Reader) (Ref, error) {
	file, err := os.CreateTemp(filepath.Join(d.root, incoming), "put-")
	if err != nil {
		return Ref{}, diskError(err)
	}
	// The lock tells Sweep that this is no leftover. Where the file system has none, its age does.
	lock := flock.New(file.Name(), flock.SetFlag(os.O_RDONLY))
	_, _ = lock.TryRLock()
	defer lock.Close()
	ref, err := d.fill(file, r)
	if err != nil {
		_ = file.Close()
		_ = os.Remove(file.Name())
		return Ref{}, diskError(err)
	}
	return ref, nil
}

func (d *Dir) fill(file *os.File, r io.Reader) (Ref, error) {
	hash := sha256.New()
	size, err := io.CopyBuffer(io.MultiWriter(file, hash), struct{ io.Reader }{r}, make([]byte, copyBufferSize))
	if err != nil {
		return Ref{}, err
	}
	mode := fs.FileMode(0o440)
	if runtime.GOOS == "windows" {
		mode = 0o640 // there a read-only file cannot be replaced, as it is when the same content comes again
	}
	if err := errors.Join(file.Chmod(mode), file.Sync(), file.Close()); err != nil {
		return Ref{}, err
	}
	ref := Ref{SHA256: hex.EncodeToString(hash.Sum(nil)), Size: size}
	folder := filepath.Dir(d.path(ref.SHA256))
	if err := os.MkdirAll(folder, 0o750); err != nil {
		return Ref{}, err
	}
	if err := os.Rename(file.Name(), d.path(ref.SHA256)); errors.Is(err, fs.ErrNotExist) {
		return Ref{}, repository.Errorf(repository.ErrUnavailable, "a clean-up removed the content as it was written; nothing was changed, so try again")
	} else if err != nil {
		return Ref{}, err
	}
	// The parents too: another writer may have made them and not synced them yet.
	return ref, errors.Join(durable.SyncDir(folder), durable.SyncDir(filepath.Dir(folder)), durable.SyncDir(d.root))
}

func diskError(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
		return &repository.Error{Kind: repository.ErrNoSpace, Detail: "the disk has no room for this content; nothing was changed", Cause: err}
	}
	return err
}

// Open implements [Store].
func (d *Dir) Open(_ context.Context, ref Ref) (repository.Content, error) {
	file, err := os.Open(d.path(ref.SHA256))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, damaged("is missing", err)
	} else if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil {
		err = ref.checkSize(info.Size())
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return checkedFile{newChecked(file, ref), file}, nil
}

// Stat implements [Store].
func (d *Dir) Stat(_ context.Context, sum string) (Info, error) {
	info, err := os.Stat(d.path(sum))
	if errors.Is(err, fs.ErrNotExist) {
		return Info{}, repository.Errorf(repository.ErrNotFound, "there is no blob %s", sum)
	} else if err != nil {
		return Info{}, err
	}
	return Info{Ref{sum, info.Size()}, info.ModTime()}, nil
}

// List implements [Store].
func (d *Dir) List(ctx context.Context) iter.Seq2[Info, error] {
	return func(yield func(Info, error) bool) {
		// The separator makes the walk enter a root that is a symbolic link.
		err := filepath.WalkDir(d.root+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
			// Another store may lie below ours.
			if err != nil || !isSum(entry.Name()) || path != d.path(entry.Name()) {
				return errors.Join(err, ctx.Err())
			}
			info, err := d.Stat(ctx, entry.Name())
			if errors.Is(err, repository.ErrNotFound) {
				return nil
			}
			if !yield(info, err) {
				return fs.SkipAll
			}
			return nil
		})
		if err != nil {
			yield(Info{}, err)
		}
	}
}

func isSum(name string) bool {
	sum, err := hex.DecodeString(name)
	return err == nil && len(sum) == sha256.Size
}

// Remove implements [Store].
func (d *Dir) Remove(_ context.Context, sum string) error {
	if err := os.Remove(d.path(sum)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Sweep implements [Store].
func (d *Dir) Sweep(_ context.Context, before time.Time) (int, error) {
	entries, err := os.ReadDir(filepath.Join(d.root, incoming))
	removed := 0
	for _, entry := range entries {
		if info, err := entry.Info(); err != nil || !info.ModTime().Before(before) {
			continue
		}
		lock := flock.New(filepath.Join(d.root, incoming, entry.Name()), flock.SetFlag(os.O_RDONLY))
		if free, err := lock.TryLock(); (free || err != nil) && os.Remove(lock.Path()) == nil {
			removed++
		}
		_ = lock.Close()
	}
	return removed, err
}

// Owner implements [Store].
func (d *Dir) Owner(context.Context) (string, error) {
	id, err := os.ReadFile(filepath.Join(d.root, ownerName))
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return strings.TrimSpace(string(id)), err
}

// SetOwner implements [Store].
func (d *Dir) SetOwner(_ context.Context, id string) error {
	file, err := durable.Create(filepath.Join(d.root, ownerName), filepath.Join(d.root, incoming), 0o640)
	if err != nil {
		return diskError(err)
	}
	if _, err = file.WriteString(id); err == nil {
		err = file.Keep()
	}
	if err := errors.Join(err, file.Discard()); err != nil {
		return diskError(err)
	}
	return durable.SyncDir(d.root)
}
