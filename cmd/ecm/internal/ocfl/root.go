package ocfl

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/gofrs/flock"

	"github.com/dsmethods/ecm/cmd/ecm/internal/wholefile"
)

const (
	hashedLayout = "0004-hashed-n-tuple-storage-layout"
	lockName     = "ecm-export.lock"
	// staging holds drafts. It is inside the root so that they can be renamed into
	// place, and under extensions because no reader looks for objects there.
	staging = "extensions/ecm-staging"
	// readySuffix marks a draft that is whole and on disk, and must be published even after a crash.
	readySuffix = ".ready"

	folderMode = 0o750
	fileMode   = 0o640
)

// Root is an OCFL 1.1 storage root that this process alone writes to.
type Root struct {
	dir     string
	layout  *Layout
	lock    *flock.Flock
	visited visited
}

// OpenRoot opens a storage root for writing, and finishes the commits of a process
// that was killed. In a new or empty folder it creates a root with Fedora's layout.
func OpenRoot(dir string) (_ *Root, err error) {
	if err := os.MkdirAll(dir, folderMode); err != nil {
		return nil, err
	}
	if err := checkUsable(dir); err != nil {
		return nil, err
	}
	r := &Root{dir: dir, lock: flock.New(filepath.Join(dir, lockName)), visited: visited{seed: maphash.MakeSeed()}}
	if locked, err := r.lock.TryLock(); err != nil {
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	} else if !locked {
		return nil, fmt.Errorf("another export is writing to %s", dir)
	}
	defer func() {
		if err != nil {
			_ = r.lock.Close()
		}
	}()
	if !IsRoot(dir) {
		if err := r.create(); err != nil {
			return nil, err
		}
	}
	if r.layout, err = ReadLayout(dir); err != nil {
		return nil, fmt.Errorf("the layout of %s cannot be used: %w", dir, err)
	}
	if err := r.recover(); err != nil {
		return nil, fmt.Errorf("finishing an interrupted export: %w", err)
	}
	return r, os.MkdirAll(filepath.Join(dir, staging), folderMode)
}

// checkUsable takes a 1.1 root, an empty folder, or one in which creating a root was interrupted.
func checkUsable(dir string) error {
	if exists(filepath.Join(dir, rootDeclaration+"1.1")) {
		return nil
	}
	if IsRoot(dir) {
		return fmt.Errorf("%s is an OCFL 1.0 root, which cannot hold 1.1 objects: name a new folder", dir)
	}
	entries, err := os.ReadDir(dir)
	begun := exists(filepath.Join(dir, lockName))
	for _, entry := range entries {
		name := entry.Name()
		ours := begun && (slices.Contains([]string{lockName, layoutName, "extensions"}, name) || name[0] == '.')
		if !ours && name != "lost+found" && !isClutter(name) {
			return fmt.Errorf("%s is not an OCFL storage root, and holds %s: name a new or empty folder", dir, name)
		}
	}
	return err
}

// create writes the declaration last, so that a root that has one is whole.
func (r *Root) create() error {
	config := filepath.Join("extensions", hashedLayout, "config.json")
	if err := os.MkdirAll(filepath.Join(r.dir, filepath.Dir(config)), folderMode); err != nil {
		return err
	}
	for _, file := range [][2]string{
		{config, `{"extensionName": "` + hashedLayout + `", "digestAlgorithm": "sha256", "tupleSize": 3, "numberOfTuples": 3, "shortObjectRoot": false}`},
		{layoutName, `{"extension": "` + hashedLayout + `", "description": "An object's folder is the SHA-256 of its ID, below three folders named by the first nine digits."}`},
		{rootDeclaration + "1.1", "ocfl_1.1"},
	} {
		if err := r.WriteFile(file[0], file[1]+"\n"); err != nil {
			return err
		}
	}
	return nil
}

// WriteFile writes a file of the root's own, whole or not at all.
func (r *Root) WriteFile(name, text string) error {
	return wholefile.Write(filepath.Join(r.dir, name), func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

// recover publishes the drafts that were ready, and removes all others.
func (r *Root) recover() error {
	drafts, err := os.ReadDir(filepath.Join(r.dir, staging))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	for _, draft := range drafts {
		if !strings.HasSuffix(draft.Name(), readySuffix) {
			continue
		}
		ready := filepath.Join(r.dir, staging, draft.Name())
		id, err := os.ReadFile(filepath.Join(ready, idName))
		if errors.Is(err, fs.ErrNotExist) {
			continue // It was published, and partly removed.
		} else if err != nil {
			return err
		}
		target, err := r.layout.Dir(string(id))
		if err == nil && exists(target) {
			err = publish(ready, target)
		}
		if err != nil {
			return err
		}
	}
	return os.RemoveAll(filepath.Join(r.dir, staging))
}

// Interrupted reports whether a storage root holds drafts, of an export that is running or was killed.
func Interrupted(root string) bool { return exists(filepath.Join(root, staging)) }

// Current returns the object with this ID without validating it, or nil if the root has none.
func (r *Root) Current(id string) (*Object, error) {
	dir, err := r.layout.Dir(id)
	if err != nil {
		return nil, err
	}
	r.visited.add(dir)
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	o, err := Peek(dir)
	switch {
	case err != nil:
	case o.ID != id:
		err = fmt.Errorf("it has the ID %q", o.ID)
	case o.mutable:
		err = errors.New("another program is changing it, in a mutable head")
	case o.DigestAlgorithm != "sha512" || o.Head != versionName(len(o.Versions)):
		err = errors.New("another program wrote it")
	case exists(filepath.Join(dir, versionName(len(o.Versions)+1))):
		err = errors.New("it has a version that its inventory does not list")
	default:
		return o, nil
	}
	return nil, fmt.Errorf("the object in %s cannot be added to: %w", dir, err)
}

func versionName(n int) string { return "v" + strconv.Itoa(n) }

// Commit publishes finished drafts. They share their waits for the disk, so many at once are much faster.
//
// A new object appears in one rename. New versions of an old object take several, so
// their draft is first marked ready, which has the next OpenRoot finish the job.
func (r *Root) Commit(drafts []*Draft) error {
	var staged, ready []string
	for _, d := range drafts {
		staged = append(staged, d.dir)
	}
	if err := flush(r.dir, staged); err != nil {
		return err
	}
	for _, d := range drafts {
		to := d.target
		if d.update {
			to = d.dir + readySuffix
			ready = append(ready, to)
		}
		if err := os.MkdirAll(filepath.Dir(to), folderMode); err != nil {
			return err
		}
		if err := os.Rename(d.dir, to); err != nil {
			return err
		}
	}
	if len(ready) == 0 {
		return nil
	}
	if err := flush(r.dir, ready); err != nil {
		return err
	}
	for _, d := range drafts {
		if d.update {
			if err := publish(d.dir+readySuffix, d.target); err != nil {
				return err
			}
		}
	}
	return nil
}

// publish moves what is left in a ready draft into its object: the versions, then the inventory that lists them.
func publish(ready, target string) error {
	entries, err := os.ReadDir(ready)
	if err != nil {
		return err
	}
	// By name the order is id, inventory, sidecar, versions.
	for _, entry := range slices.Backward(entries) {
		if entry.Name() != idName {
			if err := os.Rename(filepath.Join(ready, entry.Name()), filepath.Join(target, entry.Name())); err != nil {
				return err
			}
		}
	}
	return os.RemoveAll(ready)
}

// Close removes the drafts that were not committed, makes all commits durable, and lets other writers in.
func (r *Root) Close() error { return errors.Join(r.recover(), flush(r.dir, nil), r.lock.Close()) }
