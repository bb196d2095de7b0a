// Package fastpath serves plain GET requests ahead of net/http.
//
// net/http alone takes nearly as long for a request as nginx does to proxy one,
// mostly for generality that a GET without a body does not need. Here such a
// request goes to the same handler on the connection's own goroutine, if its whole
// head has arrived and uses no unusual syntax. At the first request that is
// anything else the connection passes to net/http for good, with the bytes
// unread. So nothing here ever frames a request's body, or refuses a request.
// A connection that agrees on HTTP/2 goes to net/http at once.
package fastpath

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// Server stands in for an http.Server. Unlike there,
// a handler must not keep the request or its header once it has returned.
type Server struct {
	standard *http.Server
	stopping atomic.Bool

	mu      sync.Mutex
	conns   map[*conn]struct{}
	serving sync.WaitGroup
}

// New uses the Handler, ReadHeaderTimeout, IdleTimeout and ErrorLog of standard, which must all be set.
func New(standard *http.Server) *Server {
	return &Server{standard: standard, conns: map[*conn]struct{}{}}
}

// Serve works like [http.Server.Serve].
func (s *Server) Serve(listener net.Listener) error {
	handoff := &handoffListener{Listener: listener, conns: make(chan net.Conn), failures: make(chan error), closed: make(chan struct{})}
	go func() {
		for {
			socket, err := listener.Accept()
			if err == nil {
				s.start(socket, handoff)
				continue
			}
			// net/http decides whether to wait and go on.
			select {
			case handoff.failures <- err:
			case <-handoff.closed:
				return
			}
		}
	}()
	return s.standard.Serve(handoff)
}

func (s *Server) start(socket net.Conn, handoff *handoffListener) {
	c := newConn(s, socket)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopping.Load() {
		_ = socket.Close()
		return
	}
	s.conns[c] = struct{}{}
	s.serving.Go(func() {
		unread := c.serve()
		s.mu.Lock()
		delete(s.conns, c)
		s.mu.Unlock()
		if unread == nil || !handoff.take(unread) {
			_ = socket.Close()
		}
	})
}

// Shutdown works like [http.Server.Shutdown].
func (s *Server) Shutdown(ctx context.Context) error {
	// This ends the wait for a next request, and disturbs none that is under way.
	s.stop(func(c *conn) { _ = c.socket.SetReadDeadline(time.Now()) })
	err := s.standard.Shutdown(ctx)
	served := make(chan struct{})
	go func() {
		s.serving.Wait()
		close(served)
	}()
	select {
	case <-served:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Close works like [http.Server.Close].
func (s *Server) Close() error {
	s.stop(func(c *conn) { _ = c.socket.Close() })
	return s.standard.Close()
}

func (s *Server) stop(each func(*conn)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopping.Store(true)
	for c := range s.conns {
		each(c)
	}
}

// handoffListener is the listener that net/http serves. It yields the connections that the fast path hands over.
type handoffListener struct {
	net.Listener
	conns    chan net.Conn
	failures chan error
	closed   chan struct{}
}

func (r *handoffListener) take(socket net.Conn) bool {
	select {
	case r.conns <- socket:
		return true
	case <-r.closed:
		return false
	}
}

func (r *handoffListener) Accept() (net.Conn, error) {
	select {
	case socket := <-r.conns:
		return socket, nil
	case err := <-r.failures:
		return nil, err
	case <-r.closed:
		return nil, net.ErrClosed
	}
}

// Close is called once, by net/http.
func (r *handoffListener) Close() error {
	close(r.closed)
	return r.Listener.Close()
}

// bufferedConn is a connection whose first bytes are in a buffer.
type bufferedConn struct {
	net.Conn
	buffered *bufio.Reader
}

func (b *bufferedConn) Read(p []byte) (int, error) {
	if b.buffered.Buffered() > 0 {
		return b.buffered.Read(p)
	}
	return b.Conn.Read(p)
}

// bufferedTLSConn lets net/http see that a connection is secure.
type bufferedTLSConn struct {
	*bufferedConn
	state *tls.ConnectionState
}

func (b bufferedTLSConn) ConnectionState() tls.ConnectionState { return *b.state }

// ReadFrom lets the kernel use sendfile and splice.
func (b *bufferedConn) ReadFrom(r io.Reader) (int64, error) { return readFrom(b.Conn, r) }

// NetConn returns the connection inside, as that of a tls.Conn does.
func (b *bufferedConn) NetConn() net.Conn { return b.Conn }

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (b *bufferedConn) CloseWrite() error {
	if half, ok := b.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}

// readFrom prefers the socket's ReadFrom. io.Copy prefers the source's WriteTo, which for a file does not lead to sendfile here.
func readFrom(socket net.Conn, r io.Reader) (int64, error) {
	if direct, ok := socket.(io.ReaderFrom); ok {
		return direct.ReadFrom(r)
	}
	return io.Copy(socket, r)
}
