package request

import (
	"context"
	"errors"
	"io"
	"strings"
)

// stream is open content that can be opened again for a retry.
type stream struct {
	first                 io.ReadCloser
	reopen                func(context.Context) (io.ReadCloser, error)
	length                int64 // negative where unknown
	contentType, encoding string
}

func textStream(text string) stream {
	reopen := func(context.Context) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(text)), nil }
	return stream{first: io.NopCloser(strings.NewReader(text)), length: int64(len(text)), reopen: reopen}
}

// pieces are streams of known length that make one body.
type pieces []stream

func (p pieces) close() {
	for _, s := range p {
		_ = s.first.Close() // only read
	}
}

func (p pieces) join() stream {
	first, length := &sequence{}, int64(0)
	for _, s := range p {
		first.add(s.first)
		length += s.length
	}
	return stream{first: first, length: length, reopen: func(ctx context.Context) (io.ReadCloser, error) {
		again := &sequence{}
		for _, s := range p {
			r, err := s.reopen(ctx)
			if err != nil {
				return nil, errors.Join(err, again.Close())
			}
			again.add(r)
		}
		return again, nil
	}}
}

// sequence is io.MultiReader for readers that must be closed.
type sequence struct {
	all  []io.ReadCloser
	next int
}

func (s *sequence) add(r io.ReadCloser) { s.all = append(s.all, r) }

func (s *sequence) Read(p []byte) (int, error) {
	for ; s.next < len(s.all); s.next++ {
		if n, err := s.all[s.next].Read(p); err != io.EOF { //nolint:errorlint // only the bare EOF is an end
			return n, err
		} else if n > 0 {
			s.next++
			return n, nil
		}
	}
	return 0, io.EOF
}

func (s *sequence) Close() (err error) {
	for _, r := range s.all {
		err = errors.Join(err, r.Close())
	}
	return err
}
