package fastpath

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/url"
	"os"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/dsmethods/ecm/methods/remote/wire"
)

// watchAfter is how long a request runs before anyone looks whether its client
// is still there. Most are over by then, and are spared a goroutine and a read.
const watchAfter = 20 * time.Millisecond

// conn is one client's connection, and what its requests reuse.
type conn struct {
	server   *Server
	socket   net.Conn
	reader   *bufio.Reader
	request  http.Request
	served   http.Request // the handler's copy, which it may change
	response response

	watcher *time.Timer
	watched chan struct{} // gets a value when a watcher that started has ended

	mu     sync.Mutex
	cancel context.CancelFunc // of the request under way, and otherwise nil
}

func newConn(server *Server, socket net.Conn) *conn {
	return &conn{
		server: server, socket: socket, reader: bufio.NewReader(socket),
		request: plainRequest(socket.RemoteAddr().String()), watched: make(chan struct{}, 1),
	}
}

// plainRequest is what all plain requests of a client have in common.
func plainRequest(client string) http.Request {
	return http.Request{
		Method: http.MethodGet, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header: http.Header{}, Body: http.NoBody, RemoteAddr: client,
	}
}

// serve answers requests until the connection is to be closed, or else returns it with what is unread, for net/http.
func (c *conn) serve() (unread net.Conn) {
	for timeout := c.server.standard.ReadHeaderTimeout; ; timeout = c.server.standard.IdleTimeout {
		// Set the deadline before checking for a shutdown, so that the deadline that Shutdown sets is never overwritten unnoticed.
		if c.socket.SetReadDeadline(time.Now().Add(timeout)) != nil || c.server.stopping.Load() {
			return nil
		}
		if secure, ok := c.socket.(*tls.Conn); ok && c.request.TLS == nil {
			// net/http gets the same error from a failed handshake, and reports it.
			failed, state := secure.Handshake() != nil, secure.ConnectionState()
			if failed || state.NegotiatedProtocol == "h2" {
				return secure
			}
			c.request.TLS = &state
		}
		if _, err := c.reader.Peek(1); err != nil {
			return nil
		}
		if !readPlain(c.reader, &c.request) {
			return c.withUnread()
		}
		if !c.answer() {
			return nil
		}
	}
}

func (c *conn) withUnread() net.Conn {
	buffered := &bufferedConn{c.socket, c.reader}
	if c.request.TLS != nil {
		return bufferedTLSConn{buffered, c.request.TLS}
	}
	return buffered
}

// readPlain takes a plain GET off the reader and fills in r, or leaves the reader as it is.
func readPlain(reader *bufio.Reader, r *http.Request) bool {
	clear(r.Header)
	line, size := wire.PeekHead(reader, r.Header)
	target, get := strings.CutPrefix(line, "GET ")
	target, version, _ := strings.Cut(target, " ")
	hosts := r.Header["Host"]
	if !get || version != "HTTP/1.1" || !strings.HasPrefix(target, "/") || len(hosts) != 1 || !httpguts.ValidHostHeader(hosts[0]) {
		return false
	}
	for name, values := range r.Header {
		switch name {
		case "Content-Length", "Transfer-Encoding", "Trailer", "Expect", "Upgrade", "Pragma":
			return false
		case "Connection":
			if len(values) != 1 || !strings.EqualFold(values[0], "keep-alive") {
				return false
			}
		}
	}
	var err error
	if r.URL, err = url.ParseRequestURI(target); err != nil {
		return false
	}
	r.RequestURI, r.Host = target, hosts[0]
	delete(r.Header, "Host")
	_, err = reader.Discard(size)
	return err == nil
}

// answer runs the handler, and reports whether the connection can take another request.
func (c *conn) answer() (reusable bool) {
	ctx, cancel := context.WithCancel(context.Background())
	c.cancel = cancel
	if c.watcher == nil {
		c.watcher = time.AfterFunc(watchAfter, c.watch)
	} else {
		c.watcher.Reset(watchAfter)
	}
	c.response.reset(c)
	defer func() {
		if panicked := recover(); panicked != nil {
			c.response.breakOff()
			if err, _ := panicked.(error); !errors.Is(err, http.ErrAbortHandler) {
				c.server.standard.ErrorLog.Printf("panic serving %s: %v\n%s", c.request.RemoteAddr, panicked, debug.Stack())
			}
		}
		cancel()
		c.unwatch()
	}()
	c.served = *c.request.WithContext(ctx)
	c.server.standard.Handler.ServeHTTP(&c.response, &c.served)
	return c.response.finish()
}

// watch cancels the request if its client leaves. A client that sends more is still there.
func (c *conn) watch() {
	defer func() { c.watched <- struct{}{} }()
	for {
		c.mu.Lock()
		cancel := c.cancel
		if cancel != nil {
			_ = c.socket.SetReadDeadline(time.Time{}) // the read reports a closed connection
		}
		c.mu.Unlock()
		if cancel == nil {
			return
		}
		switch _, err := c.reader.Peek(c.reader.Buffered() + 1); {
		case errors.Is(err, os.ErrDeadlineExceeded):
		case err == nil || errors.Is(err, bufio.ErrBufferFull):
			return
		default:
			cancel()
			return
		}
	}
}

func (c *conn) unwatch() {
	if c.watcher.Stop() {
		c.cancel = nil
		return
	}
	c.mu.Lock()
	c.cancel = nil
	_ = c.socket.SetReadDeadline(time.Now()) // on a closed connection the watcher has ended anyway
	c.mu.Unlock()
	<-c.watched
}
