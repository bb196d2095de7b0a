package foxml

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/dsmethods/ecm/repository"
)

// spoolMemory is how much a spool holds before it takes a file.
const spoolMemory = 256 << 10

// spool is bytes that are appended and later read anywhere. Reads may run side by side once writing has ended.
type spool struct {
	dir     string
	file    *os.File
	named   bool   // the file is yet to be removed
	flushed int64  // bytes in the file
	tail    []byte // what follows them
}

func (s *spool) size() int64 { return s.flushed + int64(len(s.tail)) }

func (s *spool) Write(p []byte) (n int, err error) {
	if len(s.tail)+len(p) <= spoolMemory {
		s.tail = append(s.tail, p...)
		return len(p), nil
	}
	if s.file == nil {
		if s.file, err = os.CreateTemp(s.dir, "ecm-import-"); err != nil {
			return 0, fmt.Errorf("make room for content: %w", err)
		}
		// Without a name it goes even if the process is killed. Windows does not allow that.
		s.named = os.Remove(s.file.Name()) != nil
	}
	for _, part := range [][]byte{s.tail, p} {
		if _, err := s.file.Write(part); err != nil {
			return 0, fmt.Errorf("make room for content: %w", err)
		}
	}
	s.flushed, s.tail = s.size()+int64(len(p)), s.tail[:0]
	return len(p), nil
}

func (s *spool) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < s.flushed {
		if n, err = s.file.ReadAt(p[:min(int64(len(p)), s.flushed-offset)], offset); err != nil || n == len(p) {
			return n, err
		}
	}
	m, err := bytes.NewReader(s.tail).ReadAt(p[n:], offset+int64(n)-s.flushed)
	return n + m, err
}

// keep makes what fill writes the content of v.
func (s *spool) keep(v *repository.RecordedVersion, fill func(w io.Writer) error) error {
	start, sum := s.size(), sha256.New()
	if err := fill(io.MultiWriter(s, sum)); err != nil {
		return err
	}
	size := s.size() - start
	v.Size, v.SHA256 = size, hex.EncodeToString(sum.Sum(nil))
	v.Open = func(context.Context) (io.ReadCloser, error) {
		return io.NopCloser(io.NewSectionReader(s, start, size)), nil
	}
	return nil
}

func (s *spool) keepBytes(v *repository.RecordedVersion, content []byte) error {
	return s.keep(v, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

func (s *spool) close() error {
	if s == nil || s.file == nil {
		return nil
	}
	err := s.file.Close()
	if s.named {
		err = errors.Join(err, os.Remove(s.file.Name()))
	}
	return err
}

// base64Text decodes text that comes in pieces. It passes over white space, and
// allows padding in the middle, where a writer has encoded block by block.
type base64Text struct{ pending, decoded []byte }

func (b *base64Text) decode(text []byte) (_ []byte, err error) {
	for line := range bytes.SplitSeq(text, []byte("\n")) {
		line = bytes.Trim(line, " \t\r")
		if bytes.IndexByte(line, ' ') >= 0 || bytes.IndexByte(line, '\t') >= 0 || bytes.IndexByte(line, '\r') >= 0 {
			line = bytes.Join(bytes.Fields(line), nil)
		}
		b.pending = append(b.pending, line...)
	}
	b.decoded = b.decoded[:0]
	rest := b.pending
	for len(rest) >= 4 && err == nil {
		n := len(rest) &^ 3
		if pad := bytes.IndexByte(rest[:n], '='); pad >= 0 {
			n = pad&^3 + 4
		}
		b.decoded, err = base64.StdEncoding.AppendDecode(b.decoded, rest[:n])
		rest = rest[n:]
	}
	b.pending = append(b.pending[:0], rest...)
	return b.decoded, err
}
