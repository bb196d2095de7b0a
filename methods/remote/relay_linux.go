package remote

import (
	"io"
	"net"

	"golang.org/x/sys/unix"
)

// Below minRelay a copy is cheaper than the extra system calls. maxRelay is what a pipe holds.
const (
	minRelay = 32 << 10
	maxRelay = 1 << 20
)

// Relay hands w a piece of the answer that has arrived already, as the socket
// itself, so that the kernel can splice it. It never waits for the service. It
// returns 0 where Read must be used instead, as it must for the answer's end.
// An error is w's.
func (x *exchange) Relay(w io.ReaderFrom) (int64, error) {
	l, pooled := x.body.(*lease)
	if !pooled || l.left <= minRelay || l.ended.Load() || l.conn.reader.Buffered() > 0 {
		return 0, nil
	}
	socket, plain := l.conn.Conn.(*net.TCPConn)
	var arrived int
	if !plain || l.conn.raw == nil || l.conn.raw.Control(func(fd uintptr) { arrived, _ = unix.IoctlGetInt(int(fd), unix.SIOCINQ) }) != nil || arrived < minRelay {
		return 0, nil
	}
	n, err := w.ReadFrom(&io.LimitedReader{R: socket, N: min(int64(arrived), maxRelay, l.left-1)})
	if l.left -= n; err != nil {
		l.end(false) // bytes may be lost in the pipe
	}
	return n, err
}
