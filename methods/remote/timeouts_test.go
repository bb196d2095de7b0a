package remote

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

// pauses are what a service takes before it accepts, before it answers, and within its answer.
type pauses struct{ connect, firstByte, silence time.Duration }

func (p pauses) dial(ctx context.Context, _ netip.AddrPort) (net.Conn, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(p.connect):
	}
	ours, theirs := net.Pipe()
	go func() {
		defer theirs.Close()
		if request, err := http.ReadRequest(bufio.NewReader(theirs)); err == nil {
			_, _ = io.Copy(io.Discard, request.Body)
			time.Sleep(p.firstByte)
			_, _ = io.WriteString(theirs, "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\no")
			time.Sleep(p.silence)
			_, _ = io.WriteString(theirs, "k")
		}
	}()
	return ours, nil
}

// The clock is synctest's, so the real defaults are met to the millisecond and nothing waits.
func TestDefaultTimeoutsJustBelowAndAbove(t *testing.T) {
	const url = "http://127.0.0.1/"
	for way, request := range map[string]*Request{"pool": get(url), "transport": post(url, Bytes(make([]byte, smallBody+1)))} {
		for limit, around := range map[string]func(time.Duration) pauses{
			"connect":    func(off time.Duration) pauses { return pauses{connect: 5*time.Second + off} },
			"first byte": func(off time.Duration) pauses { return pauses{firstByte: 5*time.Minute + off} },
			"silence":    func(off time.Duration) pauses { return pauses{silence: 2*time.Minute + off} },
		} {
			t.Run(way+"/"+limit, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					wantAnswer(t, newClient(t, Options{Dial: around(-time.Millisecond).dial}), request, 200, "ok")
					_ = wantFailure(t, newClient(t, Options{Dial: around(time.Millisecond).dial}), request, ErrTimeout)
					time.Sleep(time.Minute) // for the service to end
				})
			})
		}
	}
}
