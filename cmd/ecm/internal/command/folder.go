package command

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

const folderPrefix = "ecm-command-"

// folder is the temporary folder of one run. Its lock tells other servers that it is in use.
type folder struct {
	dir  string
	lock *flock.Flock
}

func folderAt(dir string) folder { return folder{dir, flock.New(filepath.Join(dir, "lock"))} }

func newFolder() (folder, error) {
	temp, err := filepath.Abs(os.TempDir()) // the program runs in another folder
	if err != nil {
		return folder{}, err
	}
	dir, err := os.MkdirTemp(temp, folderPrefix)
	if err != nil {
		return folder{}, err
	}
	f := folderAt(dir)
	_, _ = f.lock.TryLock() // where the file system has no locks, removeAbandoned gets none either
	if err := errors.Join(os.Mkdir(f.path("result"), 0o700), os.Mkdir(f.path("home"), 0o700)); err != nil {
		f.remove()
		return folder{}, err
	}
	return f, nil
}

func (f folder) path(names ...string) string { return filepath.Join(f.dir, filepath.Join(names...)) }

func (f folder) remove() {
	_ = f.lock.Close()      // first, since Windows cannot remove an open file
	_ = os.RemoveAll(f.dir) // the next start tries again
}

// removeAbandoned removes the folders of servers that were killed, since each holds a copy of some content.
func removeAbandoned() {
	entries, _ := os.ReadDir(os.TempDir()) // a run reports a folder that cannot be used
	for _, entry := range entries {
		if !entry.IsDir() || !strings.HasPrefix(entry.Name(), folderPrefix) {
			continue
		}
		f := folderAt(filepath.Join(os.TempDir(), entry.Name()))
		// A folder without a home may be new, and about to be locked.
		_, unfinished := os.Lstat(f.path("home"))
		if lock, err := os.Lstat(f.lock.Path()); unfinished != nil || err != nil || !lock.Mode().IsRegular() {
			continue
		}
		if free, _ := f.lock.TryLock(); free {
			f.remove()
		}
	}
}
