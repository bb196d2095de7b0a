//go:build !linux

package ocfl

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dsmethods/ecm/repository/durable"
)

// flush syncs every file below the given folders.
func flush(_ string, folders []string) error {
	for _, folder := range folders {
		if err := filepath.WalkDir(folder, syncEntry); err != nil {
			return err
		}
	}
	return nil
}

func syncEntry(path string, entry fs.DirEntry, err error) error {
	if err != nil {
		return err
	}
	if entry.IsDir() {
		return durable.SyncDir(path)
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

func startWriteback(*os.File) {}
