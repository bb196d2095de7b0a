package builtin

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/spool"
)

// spooler keeps input and output in temporary files, so that a call holds next to
// no memory while it waits for its turn or for a slow client.
type spooler struct {
	dir   string
	calls *semaphore.Weighted
}

// conversion turns a whole input into an answer, and returns its type. A failure to write stays with out.
type conversion func(in *spool.Buffer, out *bufio.Writer) (contentType string, err error)

// serve answers only when the output is whole, so that a late fault in the input cannot follow a partial answer.
func (s *spooler) serve(ctx context.Context, body io.Reader, limit int64, convert conversion) (*Response, error) {
	if !s.calls.TryAcquire(1) {
		return nil, busy("they have as many calls as --max-service-calls allows")
	}
	in, out := &spool.Buffer{Dir: s.dir}, &spool.Buffer{Dir: s.dir}
	defer in.Close()
	answer := &answer{close: sync.OnceValue(func() error {
		s.calls.Release(1)
		return out.Close()
	})}
	defer func() {
		if answer.Reader == nil { // also after a panic
			_ = answer.Close() // its content is not wanted
		}
	}()
	if err := fill(ctx, in, body, limit); err != nil {
		return nil, err
	}
	buffered := bufio.NewWriter(out)
	contentType, err := convert(in, buffered)
	if err = cmp.Or(buffered.Flush(), err); err != nil {
		return nil, err
	}
	answer.Reader = out.Reader()
	return &Response{ContentType: contentType, Length: out.Size(), Body: answer}, nil
}

func fill(ctx context.Context, in *spool.Buffer, body io.Reader, limit int64) error {
	if body == nil {
		body = http.NoBody
	}
	// Most input is small, and io.Copy's own buffer would cost more than converting it.
	const small = 64 << 10
	limited := io.LimitReader(interruptible{ctx, body}, max(limit, limit+1))
	size, err := io.CopyBuffer(in, io.LimitReader(limited, small), make([]byte, 4<<10))
	if size == small && err == nil {
		_, err = io.CopyBuffer(in, limited, make([]byte, 512<<10))
		size = in.Size()
	}
	switch {
	case err != nil:
		return fmt.Errorf("reading the converter's input: %w", err)
	case size > limit:
		return &Error{http.StatusRequestEntityTooLarge, repository.TooLarge("the converter's input", limit).Error()}
	case size == 0:
		return refusef(http.StatusBadRequest, "there is nothing to convert: send it as the request's body")
	}
	return nil
}

type answer struct {
	io.Reader
	close func() error
}

func (a *answer) Close() error { return a.close() }

// interruptible stops reading when its context ends, which a file would not.
type interruptible struct {
	ctx    context.Context
	reader io.Reader
}

func (r interruptible) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.reader.Read(p)
}
