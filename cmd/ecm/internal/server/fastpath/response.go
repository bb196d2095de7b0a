package fastpath

import (
	"bufio"
	"io"
	"net/http"
	"net/http/httputil"
	"strconv"
	"time"

	"github.com/dsmethods/ecm/methods/remote/wire"
)

// maxHeld is how much of a body is held back, in the hope that it is all and can be sent with its length.
const maxHeld = 2 << 10

// response is an http.ResponseWriter without trailers and interim answers, which no handler of ours sends.
type response struct {
	conn   *conn
	header http.Header
	out    *bufio.Writer
	head   []byte
	held   []byte
	date   []byte
	dated  int64 // the Unix time that date was formatted from

	progress
}

// progress is what starts anew with each request.
type progress struct {
	status   int
	length   int64 // as the handler declared it, and otherwise negative
	written  int64
	needType bool
	last     bool           // on this connection
	begun    bool           // the head is complete
	chunks   io.WriteCloser // nil unless the body is chunked
}

func (w *response) reset(c *conn) {
	if w.conn == nil {
		w.conn, w.header, w.out = c, http.Header{}, bufio.NewWriterSize(cancelOnError{c}, 8<<10)
	}
	clear(w.header)
	w.head, w.held, w.progress = w.head[:0], w.held[:0], progress{length: -1}
}

// cancelOnError ends a request whose answer cannot be delivered.
type cancelOnError struct{ *conn }

func (c cancelOnError) Write(p []byte) (int, error) {
	n, err := c.socket.Write(p)
	if err != nil {
		c.cancel()
	}
	return n, err
}

func (w *response) Header() http.Header { return w.header }

func (w *response) hasBody() bool {
	return w.status != http.StatusNoContent && w.status != http.StatusNotModified
}

// WriteHeader serializes the header at once, since later changes to it must have no effect.
func (w *response) WriteHeader(status int) {
	if w.status != 0 || status < http.StatusOK {
		return
	}
	w.status, w.needType = status, true
	head := strconv.AppendInt(append(w.head, "HTTP/1.1 "...), int64(status), 10)
	head = append(append(append(head, ' '), http.StatusText(status)...), "\r\n"...)
	for name, values := range w.header {
		switch name {
		case "Transfer-Encoding", "Date":
			continue
		case "Content-Length":
			if len(values) > 0 {
				if length, err := strconv.ParseUint(values[0], 10, 63); err == nil {
					w.length = int64(length)
				}
			}
			continue
		case "Connection":
			w.last = len(values) > 0 && values[0] == "close"
			continue
		case "Content-Type":
			if w.needType = false; status == http.StatusNotModified {
				continue
			}
		case "Content-Encoding":
			w.needType = false
		}
		for _, value := range values {
			head = wire.AppendField(head, name, value)
		}
	}
	w.head = head
}

// begin completes the head and passes on what is held. next is the part of the body that follows that.
func (w *response) begin(next []byte) {
	w.WriteHeader(http.StatusOK)
	if w.begun {
		return
	}
	w.begun = true
	if now := time.Now(); now.Unix() != w.dated {
		w.date, w.dated = now.UTC().AppendFormat(w.date[:0], http.TimeFormat), now.Unix()
	}
	head := append(append(append(w.head, "Date: "...), w.date...), "\r\n"...)
	if w.needType && len(w.held)+len(next) > 0 {
		head = wire.AppendField(head, "Content-Type", http.DetectContentType(append(w.held, next[:min(len(next), 512)]...)))
	}
	if w.last = w.last || w.conn.server.stopping.Load(); w.last {
		head = append(head, "Connection: close\r\n"...)
	}
	switch {
	case !w.hasBody():
	case w.length >= 0:
		head = append(strconv.AppendInt(append(head, "Content-Length: "...), w.length, 10), "\r\n"...)
	default:
		head, w.chunks = append(head, "Transfer-Encoding: chunked\r\n"...), httputil.NewChunkedWriter(w.out)
	}
	w.head = append(head, "\r\n"...)
	// out keeps its first error, and reports it at the next write or flush.
	_, _ = w.out.Write(w.head)
	_, _ = w.body().Write(w.held)
}

func (w *response) body() io.Writer {
	if w.chunks != nil {
		return w.chunks
	}
	return w.out
}

func (w *response) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	switch {
	case len(p) == 0:
		return 0, nil
	case !w.hasBody():
		return 0, http.ErrBodyNotAllowed
	}
	if w.written += int64(len(p)); w.length >= 0 && w.written > w.length {
		return 0, http.ErrContentLength
	}
	if !w.begun && len(w.held)+len(p) <= maxHeld {
		w.held = append(w.held, p...)
		return len(p), nil
	}
	w.begin(p)
	return w.body().Write(p)
}

// ReadFrom lets the kernel send a part whose size is known to fit the declared length.
func (w *response) ReadFrom(r io.Reader) (int64, error) {
	w.WriteHeader(http.StatusOK)
	part, limited := r.(*io.LimitedReader)
	if !limited || !w.hasBody() || w.needType || part.N <= maxHeld || part.N > w.length-w.written {
		return io.Copy(struct{ io.Writer }{w}, r)
	}
	w.begin(nil)
	if err := w.out.Flush(); err != nil {
		return 0, err
	}
	n, err := readFrom(w.conn.socket, part)
	w.written += n
	return n, err
}

func (w *response) Flush() {
	w.begin(nil)
	_ = w.out.Flush() // the next write reports it
}

// finish ends the answer, and reports whether the connection can take another.
func (w *response) finish() (reusable bool) {
	w.WriteHeader(http.StatusOK)
	if !w.begun && w.length < 0 {
		w.length = w.written
	}
	w.begin(nil)
	if w.chunks != nil {
		_ = w.chunks.Close() // out reports it
		_, _ = w.out.WriteString("\r\n")
	}
	// Only a closed connection tells a client that a body is shorter than declared.
	return w.out.Flush() == nil && !w.last && (w.chunks != nil || !w.hasBody() || w.written == w.length)
}

// breakOff delivers the beginning of an answer that cannot be completed, unless that would look whole.
func (w *response) breakOff() {
	if w.chunks != nil || w.written < w.length {
		_ = w.out.Flush() // the connection is closed next
	}
}
