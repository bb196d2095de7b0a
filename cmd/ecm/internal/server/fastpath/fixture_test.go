package fastpath

import (
	"bufio"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// stuck is when a test gives up.
const stuck = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func standard(handler http.HandlerFunc) *http.Server {
	return &http.Server{Handler: handler, ReadHeaderTimeout: 2 * stuck, IdleTimeout: 2 * stuck, ErrorLog: log.New(io.Discard, "", 0)}
}

type server interface {
	Serve(net.Listener) error
	Close() error
}

func start(t *testing.T, s server) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	ended := make(chan error)
	go func() { ended <- s.Serve(listener) }()
	t.Cleanup(func() {
		if err := errors.Join(s.Close(), <-ended); !errors.Is(err, http.ErrServerClosed) {
			t.Errorf("Serve ended with %v", err)
		}
	})
	return listener.Addr().String()
}

// client is one connection.
type client struct {
	net.Conn
	t      *testing.T
	reader *bufio.Reader
}

func dial(t *testing.T, address string) *client {
	socket, err := net.Dial("tcp", address)
	must(t, err)
	must(t, socket.SetDeadline(time.Now().Add(stuck)))
	t.Cleanup(func() { _ = socket.Close() })
	return &client{socket, t, bufio.NewReader(socket)}
}

func get(path string, fields ...string) string {
	head := "GET " + path + " HTTP/1.1\r\nHost: archive.test\r\n"
	for _, field := range fields {
		head += field + "\r\n"
	}
	return head + "\r\n"
}

func (c *client) send(text string) *client {
	_, err := io.WriteString(c, text)
	must(c.t, err)
	return c
}

// answer is all that a client can tell of one.
type answer struct {
	Status          int
	Header          http.Header
	Length          int64
	Body            string
	Whole, Dated    bool
	SaidToBeTheLast bool
}

func (c *client) receive() answer {
	resp, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return answer{}
	}
	body, err := io.ReadAll(resp.Body)
	_, undated := http.ParseTime(resp.Header.Get("Date"))
	resp.Header.Del("Date")
	return answer{resp.StatusCode, resp.Header, resp.ContentLength, string(body), err == nil, undated == nil, resp.Close}
}

func (c *client) want(body string) {
	c.t.Helper()
	if got := c.receive(); !got.Whole || got.Body != body {
		c.t.Fatalf("got %+v, want %q", got, body)
	}
}

func (c *client) wantClosed() {
	c.t.Helper()
	if _, err := c.reader.ReadByte(); !errors.Is(err, io.EOF) {
		c.t.Fatalf("the connection is not closed: %v", err)
	}
}

// carrier names who serves a request.
func carrier(w http.ResponseWriter) string {
	if _, ours := w.(*response); ours {
		return "fastpath"
	}
	return "net/http"
}
