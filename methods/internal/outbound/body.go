package outbound

import (
	"context"
	"io"
	"strings"
	"sync/atomic"

	"github.com/dsmethods/ecm/methods/remote"
)

// Body is the body of a request, open and ready to be read. Nil is no body.
type Body struct {
	first  io.ReadCloser
	length int64 // negative where unknown
	reopen func(context.Context) (io.ReadCloser, error)
	// taken is set once the outbound client owns first. The client may ask for it from another goroutine.
	taken atomic.Bool
}

// Text is a body in memory.
func Text(text string) *Body {
	return Reopenable(io.NopCloser(strings.NewReader(text)), int64(len(text)), func(context.Context) (io.ReadCloser, error) {
		return io.NopCloser(strings.NewReader(text)), nil
	})
}

// Once is a body that can be read only once, so its request is never retried.
func Once(r io.Reader, length int64) *Body { return &Body{first: io.NopCloser(r), length: length} }

// Reopenable is a body that is read from first, and from what reopen returns for each retry.
func Reopenable(first io.ReadCloser, length int64, reopen func(context.Context) (io.ReadCloser, error)) *Body {
	return &Body{first: first, length: length, reopen: reopen}
}

func (b *Body) stream() io.Reader {
	if b == nil {
		return nil
	}
	return b.first
}

func (b *Body) remote() remote.Body {
	switch {
	case b == nil:
		return remote.Body{}
	case b.reopen == nil:
		return remote.Once(b.length, b.first)
	}
	return remote.Reopenable(b.length, func(ctx context.Context) (io.ReadCloser, error) {
		if b.taken.Swap(true) {
			return b.reopen(ctx)
		}
		return b.first, nil
	})
}

func (b *Body) close() {
	if b != nil && !b.taken.Swap(true) {
		_ = b.first.Close() // only read
	}
}
