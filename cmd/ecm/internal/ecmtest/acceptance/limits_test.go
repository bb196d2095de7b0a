package acceptance

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

// padded returns XML of exactly size bytes.
func padded(open, end string, size int) string {
	return open + strings.Repeat(" ", size-len(open)-len(end)) + end
}

func nested(open, middle, end string, depth int) string {
	return strings.Repeat(open, depth) + middle + strings.Repeat(end, depth)
}

// TestDefaultLimits has the server, with its memory capped, take input at each limit and refuse one unit more.
func TestDefaultLimits(t *testing.T) {
	const capKiB = "1048576"
	p := ecmtest.SpawnCommand(t, exec.Command("sh", "-c", `ulimit -d `+capKiB+` && exec "$0" serve --listen 127.0.0.1:0 --data "$1"`,
		ecmtest.Binary(t), withEchoSetter(t).Dir))
	admin := p.As(ecmtest.Admin)
	const pipeline = `<d xmlns:os="http://ns.opensocial.org/2008/markup">`
	for name, c := range map[string]struct {
		verb, path string
		limit      int
		input      func(n int) string
		named      string
	}{
		"inline XML":      {"PUT", "/fedora/objects/test:1/datastreams/DC", 64 << 20, func(n int) string { return padded("<a>", "</a>", n) }, "64 MiB"},
		"converter input": {"POST", "/jsondumper", 64 << 20, func(n int) string { return padded("<a>", "</a>", n) }, "limit"},
		"XML nesting":     {"POST", "/jsondumper", 256, func(n int) string { return nested("<a>", "", "</a>", n) }, "256"},
		"stored nesting":  {"PUT", "/fedora/objects/test:1/datastreams/DC", 256, func(n int) string { return nested("<a>", "", "</a>", n) }, "256"},
		"pipeline size":   {"POST", "/pipeline", 4 << 20, func(n int) string { return padded(pipeline+`<os:Var key="a" value="b"/>`, "</d>", n) }, "limit"},
		"expression nesting": {"POST", "/pipeline", 64, func(n int) string {
			return pipeline + `<os:Var key="a" value="${` + nested("(", "1", ")", n) + `}"/></d>`
		}, "64"},
		"pipeline elements": {"POST", "/pipeline", 256, func(n int) string {
			var elements strings.Builder
			for i := range n {
				fmt.Fprintf(&elements, `<os:Var key="k%d" value="v"/>`, i)
			}
			return pipeline + elements.String() + "</d>"
		}, "256"},
	} {
		t.Run(name, func(t *testing.T) {
			admin.For(t).Do(c.verb, c.path, c.input(c.limit), "Content-Type", "text/xml").Want(200)
			if reply := admin.Do(c.verb, c.path, c.input(c.limit+1), "Content-Type", "text/xml"); reply.Status/100 != 4 || !strings.Contains(reply.Body, c.named) {
				t.Errorf("one more gave %d, %v: %.300s", reply.Status, reply.Err, reply.Body)
			}
		})
	}

	// 256 GiB cannot be sent here, but is judged as soon as it is announced.
	for length, want := range map[int64]int{256 << 30: http.StatusContinue, 256<<30 + 1: http.StatusRequestEntityTooLarge} {
		conn, err := net.Dial("tcp", strings.TrimPrefix(p.URL, "http://"))
		ecmtest.Must(t, err)
		ecmtest.Must(t, conn.SetDeadline(time.Now().Add(time.Minute))) // the server must not wait out its silence timeout
		request, _ := http.NewRequest("POST", "/", nil)
		request.SetBasicAuth(ecmtest.Admin, ecmtest.Password)
		fmt.Fprintf(conn, "POST %s/methods/put HTTP/1.1\r\nHost: h\r\nAuthorization: %s\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n",
			obj, request.Header.Get("Authorization"), length)
		if response, err := http.ReadResponse(bufio.NewReader(conn), request); err != nil || response.StatusCode != want {
			t.Errorf("announcing %d bytes gave %v, %v", length, response, err)
		}
		ecmtest.Must(t, conn.Close())
	}

	// Input without an end must not be waited for, or held. The refusal may overtake the sender as a reset.
	for _, path := range []string{"/jsondumper", "/rdfdumper", "/pipeline", "/batches", "/fedora/objects/test:new", "/fedora/services/methods", "/services/thumbnail"} {
		if response, err := admin.Open("POST", path, io.MultiReader(strings.NewReader(`<a b="`), letters{})); err == nil {
			if ecmtest.Must(t, response.Body.Close()); response.StatusCode < 400 {
				t.Errorf("%s took endless input with %s", path, response.Status)
			}
		}
		admin.Get("/readyz").Want(200)
	}
}

type letters struct{}

func (letters) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = 'x'
	}
	return len(p), nil
}
