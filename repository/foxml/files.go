package foxml

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/dsmethods/ecm/repository"
)

// Files is a source for an [Importer]: FOXML files, folders of them, and
// Fedora's Akubra and legacy stores. Close it when the import has ended.
type Files struct {
	Paths   []string
	Options ReadOptions // Files sets Resolve itself
	Except  string      // a folder to pass over where it lies below one of Paths, such as the store's own

	indexing sync.Once
	index    *contentIndex
	indexErr error
}

// Count returns how many items there are, without opening any file.
func (f *Files) Count(ctx context.Context) (n int) {
	for range f.Items(ctx) {
		n++
	}
	return n
}

// Items yields every file but those in which a store keeps managed content.
// Those are read with their objects, and might themselves be FOXML.
func (f *Files) Items(ctx context.Context) iter.Seq[Item] {
	return func(yield func(Item) bool) {
		for _, root := range f.Paths {
			except := f.exceptBelow(root)
			for path, err := range walk(ctx, root) {
				if except != "" && strings.HasPrefix(path, except) {
					continue
				}
				if err == nil && path != root && contentKey(filepath.Base(path)) != "" && !isXMLName(path) {
					continue
				}
				load := func(ctx context.Context) (*Document, error) {
					if err != nil {
						return nil, withoutPath(err)
					}
					return f.load(ctx, path)
				}
				if !yield(Item{Name: path, Load: load}) {
					return
				}
			}
		}
	}
}

// exceptBelow returns how a walk from root spells the start of the paths to pass over, or "".
func (f *Files) exceptBelow(root string) string {
	below, err := filepath.Rel(absolute(root), absolute(f.Except))
	if f.Except == "" || err != nil || below == "." || !filepath.IsLocal(below) {
		return ""
	}
	return filepath.Join(root, below) + string(filepath.Separator)
}

// Close removes the index of content files, if one was needed.
func (f *Files) Close() error {
	if f.index == nil {
		return nil
	}
	return f.index.entries.Close()
}

func isXMLName(path string) bool { return strings.EqualFold(filepath.Ext(path), ".xml") }

// storedObject matches where Akubra and the legacy store keep an object.
var storedObject = regexp.MustCompile(`(^|/)(info%3Afedora%2F[^/]+|\d{4}/\d{4}/\d\d/\d\d/[A-Za-z0-9][^/]*_[^/]+)$`)

func (f *Files) load(ctx context.Context, path string) (*Document, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer file.Close()
	// Closing the file is what ends the reading of a large one.
	defer context.AfterFunc(ctx, func() { _ = file.Close() })()
	options := f.Options
	options.Resolve = func(ref string) (repository.Opener, error) { return f.resolve(ctx, path, ref) }
	doc, err := Read(file, options)
	if !errors.Is(err, ErrNotFOXML) {
		return doc, err
	}
	// An object that was lost to a crash must not pass as some other kind of file.
	stored := storedObject.MatchString(filepath.ToSlash(path))
	if info, statErr := file.Stat(); statErr == nil && info.Size() == 0 && (stored || isXMLName(path)) {
		return nil, repository.Errorf(repository.ErrInvalid, "the file is empty")
	}
	if stored {
		return nil, repository.Errorf(repository.ErrInvalid, "the file is named like an object of a store, but is %v", err)
	}
	return nil, err
}

// withoutPath is for errors that are shown behind the file's name.
func withoutPath(err error) error {
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) {
		return pathErr.Err
	}
	return err
}

func (f *Files) resolve(ctx context.Context, from, ref string) (repository.Opener, error) {
	if hasScheme.MatchString(ref) {
		return nil, nil
	}
	f.indexing.Do(func() { f.index, f.indexErr = newContentIndex(ctx, f.Paths, f.Options.TempDir) })
	if f.indexErr != nil {
		return nil, fmt.Errorf("list the content files: %w", f.indexErr)
	}
	path, err := f.index.find(ref, from)
	if path == "" {
		return nil, err
	}
	return func(context.Context) (io.ReadCloser, error) { return os.Open(path) }, nil
}

// walk yields the files at and below root, and the paths that cannot be read.
// It follows links, since a large store often spans volumes.
func walk(ctx context.Context, root string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		switch info, err := os.Stat(root); {
		case err != nil || !info.IsDir():
			yield(root, err)
		default:
			walkFolder(ctx, root, []fs.FileInfo{info}, yield)
		}
	}
}

func walkFolder(ctx context.Context, path string, ancestors []fs.FileInfo, yield func(string, error) bool) bool {
	folder, err := os.Open(path)
	if err != nil {
		return yield(path, err)
	}
	defer folder.Close()
	for ctx.Err() == nil {
		// A batch at a time, because one folder can hold a whole repository.
		entries, err := folder.ReadDir(4096)
		if err != nil {
			return errors.Is(err, io.EOF) || yield(path, err)
		}
		slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
		for _, entry := range entries {
			if !walkEntry(ctx, filepath.Join(path, entry.Name()), entry, ancestors, yield) {
				return false
			}
		}
	}
	return false
}

func walkEntry(ctx context.Context, path string, entry fs.DirEntry, ancestors []fs.FileInfo, yield func(string, error) bool) bool {
	if entry.Type().IsRegular() {
		return yield(path, nil)
	}
	switch info, err := os.Stat(path); {
	case err != nil || info.Mode().IsRegular():
		return yield(path, err)
	case !info.IsDir():
		return yield(path, notFOXML("it is not a regular file"))
	case slices.ContainsFunc(ancestors, func(above fs.FileInfo) bool { return os.SameFile(above, info) }):
		return true
	default:
		return walkFolder(ctx, path, append(ancestors, info), yield)
	}
}
