package remote

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// secret is put in queries and headers, and must show in no error.
const secret = "s3cret"

// newClient also checks, at the end, that every call gave its place back.
func newClient(t testing.TB, opts Options) *Client {
	t.Helper()
	if opts.RetryWait == 0 {
		opts.RetryWait = time.Millisecond
	}
	c, err := New(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		c.Close()
		for _, s := range c.services {
			if n := s.active.Load(); n != 0 {
				t.Errorf("%s still counts %d calls", s.name, n)
			}
		}
	})
	return c
}

type server struct {
	*httptest.Server
	requests, connections atomic.Int64
}

func (s *server) host() string { return s.Listener.Addr().String() }

func serve(t testing.TB, handler http.HandlerFunc) *server {
	s := &server{}
	s.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.requests.Add(1)
		handler(w, r)
	}))
	s.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			s.connections.Add(1)
		}
	}
	s.Start()
	t.Cleanup(s.Close)
	return s
}

func ok(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok") }

func echo(w http.ResponseWriter, r *http.Request) {
	if body, err := io.ReadAll(r.Body); err == nil {
		_, _ = w.Write(body)
	}
}

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "why", code) }
}

func hang(_ http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	<-r.Context().Done()
}

// serveRaw reads each request's headers and leaves the rest to a service that need not speak HTTP.
func serveRaw(t *testing.T, answer func(conn *net.TCPConn)) string {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.AcceptTCP()
			if err != nil {
				return
			}
			running.Go(func() {
				defer conn.Close()
				if _, err := http.ReadRequest(bufio.NewReader(conn)); err == nil {
					answer(conn)
				}
			})
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		running.Wait()
	})
	return "http://" + listener.Addr().String()
}

func say(text string) func(*net.TCPConn) {
	return func(conn *net.TCPConn) { _, _ = io.WriteString(conn, text) }
}

func get(url string) *Request { return &Request{URL: url, Trusted: true} }

func post(url string, body Body) *Request {
	return &Request{Method: http.MethodPost, URL: url, Body: body, Trusted: true}
}

func fetch(ctx context.Context, c *Client, r *Request) (code int, body string, err error) {
	resp, err := c.Do(ctx, r)
	if err != nil {
		return 0, "", err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	return resp.StatusCode, string(data), err
}

func wantAnswer(t testing.TB, c *Client, r *Request, code int, body string) {
	t.Helper()
	gotCode, gotBody, err := fetch(t.Context(), c, r)
	if err != nil || gotCode != code || gotBody != body {
		t.Fatalf("got %d %.80q, %v; want %d %.80q", gotCode, gotBody, err, code, body)
	}
}

func wantFailure(t *testing.T, c *Client, r *Request, kind error) *Error {
	t.Helper()
	code, _, err := fetch(t.Context(), c, r)
	failure, isOurs := errors.AsType[*Error](err)
	if !isOurs || !errors.Is(err, kind) {
		t.Fatalf("got status %d and error %v, want %v", code, err, kind)
	}
	if strings.Contains(err.Error(), secret) || strings.Contains(failure.Detail, "127.0.0.1") || strings.Contains(failure.Detail, "://") {
		t.Errorf("the error shows too much: %v", err)
	}
	return failure
}

func wantCount(t *testing.T, what string, got *atomic.Int64, want int64) {
	t.Helper()
	if got.Load() != want {
		t.Errorf("%s: got %d, want %d", what, got.Load(), want)
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

type closerFunc struct {
	io.Reader
	close func()
}

func (c closerFunc) Close() error { c.close(); return nil }

var zeros = readerFunc(func(p []byte) (int, error) { clear(p); return len(p), nil })
