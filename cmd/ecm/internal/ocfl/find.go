package ocfl

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/srerickson/ocfl-go/extension"
)

const layoutName = "ocfl_layout.json"

// IsRoot reports whether dir is a storage root.
func IsRoot(dir string) bool { return declares(dir, rootDeclaration) }

// IsObject reports whether dir is an object, or what is left of one.
func IsObject(dir string) bool {
	if declares(dir, objectDeclaration) {
		return true
	}
	// Other programs have an inventory.json too, but not its sidecar.
	return !IsRoot(dir) && (exists(filepath.Join(dir, inventoryName+".sha512")) || exists(filepath.Join(dir, inventoryName+".sha256")))
}

// RootOf returns the storage root that is dir or lies above it, or "".
func RootOf(dir string) string {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return ""
	}
	for !IsRoot(dir) {
		if filepath.Dir(dir) == dir {
			return ""
		}
		dir = filepath.Dir(dir)
	}
	return dir
}

// Objects yields the folders of the objects at and below dir, and the folders that cannot be read.
// A folder with nothing but files is yielded too, since it may be an object that has lost its inventory.
func Objects(ctx context.Context, dir string) iter.Seq2[string, error] {
	return objectsExcept(ctx, dir, func(string) bool { return false })
}

func objectsExcept(ctx context.Context, dir string, skip func(dir string) bool) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		info, err := os.Stat(dir)
		if err != nil {
			yield(dir, err)
			return
		}
		walker{skip, yield}.walk(ctx, dir, []fs.FileInfo{info})
	}
}

type walker struct {
	skip  func(dir string) bool
	yield func(string, error) bool
}

// listingSize is how many names are read at a time, because a flat layout has all objects in one folder.
const listingSize = 4096

// walk follows links, since a large root may span volumes. linked holds their targets, which keeps it out of loops.
func (w walker) walk(ctx context.Context, dir string, linked []fs.FileInfo) bool {
	if w.skip(dir) {
		return true
	}
	folder, err := os.Open(dir)
	if err != nil {
		return w.yield(dir, err)
	}
	defer folder.Close()
	entries, err := folder.ReadDir(listingSize)
	// Most folders hold only folders, and so need no look for a declaration.
	mayDeclare := len(entries) == listingSize || slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return !e.IsDir() })
	if mayDeclare && IsObject(dir) {
		return w.yield(dir, nil)
	}
	isRoot := mayDeclare && IsRoot(dir)
	var hasFiles, hasFolders bool
	for ; ctx.Err() == nil; entries, err = folder.ReadDir(listingSize) {
		if errors.Is(err, io.EOF) {
			return isRoot || hasFolders || !hasFiles || w.yield(dir, nil)
		} else if err != nil {
			return w.yield(dir, err)
		}
		for _, entry := range entries {
			path, below, isFolder := filepath.Join(dir, entry.Name()), linked, entry.IsDir()
			if isRoot && slices.Contains([]string{"extensions", "lost+found", ".snapshot", ".zfs"}, entry.Name()) {
				continue
			}
			if entry.Type()&fs.ModeSymlink != 0 {
				target, err := os.Stat(path)
				if err != nil && !w.yield(path, err) {
					return false
				}
				if err != nil || slices.ContainsFunc(linked, func(seen fs.FileInfo) bool { return os.SameFile(seen, target) }) {
					continue
				}
				below, isFolder = append(slices.Clip(linked), target), target.IsDir()
			}
			hasFiles, hasFolders = hasFiles || !isFolder && !isClutter(entry.Name()), hasFolders || isFolder
			if isFolder && !w.walk(ctx, path, below) {
				return false
			}
		}
	}
	return false
}

// isClutter knows the files that desktops leave in any folder they show.
func isClutter(name string) bool {
	return name == ".DS_Store" || name == "Thumbs.db" || name == "desktop.ini" || strings.HasPrefix(name, "._")
}

// Layout finds objects by their IDs in one storage root.
type Layout struct {
	root   string
	scheme extension.Layout
}

// ReadLayout reads the layout that a storage root declares.
func ReadLayout(root string) (*Layout, error) {
	text, err := os.ReadFile(filepath.Join(root, layoutName))
	if err != nil {
		return nil, err
	}
	var declared struct{ Extension string }
	if err := json.Unmarshal(text, &declared); err != nil {
		return nil, err
	}
	scheme, err := extension.DefaultRegistry().NewLayout(declared.Extension)
	if err != nil {
		return nil, err
	}
	// Without a configuration, the extension's defaults hold.
	if text, err = os.ReadFile(filepath.Join(root, "extensions", declared.Extension, "config.json")); err == nil {
		err = json.Unmarshal(text, scheme)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return &Layout{root, scheme}, nil
}

// Dir returns the folder in which the object with this ID belongs.
func (l *Layout) Dir(id string) (string, error) {
	path, err := l.scheme.Resolve(id)
	if err == nil && !filepath.IsLocal(path) {
		err = errors.New("the layout would put the object outside the storage root")
	}
	return filepath.Join(l.root, path), err
}
