package remote_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"testing"

	"github.com/dsmethods/ecm/methods/remote"
)

// TestSpoiltConnectionsAreNotReused has a service do something to the connection
// after its first answer. The second call, which may not be repeated, must still get its own answer.
func TestSpoiltConnectionsAreNotReused(t *testing.T) {
	const answer = "HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n"
	for name, c := range map[string]struct {
		extra       string // sent with the answer
		spoil       func(net.Conn)
		connections int
	}{
		"nothing":              {"", func(net.Conn) {}, 1},
		"closes it":            {"", func(conn net.Conn) { _ = conn.Close() }, 2},
		"answers unasked":      {"", func(conn net.Conn) { fmt.Fprint(conn, answer+"/x") }, 2},
		"says more than it is": {answer + "/x", func(net.Conn) {}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			if err != nil {
				t.Fatal(err)
			}
			var serving sync.WaitGroup
			defer serving.Wait()
			defer listener.Close()
			accepted := make(chan net.Conn, 2)
			serving.Go(func() {
				for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
					accepted <- conn
					serving.Go(func() {
						defer conn.Close()
						for reader := bufio.NewReader(conn); ; {
							request, err := http.ReadRequest(reader)
							if err != nil {
								return
							}
							fmt.Fprint(conn, answer+request.URL.Path+c.extra)
						}
					})
				}
			})
			client, err := remote.New(remote.Options{})
			if err != nil {
				t.Fatal(err)
			}
			defer client.Close()
			call := func(path string) {
				response, err := client.Do(t.Context(), &remote.Request{Method: "POST", URL: "http://" + listener.Addr().String() + path, Trusted: true})
				if err != nil {
					t.Fatal(err)
				}
				defer response.Body.Close()
				if body, err := io.ReadAll(response.Body); string(body) != path {
					t.Errorf("asked for %s and got %q, %v", path, body, err)
				}
			}
			call("/a")
			c.spoil(<-accepted)
			call("/b")
			if got := 1 + len(accepted); got != c.connections {
				t.Errorf("%d connections were made, want %d", got, c.connections)
			}
		})
	}
}
