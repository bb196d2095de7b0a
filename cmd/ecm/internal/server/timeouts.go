package server

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/methods"
)

// A large stream may take hours, so net/http's timeouts for a whole request do not
// suit. The timeouts here apply to each period in which no byte moves.

// writeTimeoutListener closes the connection of a client that reads nothing for too long.
type writeTimeoutListener struct {
	net.Listener
	silence time.Duration
}

func (l writeTimeoutListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if tcp, ok := conn.(*net.TCPConn); ok {
		return &writeTimeoutConn{TCPConn: tcp, silence: l.silence}, nil
	}
	return conn, err
}

type writeTimeoutConn struct {
	*net.TCPConn
	silence time.Duration
}

func (c *writeTimeoutConn) Write(p []byte) (int, error) {
	written, err := c.retryWhileProgressing(func(done int64) (int64, error) {
		n, err := c.TCPConn.Write(p[done:])
		return int64(n), err
	})
	return int(written), err
}

// ReadFrom lets the kernel use sendfile and splice. A file is sent from a known offset, so its copy can resume after a deadline.
func (c *writeTimeoutConn) ReadFrom(r io.Reader) (int64, error) {
	if part, ok := r.(*io.LimitedReader); ok {
		if _, ok := part.R.(*net.TCPConn); ok {
			// A splice cannot go on after a deadline, so the client must take this piece within one period.
			if err := c.SetWriteDeadline(time.Now().Add(c.silence)); err != nil {
				return 0, err
			}
			return c.TCPConn.ReadFrom(part)
		}
		if file, ok := part.R.(*os.File); ok {
			start, err := file.Seek(0, io.SeekCurrent)
			if err != nil {
				return 0, err
			}
			return c.retryWhileProgressing(func(done int64) (int64, error) {
				if _, err := file.Seek(start+done, io.SeekStart); err != nil {
					return 0, err
				}
				return c.TCPConn.ReadFrom(io.LimitReader(file, part.N-done))
			})
		}
	}
	return io.Copy(struct{ io.Writer }{c}, r)
}

// retryWhileProgressing repeats write, which is told how much is done, until a whole period passes without progress.
func (c *writeTimeoutConn) retryWhileProgressing(write func(done int64) (int64, error)) (done int64, err error) {
	for {
		if err := c.SetWriteDeadline(time.Now().Add(c.silence)); err != nil {
			return done, err
		}
		n, err := write(done)
		if done += n; n == 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return done, err
		}
	}
}

// readTimeoutBody fails with 408 when the client stops sending, and with 400 when the body ends early.
type readTimeoutBody struct {
	io.ReadCloser
	control *http.ResponseController
	silence time.Duration
	// An HTTP/2 stream's deadline runs even between reads, and cannot be renewed once it has passed.
	onlyWhileReading bool

	// The outbound client may still be reading when the handler returns.
	mu   sync.Mutex
	over bool
}

func withReadTimeout(c *gin.Context, silence time.Duration) *readTimeoutBody {
	// gin's own writer is reused by the next request, so the controller is given the one inside.
	inner := c.Writer.(interface{ Unwrap() http.ResponseWriter }).Unwrap()
	b := &readTimeoutBody{ReadCloser: c.Request.Body, control: http.NewResponseController(inner), silence: silence}
	c.Request.Body = b
	// Also for a body that no handler reads, and that net/http then waits for.
	if b.onlyWhileReading = c.Request.ProtoMajor == 2; !b.onlyWhileReading {
		b.setDeadline(time.Now().Add(silence), false)
	}
	return b
}

func (b *readTimeoutBody) setDeadline(t time.Time, last bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.over {
		_ = b.control.SetReadDeadline(t) // fails only on a closed connection, which the read reports
		b.over = last
	}
}

func (b *readTimeoutBody) finish() { b.setDeadline(time.Now().Add(b.silence), true) }

func (b *readTimeoutBody) Read(p []byte) (int, error) {
	b.setDeadline(time.Now().Add(b.silence), false)
	n, err := b.ReadCloser.Read(p)
	switch {
	case err == nil && b.onlyWhileReading:
		b.setDeadline(time.Time{}, false)
	case err == io.EOF:
		// net/http now watches the connection, and would take a deadline for the client leaving.
		b.setDeadline(time.Time{}, true)
	case errors.Is(err, os.ErrDeadlineExceeded):
		b.setDeadline(time.Now(), true)
		err = &methods.Error{Status: http.StatusRequestTimeout, Detail: "the request's body was silent for longer than the limit of " + b.silence.String()}
	case err != nil:
		// Not wrapped: an unexpected EOF must not pass for an end anywhere.
		err = &methods.Error{Status: http.StatusBadRequest, Detail: "the request's body broke off", Cause: errors.New(err.Error())}
	}
	return n, err
}
