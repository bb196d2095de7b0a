package remote

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"math"
	"net"
	"net/http"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// pool sends requests that fit in one write, which most do, on the
// caller's own goroutine. http.Transport passes each through two more, and for
// a small answer that is a fifth of a call's cost.
type pool struct {
	dial           func(context.Context) (net.Conn, error)
	tls            *tls.Config // nil for plain HTTP
	handshake      time.Duration
	maxHeaderBytes int64
	buffers        sync.Pool

	mu      sync.Mutex
	idle    []*pooledConn // the longest unused first
	sweeper *time.Timer   // nil while nothing is idle
}

const idleTimeout = 30 * time.Second

// These have net/http's words, by which explain knows them.
var (
	errHeadersTooLarge = errors.New("response headers exceeded the limit")
	errInvalidRequest  = errors.New("net/http: invalid method or header")
)

type pooledConn struct {
	net.Conn
	raw    syscall.RawConn // nil where the dialler gave no socket
	reader *bufio.Reader
	room   int64 // bytes that may still be read, which is bounded while headers are awaited
	rested time.Time
}

func (c *pooledConn) Read(p []byte) (int, error) {
	if c.room <= 0 {
		return 0, errHeadersTooLarge
	}
	n, err := c.Conn.Read(p[:min(int64(len(p)), c.room)])
	c.room -= int64(n)
	return n, err
}

// quiet reports that the service has neither closed an idle connection nor written to it.
func (c *pooledConn) quiet() bool {
	if c.raw == nil || c.reader.Buffered() > 0 {
		return false
	}
	if secure, ok := c.Conn.(*tls.Conn); ok {
		// TLS has a buffer of its own. Past its deadline, a read gives only what is in that.
		_ = secure.SetReadDeadline(time.Unix(1, 0)) // the read reports a closed connection
		_, err := c.reader.Peek(1)
		if !errors.Is(err, os.ErrDeadlineExceeded) || secure.SetReadDeadline(time.Time{}) != nil {
			return false
		}
	}
	return nothingArrived(c.raw)
}

func (p *pool) get(ctx context.Context) (*pooledConn, error) {
	for {
		p.mu.Lock()
		last := len(p.idle) - 1
		if last < 0 {
			p.mu.Unlock()
			break
		}
		c := p.idle[last]
		p.idle = slices.Delete(p.idle, last, last+1)
		p.mu.Unlock()
		if c.quiet() {
			return c, nil
		}
		_ = c.Close()
	}
	conn, err := p.dial(ctx)
	if err != nil {
		return nil, err
	}
	c := &pooledConn{Conn: conn}
	c.reader = bufio.NewReaderSize(c, 8<<10)
	if socket, ok := conn.(syscall.Conn); ok {
		c.raw, _ = socket.SyscallConn() // without it the connection is not reused
	}
	if p.tls != nil {
		ctx, cancel := context.WithTimeout(ctx, p.handshake)
		defer cancel()
		secure := tls.Client(conn, p.tls)
		if err := secure.HandshakeContext(ctx); err != nil {
			_ = conn.Close()
			return nil, err
		}
		c.Conn = secure
	}
	return c, nil
}

func (p *pool) put(c *pooledConn) {
	c.rested = time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, c)
	if p.sweeper == nil {
		p.sweeper = time.AfterFunc(idleTimeout/2, func() { p.closeIdle(idleTimeout / 2) })
	}
}

// closeIdle closes the connections that have been unused for at least so long.
func (p *pool) closeIdle(unused time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = slices.DeleteFunc(p.idle, func(c *pooledConn) bool {
		stale := time.Since(c.rested) >= unused
		if stale {
			_ = c.Close()
		}
		return stale
	})
	if len(p.idle) > 0 {
		p.sweeper.Reset(idleTimeout / 2)
	} else if p.sweeper != nil {
		p.sweeper.Stop()
		p.sweeper = nil
	}
}

// roundTrip never sends a request twice.
func (p *pool) roundTrip(x *exchange, req *http.Request, body []byte) (*http.Response, error) {
	if err := x.Err(); err != nil {
		return nil, err
	}
	buffer, _ := p.buffers.Get().(*[smallBody + 2<<10]byte)
	if buffer == nil {
		buffer = new([smallBody + 2<<10]byte)
	}
	message, err := appendHead(buffer[:0], req)
	if err != nil {
		return nil, err
	}
	c, err := p.get(x)
	if err != nil {
		return nil, err
	}
	x.lease = lease{exchange: x, pool: p, conn: c}
	lease := &x.lease
	x.onAbort(c)
	_, err = c.Write(append(message, body...))
	p.buffers.Put(buffer)
	var resp *http.Response
	if err == nil {
		resp, err = c.answer(req, p.maxHeaderBytes)
	}
	if err != nil {
		lease.end(false)
		return nil, err
	}
	lease.body, lease.reusable = resp.Body, !resp.Close && resp.StatusCode >= http.StatusOK
	lease.left = resp.ContentLength
	if resp.Body == http.NoBody {
		lease.end(true)
	} else {
		resp.Body = lease
	}
	return resp, nil
}

func (c *pooledConn) answer(req *http.Request, maxHeaderBytes int64) (*http.Response, error) {
	// Interim answers share the limit, so they cannot go on for ever.
	c.room = maxHeaderBytes
	for {
		resp, err := readResponse(c.reader, req)
		if err != nil && c.room <= 0 {
			return nil, errHeadersTooLarge
		} else if err != nil || resp.StatusCode >= http.StatusOK || resp.StatusCode == http.StatusSwitchingProtocols {
			c.room = math.MaxInt64
			return resp, err
		}
	}
}

// lease is an answer's body, which holds its connection until it ends.
type lease struct {
	exchange *exchange
	pool     *pool
	conn     *pooledConn
	body     io.Reader
	left     int64 // of a declared length, and otherwise negative
	reusable bool
	atEnd    bool
	ended    atomic.Bool
}

func (l *lease) Read(p []byte) (int, error) {
	// The connection may be another call's by now.
	if l.atEnd {
		return 0, io.EOF
	} else if l.ended.Load() {
		return 0, http.ErrBodyReadAfterClose
	}
	n, err := l.read(p)
	if err != nil {
		l.atEnd = err == io.EOF //nolint:errorlint // Only the bare value is a clean end.
		l.end(l.atEnd)
	}
	return n, err
}

// read counts a declared length itself, since Relay takes bytes past net/http's reader.
func (l *lease) read(p []byte) (int, error) {
	if l.left < 0 {
		return l.body.Read(p)
	}
	n, err := l.conn.reader.Read(p[:min(int64(len(p)), l.left)])
	if l.left -= int64(n); l.left == 0 {
		return n, io.EOF
	} else if errors.Is(err, io.EOF) {
		return n, io.ErrUnexpectedEOF
	}
	return n, err
}

// Close does not close the body inside, which would wait for the rest of it.
func (l *lease) Close() error {
	l.end(false)
	return nil
}

func (l *lease) end(whole bool) {
	if l.ended.Swap(true) {
		return
	}
	if l.exchange.onAbort(nil) && whole && l.reusable {
		l.pool.put(l.conn)
	} else {
		_ = l.conn.Close()
	}
}
