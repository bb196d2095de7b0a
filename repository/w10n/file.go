package w10n

import (
	"bufio"
	"context"
	"errors"
	"io"

	"github.com/dsmethods/ecm/repository"
)

// Source is content to look into, such as a [repository.Content].
type Source interface {
	io.ReadSeeker
	io.ReaderAt
	Size() int64
}

// Each read may be a request to another server, so reads are few and large.
const (
	headSize  = 32 << 10
	blockSize = 1 << 20
)

// file is the content, and all that is known of it before a format reads it.
type file struct {
	Options
	ctx     context.Context
	content Source
	size    int64
	head    []byte
	copying bool // the content's own position is taken by a rewrite
}

// fill reads exactly len(p) bytes.
func (f *file) fill(p []byte, offset int64) error {
	if err := f.ctx.Err(); err != nil || len(p) == 0 {
		return err
	}
	n, err := f.content.ReadAt(p, offset)
	switch {
	case n == len(p):
		return nil
	case err == nil || errors.Is(err, io.EOF):
		return repository.Errorf(repository.ErrDamaged, "the content of %s is shorter than its recorded size", f.Name)
	}
	return err
}

// stream reads from the start, through the store's checksum where it can.
func (f *file) stream() io.Reader {
	if f.copying {
		return io.NewSectionReader(f.window(), 0, f.size)
	}
	return bufio.NewReaderSize(&sequence{file: f}, int(min(f.size, blockSize/4)))
}

// original is the stream that a rewrite copies, which is always checked.
func (f *file) original() io.Reader {
	f.copying = false
	r := f.stream()
	f.copying = true
	return r
}

type sequence struct {
	*file
	begun bool
}

func (s *sequence) Read(p []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	if !s.begun {
		if _, err := s.content.Seek(0, io.SeekStart); err != nil {
			return 0, err
		}
		s.begun = true
	}
	return s.content.Read(p)
}

// window serves many small reads from few large ones, which grow while the reader goes straight on.
type window struct {
	*file
	block   []byte
	at      int64
	fetched int64
	limit   int64 // on fetched, unless zero
	err     error // the source's, which a library in between may hide
}

func (f *file) window() *window { return &window{file: f} }

var errWindowLimit = errors.New("read too much")

func (w *window) ReadAt(p []byte, offset int64) (n int, err error) {
	for n < len(p) {
		switch at, end := offset+int64(n), w.at+int64(len(w.block)); {
		case at < 0 || at >= w.size:
			return n, io.EOF
		case at < int64(len(w.head)):
			n += copy(p[n:], w.head[at:])
		case at >= w.at && at < end:
			n += copy(p[n:], w.block[at-w.at:])
		case w.limit > 0 && w.fetched > w.limit:
			return n, errWindowLimit
		default:
			length := max(headSize, len(p)-n)
			if at == end {
				length = max(length, 2*len(w.block))
			}
			length = int(min(int64(length), blockSize, w.size-at))
			if cap(w.block) < length {
				w.block = make([]byte, length)
			}
			w.block, w.at, w.fetched = w.block[:length], at, w.fetched+int64(length)
			if w.err = w.fill(w.block, at); w.err != nil {
				w.block = nil
				return n, w.err
			}
		}
	}
	return n, nil
}

func (f *file) tooLarge(what string) error {
	return unreadable("%s of %s is larger than the limit of %s that --max-w10n-memory sets", what, f.Name, repository.FormatSize(f.MaxMemory))
}

// splicer copies content, and puts new bytes in place of some. Places come in rising order.
type splicer struct {
	w  io.Writer
	r  io.Reader
	at int64
}

func (s *splicer) replace(from, to int64, with []byte) error {
	if err := s.cut(from, to); err != nil {
		return err
	}
	_, err := s.w.Write(with)
	return err
}

// cut copies up to from, and passes over what lies before to.
func (s *splicer) cut(from, to int64) error {
	if from > s.at {
		if _, err := io.CopyN(s.w, s.r, from-s.at); err != nil {
			return err
		}
	}
	_, err := io.CopyN(io.Discard, s.r, to-from)
	s.at = to
	return err
}

func (s *splicer) finish() error {
	_, err := io.Copy(s.w, s.r)
	return err
}

// errEnough ends a pass over the content that has found all it wants.
var errEnough = errors.New("enough")

func unlessEnough(err error) error {
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}
