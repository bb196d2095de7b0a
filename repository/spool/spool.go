// Package spool holds a stream so that it can be measured and read again.
//
// Little content stays in memory. More goes to a temporary file, which has no
// name where the system allows that, so that a killed process leaves nothing behind.
package spool

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"

	"github.com/dsmethods/ecm/repository"
)

const memory = 256 << 10

// Buffer is bytes that are appended and later read anywhere. The zero value is
// empty. Reads may run side by side once writing has ended.
type Buffer struct {
	Dir string // for the file; the system's temporary folder where empty

	file    *os.File
	named   bool   // the file is yet to be removed
	flushed int64  // bytes in the file
	tail    []byte // what follows them
}

// Size is the number of bytes written.
func (b *Buffer) Size() int64 { return b.flushed + int64(len(b.tail)) }

// Write appends. A full disk gives repository.ErrNoSpace.
func (b *Buffer) Write(p []byte) (n int, err error) {
	if len(b.tail)+len(p) <= memory {
		b.tail = append(b.tail, p...)
		return len(p), nil
	}
	if b.file == nil {
		if b.file, err = os.CreateTemp(b.Dir, "ecm-spool-"); err != nil {
			return 0, noRoom(err)
		}
		b.named = os.Remove(b.file.Name()) != nil
	}
	for _, part := range [][]byte{b.tail, p} {
		if _, err := b.file.Write(part); err != nil {
			return 0, noRoom(err)
		}
	}
	b.flushed, b.tail = b.Size()+int64(len(p)), b.tail[:0]
	return len(p), nil
}

func noRoom(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
		return &repository.Error{Kind: repository.ErrNoSpace, Detail: "the disk has no room for the content", Cause: err}
	}
	return fmt.Errorf("make room for content: %w", err)
}

// ReadAt implements io.ReaderAt.
func (b *Buffer) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < b.flushed {
		if n, err = b.file.ReadAt(p[:min(int64(len(p)), b.flushed-offset)], offset); err != nil || n == len(p) {
			return n, err
		}
	}
	m, err := bytes.NewReader(b.tail).ReadAt(p[n:], offset+int64(n)-b.flushed)
	return n + m, err
}

// Reader reads all that has been written, from its start.
func (b *Buffer) Reader() *io.SectionReader { return io.NewSectionReader(b, 0, b.Size()) }

// Close frees the file.
func (b *Buffer) Close() error {
	if b.file == nil {
		return nil
	}
	err := b.file.Close()
	if b.named {
		err = errors.Join(err, os.Remove(b.file.Name()))
	}
	return err
}
