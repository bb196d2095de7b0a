package foxml

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"io"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/spool"
)

// contents holds the content of all versions of a document, one behind the other.
type contents struct{ spool.Buffer }

// keep makes what fill writes the content of v.
func (s *contents) keep(v *repository.RecordedVersion, fill func(w io.Writer) error) error {
	start, sum := s.Size(), sha256.New()
	if err := fill(io.MultiWriter(s, sum)); err != nil {
		return err
	}
	size := s.Size() - start
	v.Size, v.SHA256 = size, hex.EncodeToString(sum.Sum(nil))
	v.Open = func(context.Context) (io.ReadCloser, error) {
		return io.NopCloser(io.NewSectionReader(s, start, size)), nil
	}
	return nil
}

func (s *contents) keepBytes(v *repository.RecordedVersion, content []byte) error {
	return s.keep(v, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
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
