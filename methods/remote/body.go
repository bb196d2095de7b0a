package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
)

// Body is what a request sends. The zero value is none.
type Body struct {
	length int64 // negative where unknown
	data   []byte
	open   func(context.Context) (io.ReadCloser, error)
	once   io.Reader
}

// Bytes is a body in memory.
func Bytes(data []byte) Body { return Body{length: int64(len(data)), data: data} }

// Reopenable is a body that is opened once for each time it is sent, and closed
// afterwards. A negative length is unknown.
func Reopenable(length int64, open func(context.Context) (io.ReadCloser, error)) Body {
	return Body{length: length, open: open}
}

// Once is a body that can be read only once, and so is never sent again. It is
// not closed. A negative length is unknown.
func Once(length int64, r io.Reader) Body { return Body{length: length, once: r} }

func (b *Body) repeatable() bool { return b.once == nil || b.length == 0 }

// smallBody is the size up to which a body is read first, so that it
// goes in one write with the headers.
const smallBody = 8 << 10

// attach gives the request a body that streams, or returns a small one whole.
func (x *exchange) attach(req *http.Request, b Body) (small []byte, err error) {
	if b.length == 0 {
		return nil, nil
	}
	req.ContentLength = max(b.length, -1)
	var source io.ReadCloser
	switch {
	case b.open != nil:
		if source, err = b.open(x.call.Context); err != nil {
			return nil, x.bodyFailed(err)
		}
	case b.once != nil:
		source = io.NopCloser(b.once)
	case b.length > smallBody:
		source = io.NopCloser(bytes.NewReader(b.data))
	}
	if b.length < 0 || b.length > smallBody {
		x.uploading = true
		req.Body = &upload{x: x, source: measured{source, b.length}}
		return nil, nil
	}
	data := b.data
	if source != nil {
		defer source.Close()
		data = make([]byte, b.length)
		// io.ReadFull would drop an error that comes with the last byte.
		for m, n := (measured{source, b.length}), 0; ; {
			read, err := m.Read(data[n:])
			if n += read; errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				return nil, x.bodyFailed(err)
			}
		}
	}
	return data, nil
}

func (x *exchange) bodyFailed(err error) *Error {
	return x.origin.fail(ErrBody, err, "the request's body could not be read")
}

// measured holds a body to its declared length. It keeps the last bytes back
// until it has seen a clean end, so a service never takes a faulty body for whole.
type measured struct {
	io.ReadCloser
	left int64 // negative where unknown
}

func (m *measured) Read(p []byte) (int, error) {
	if m.left < 0 {
		return m.ReadCloser.Read(p)
	}
	if m.left == 0 {
		return 0, io.EOF
	}
	n, err := m.ReadCloser.Read(p[:min(int64(len(p)), m.left)])
	if m.left -= int64(n); m.left == 0 && err == nil {
		if _, err = io.ReadFull(m.ReadCloser, make([]byte, 1)); err == nil {
			err = errors.New("it is longer than declared")
		}
	}
	switch {
	case err == io.EOF && m.left > 0: //nolint:errorlint // Only the bare value is a clean end.
		return 0, fmt.Errorf("it is %d bytes shorter than declared: %w", m.left, io.ErrUnexpectedEOF)
	case err != nil && err != io.EOF: //nolint:errorlint // Likewise.
		return 0, err
	}
	return n, err
}

// upload is a streamed body as net/http reads it. Each read shows that the
// service has taken the bytes before.
type upload struct {
	x      *exchange
	source measured
	closed sync.Once
}

func (u *upload) Read(p []byte) (int, error) {
	if !u.x.awaitSource(true) {
		return 0, http.ErrBodyReadAfterClose
	}
	n, err := u.source.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // Only the bare value is a clean end.
		u.x.abort(u.x.bodyFailed(err))
	}
	u.x.awaitSource(false)
	return n, err
}

// Close is how net/http says that it has sent the body, or given up.
func (u *upload) Close() error {
	u.closed.Do(func() {
		u.x.uploaded()
		_ = u.source.Close()
	})
	return nil
}
