// Package wholefile writes a file that appears whole or not at all.
package wholefile

import (
	"errors"
	"io"
	"path/filepath"

	"github.com/dsmethods/ecm/repository/durable"
)

const permissions = 0o640

// Write puts what fill writes at path, in place of any file there. Where the
// system allows it the file has no name until it is whole, so that a killed
// process leaves no part behind. The caller syncs the folder.
func Write(path string, fill func(io.Writer) error) error {
	if tried, err := writeNameless(path, fill); tried {
		return err
	}
	return writeHidden(path, fill)
}

func writeHidden(path string, fill func(io.Writer) error) error {
	file, err := durable.Create(path, filepath.Dir(path), permissions)
	if err != nil {
		return err
	}
	if err = fill(file); err == nil {
		err = file.Keep()
	}
	return errors.Join(err, file.Discard())
}
