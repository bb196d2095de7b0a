package server

import (
	"context"
	"net"
	"net/http"
)

// In HTTP/1.0, which nginx speaks to its upstream by default, an answer without a length ends when the connection does.
// So one that is cut off would look whole, unless the connection is reset.

type connectionKey struct{}

func withConnection(ctx context.Context, conn net.Conn) context.Context {
	for {
		wrapper, wraps := conn.(interface{ NetConn() net.Conn })
		if !wraps {
			return context.WithValue(ctx, connectionKey{}, conn)
		}
		conn = wrapper.NetConn()
	}
}

// resetOnClose is the connection of an HTTP/1.0 request, or nothing for any other.
type resetOnClose struct{ conn *writeTimeoutConn }

// watchOldProtocol makes a close reset the connection until finish is called. That also covers a server that is killed.
func watchOldProtocol(r *http.Request) (w resetOnClose) {
	if !r.ProtoAtLeast(1, 1) {
		if w.conn, _ = r.Context().Value(connectionKey{}).(*writeTimeoutConn); w.conn != nil {
			_ = w.conn.SetLinger(0) // fails only on a closed connection
		}
	}
	return w
}

func (w resetOnClose) finish(cutOff bool) {
	switch {
	case w.conn == nil:
	case cutOff:
		_ = w.conn.Close() // here, before TLS can announce an orderly end
	default:
		_ = w.conn.SetLinger(-1) // fails only on a closed connection
	}
}
