package blob

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"os"
	"syscall"
)

// source is a blob's bytes as a store finds them.
type source interface {
	io.ReadSeekCloser
	io.ReaderAt
}

// checked hashes a blob while it is read in order. It holds back the last piece
// until the hash is known to be right, so that damaged content never arrives whole.
type checked struct {
	source
	ref            Ref
	hash           hash.Hash
	offset, hashed int64
	err            error
}

func newChecked(src source, ref Ref) *checked {
	return &checked{source: src, ref: ref, hash: sha256.New()}
}

func (c *checked) Size() int64 { return c.ref.Size }

func (c *checked) Seek(offset int64, whence int) (int64, error) {
	at, err := c.source.Seek(offset, whence)
	if err == nil {
		c.offset = at
	}
	return at, err
}

func (c *checked) Read(p []byte) (int, error) {
	if c.err != nil {
		return 0, c.err
	}
	n, err := c.source.Read(p)
	end := c.offset + int64(n)
	if c.offset <= c.hashed && c.hashed < end {
		c.hash.Write(p[c.hashed-c.offset : n])
		c.hashed = end
		if end >= c.ref.Size && hex.EncodeToString(c.hash.Sum(nil)) != c.ref.SHA256 {
			c.err = damaged("no longer matches its checksum", nil)
			return 0, c.err
		}
	}
	c.offset = end
	if errors.Is(err, io.EOF) && end < c.ref.Size {
		err = damaged("is shorter than it was", nil)
	} else if errors.Is(err, syscall.EIO) {
		err = damaged("cannot be read from the disk", err)
	}
	return n, err
}

// checkedFile is a blob on disk.
type checkedFile struct {
	*checked
	file *os.File
}

// File gives the open file, so that a part, which no checksum covers, can be sent by the kernel.
func (c checkedFile) File() *os.File { return c.file }
