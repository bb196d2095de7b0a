package ingest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
)

// Source is the files to ingest.
type Source struct {
	roots  []root
	except []fs.FileInfo
}

// root is one path on the command line.
type root struct {
	given    string
	absolute string // with links resolved, so that one folder has one name
	info     fs.FileInfo
}

// file is something that a walk found.
type file struct {
	shown    string // as the user would write it
	absolute string
	relative string // to its root, with slashes; the name alone for a file that is a root
	rooted   string // the same, behind the name of the root folder
	system   bool   // it is passed over, as Thumbs.db is
	err      error  // why it cannot be read
}

// NewSource checks that every path exists.
func NewSource(paths []string) (*Source, error) {
	s := &Source{}
	var all []root
	for _, path := range paths {
		r, err := newRoot(path)
		if err != nil {
			return nil, err
		}
		all = append(all, r)
	}
	// A path that another one covers is left out, or its files would come twice.
	given := map[string]bool{}
	for _, r := range all {
		given[r.absolute] = true
	}
	taken := map[string]bool{}
	for _, r := range all {
		covered := taken[r.absolute]
		for path := r.absolute; filepath.Dir(path) != path && !curate.IsSystemFile(filepath.Base(path)); path = filepath.Dir(path) {
			covered = covered || given[filepath.Dir(path)]
		}
		if taken[r.absolute] = true; !covered {
			s.roots = append(s.roots, r)
		}
	}
	return s, nil
}

func newRoot(path string) (r root, err error) {
	r.given = path
	if r.info, err = os.Stat(path); err != nil {
		return r, fmt.Errorf("%s: %w", path, withoutPath(err))
	}
	if r.absolute, err = filepath.Abs(path); err != nil {
		return r, err
	}
	// A link to a file keeps its own name.
	folder, name := r.absolute, ""
	if !r.info.IsDir() {
		folder, name = filepath.Split(r.absolute)
	}
	folder, err = filepath.EvalSymlinks(folder)
	r.absolute = filepath.Join(folder, name)
	return r, err
}

// Except passes over a file or folder, such as the sheet or the store, if it exists.
func (s *Source) Except(path string) {
	if info, err := os.Stat(path); err == nil {
		s.except = append(s.except, info)
	}
}

// Names reports whether one of the paths is this very folder.
func (s *Source) Names(folder string) bool {
	info, err := os.Stat(folder)
	return err == nil && slices.ContainsFunc(s.roots, func(r root) bool { return os.SameFile(r.info, info) })
}

// covers reports whether an absolute path is one of the roots or below one.
func (s *Source) covers(path string) bool {
	return slices.ContainsFunc(s.roots, func(r root) bool {
		return path == r.absolute || strings.HasPrefix(path, r.absolute+string(filepath.Separator))
	})
}

// files yields each folder's entries in the order of their names, with 2 before 10. It follows links.
func (s *Source) files(ctx context.Context) iter.Seq[file] {
	return func(yield func(file) bool) {
		for _, r := range s.roots {
			name := filepath.Base(r.absolute)
			top := file{shown: r.given, absolute: r.absolute, rooted: name}
			if !r.info.IsDir() {
				top.relative, top.system = name, curate.IsSystemFile(name)
			}
			if !s.visit(ctx, top, nil, yield) {
				return
			}
		}
	}
}

func (s *Source) visit(ctx context.Context, f file, ancestors []fs.FileInfo, yield func(file) bool) bool {
	if ctx.Err() != nil {
		return false
	} else if f.system {
		return yield(f)
	}
	info, err := os.Stat(f.absolute)
	same := func(other fs.FileInfo) bool { return os.SameFile(info, other) }
	var names []string
	switch {
	case err != nil:
	case slices.ContainsFunc(s.except, same), slices.ContainsFunc(ancestors, same):
		return true
	case info.Mode().IsRegular():
		return yield(f)
	case !info.IsDir():
		err = errors.New("it is not a regular file")
	default:
		names, err = readNames(f.absolute)
	}
	if err != nil {
		f.err = withoutPath(err)
		return yield(f)
	}
	for _, name := range names {
		entry := file{
			shown: filepath.Join(f.shown, name), absolute: filepath.Join(f.absolute, name),
			relative: strings.TrimPrefix(f.relative+"/"+name, "/"), rooted: f.rooted + "/" + name, system: curate.IsSystemFile(name),
		}
		if !s.visit(ctx, entry, append(ancestors, info), yield) {
			return false
		}
	}
	return true
}

func readNames(path string) ([]string, error) {
	folder, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	names, err := folder.Readdirnames(-1)
	slices.SortFunc(names, compareNames)
	return names, err
}

// compareNames compares runs of digits as numbers, so that page2 comes before page10.
func compareNames(a, b string) int {
	const digits = "0123456789"
	for x, y := a, b; x != "" && y != ""; {
		restX, restY := strings.TrimLeft(x, digits), strings.TrimLeft(y, digits)
		if restX == x || restY == y {
			if x[0] != y[0] {
				return int(x[0]) - int(y[0])
			}
			x, y = x[1:], y[1:]
			continue
		}
		m, n := strings.TrimLeft(x[:len(x)-len(restX)], "0"), strings.TrimLeft(y[:len(y)-len(restY)], "0")
		if len(m) != len(n) {
			return len(m) - len(n)
		} else if m != n {
			return strings.Compare(m, n)
		}
		x, y = restX, restY
	}
	if len(a) != len(b) {
		return len(a) - len(b)
	}
	return strings.Compare(a, b)
}

// withoutPath is for errors that are shown behind the file's name.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// steadyFile reads a file that must not change meanwhile, as one would that a scanner is still writing.
type steadyFile struct {
	ctx    context.Context
	file   *os.File
	before fs.FileInfo
}

func openSteady(ctx context.Context, path string) (*steadyFile, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	info, err := f.Stat()
	if err != nil {
		return nil, errors.Join(withoutPath(err), f.Close())
	}
	return &steadyFile{ctx, f, info}, nil
}

func (f *steadyFile) Read(p []byte) (int, error) {
	if err := f.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := f.file.Read(p)
	if errors.Is(err, io.EOF) {
		if now, err := f.file.Stat(); err != nil || now.Size() != f.before.Size() || !now.ModTime().Equal(f.before.ModTime()) {
			return n, errors.New("the file changed while it was being read")
		}
	}
	return n, withoutPath(err)
}

func (f *steadyFile) Close() error { return f.file.Close() }
