package main

import (
	"io"
	"os"
	"path/filepath"

	"github.com/dsmethods/ecm/repository/durable"
)

// outputFile is a file that the user named for a result. It is replaced only by a whole one.
type outputFile struct {
	io.Writer
	keep    func() error // puts what was written in place
	cleanUp func() error // does no harm after keep
}

// openOutput writes through a link, and straight to what is no plain file, such as /dev/null or a pipe.
func openOutput(path string) (*outputFile, error) {
	nothing := func() error { return nil }
	if info, err := os.Stat(path); err == nil {
		// /dev/stdout may lead to a plain file, which the shell holds open.
		for _, stream := range []*os.File{os.Stdout, os.Stderr} {
			if own, err := stream.Stat(); err == nil && os.SameFile(info, own) {
				return &outputFile{stream, nothing, nothing}, nil
			}
		}
		if !info.Mode().IsRegular() {
			device, err := os.OpenFile(path, os.O_WRONLY, 0)
			return &outputFile{device, nothing, device.Close}, err
		}
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return nil, err
		}
	}
	file, err := durable.Create(path, filepath.Dir(path), 0o666)
	if err != nil {
		return nil, err
	}
	return &outputFile{file, file.Keep, file.Discard}, nil
}
