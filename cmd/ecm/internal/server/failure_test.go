package server_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

const obj = "/ecm/test:1/datastreams/OBJ"

func resource(url string) string { return `<resource url="` + url + `"/>` }

// raw is a service that writes what it likes on the connection, and closes it.
func raw(write func(net.Conn)) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := w.(http.Hijacker).Hijack(); err == nil {
			write(conn)
			_ = conn.Close()
		}
	}
}

func says(text string) http.HandlerFunc { return raw(func(conn net.Conn) { fmt.Fprint(conn, text) }) }

// stalls says something and then nothing, until it is hung up on.
func stalls(text string) http.HandlerFunc {
	return raw(func(conn net.Conn) {
		fmt.Fprint(conn, text)
		_, _ = io.Copy(io.Discard, conn)
	})
}

func wantNothingIncoming(t *testing.T, data *ecmtest.Data) {
	t.Helper()
	ecmtest.Eventually(t, "no temporary file is left", func() bool {
		left, err := os.ReadDir(filepath.Join(data.Dir, "blobs", "incoming"))
		return err == nil && len(left) == 0
	})
}

func TestFailingServicesStoreNothing(t *testing.T) {
	const ok = "HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n"
	much := strings.Repeat("x", 200_000)
	cases := map[string]struct {
		service http.HandlerFunc
		status  int
	}{
		"hangs":     {stalls(""), 504},
		"fallsMute": {stalls(ok + "Content-Length: 300000\r\n\r\n" + much), 504},
		"trickles": {raw(func(conn net.Conn) {
			for _, err := fmt.Fprint(conn, ok+"X: "); err == nil; _, err = fmt.Fprint(conn, "x") {
				time.Sleep(20 * time.Millisecond)
			}
		}), 504},
		"resets":       {raw(func(conn net.Conn) { _ = conn.(*net.TCPConn).SetLinger(0) }), 502},
		"overstates":   {says(ok + "Content-Length: 300000\r\n\r\n" + much), 502},
		"twoLengths":   {says(ok + "Content-Length: 1\r\nContent-Length: 2\r\n\r\nab"), 502},
		"breaksChunks": {says(ok + "Transfer-Encoding: chunked\r\n\r\n30d40\r\n" + much + "\r\n"), 502},
		"loops":        {func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/again", http.StatusFound) }, 502},
		"hugeHeader":   {says(ok + "X: " + strings.Repeat(much, 5) + "\r\n\r\nbody"), 502},
		"endlessHeaders": {raw(func(conn net.Conn) {
			for _, err := fmt.Fprint(conn, ok); err == nil; {
				_, err = fmt.Fprint(conn, strings.Repeat("X: more\r\n", 1000))
			}
		}), 502},
		"notHTTP":   {says("220 mail service ready\r\n\r\n"), 502},
		"errorPage": {ecmtest.Answer("text/html", "<html><body>Something went wrong</body></html>"), 502},
	}
	var setters, hosts []string
	for name, c := range cases {
		service := ecmtest.NewService(t, c.service)
		setters, hosts = append(setters, ecmtest.Setter(name, `<resource retry="false" url="`+service.URL+`"/>`)), append(hosts, service.Host)
	}
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", setters...))
	s := data.Start("--first-byte-timeout", "1s", "--silence-timeout", "1s").As(ecmtest.Curator)
	t.Run("each", func(t *testing.T) {
		for name, c := range cases {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				s.For(t).Post(obj+"/methods/"+name, "").Want(c.status).Lacks(hosts...)
			})
		}
	})
	if history := s.History(obj); len(history) != 1 {
		t.Errorf("the history is %+v", history)
	}
	wantNothingIncoming(t, data)
}

func TestDeadOrBusyServiceLeavesOthersAlone(t *testing.T) {
	release := make(chan struct{})
	slow := ecmtest.NewService(t, func(http.ResponseWriter, *http.Request) { <-release })
	dead := ecmtest.NewService(t, says(""))
	sound := ecmtest.NewService(t, ecmtest.Answer("text/plain", "fine"))
	server := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("slow", resource(slow.URL)),
		ecmtest.Getter("dead", `<resource retry="false" url="`+dead.URL+`"/>`), ecmtest.Getter("sound", resource(sound.URL)),
	)).Start("--max-service-calls", "2")
	s := server.As(ecmtest.Reader)
	defer close(release)

	for range 2 {
		go s.Get(obj + "/methods/slow")
	}
	ecmtest.Eventually(t, "two calls are under way", func() bool { return len(slow.Received()) == 2 })
	s.Get(obj+"/methods/slow").Want(503).WantHeader("Retry-After", "1")
	for range 20 {
		s.Get(obj + "/methods/dead").Want(502)
	}
	if reply := s.Get(obj + "/methods/dead").Want(503); reply.Header.Get("Retry-After") == "" || len(dead.Received()) != 20 {
		t.Errorf("the open breaker gave %v, after %d calls", reply.Header, len(dead.Received()))
	}

	const traceparent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	s.Get(obj+"/methods/sound", "Traceparent", traceparent, "X-Request-Id", "mine").Want(200, "fine")
	if got := sound.Last().Header; got.Get("Traceparent") != traceparent || got.Get("X-Request-Id") != "mine" {
		t.Errorf("the service got %v", got)
	}
	s.Get("/metrics").Want(403)
	server.As(ecmtest.Admin).Get("/metrics").Want(200,
		`ecm_method_calls_total{method="dead",status="502"} 20`, `ecm_method_errors_total{method="dead"} 21`,
		`ecm_service_calls_total{service="`+sound.URL+`",status="200"} 1`, `ecm_service_duration_seconds_count{service="`+sound.URL+`"} 1`,
	).Lacks("test:1", ecmtest.Reader+`"`)
}

func TestOverloadIsRefusedAtOnce(t *testing.T) {
	release := make(chan struct{})
	slow := ecmtest.NewService(t, func(http.ResponseWriter, *http.Request) { <-release })
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("slow", resource(slow.URL)))).Start("--max-requests", "2").As(ecmtest.Reader)
	defer close(release)
	for n := 1; n <= 2; n++ {
		s.Get("/ecm").Want(200)
		go s.Get(obj + "/methods/slow")
		ecmtest.Eventually(t, "the call is under way", func() bool { return len(slow.Received()) == n })
	}
	s.Get("/ecm").Want(503, "limit of 2").WantHeader("Retry-After", "1")
	s.Get("/healthz").Want(200)
}

func TestMethodThatCallsItselfIsStopped(t *testing.T) {
	s := ecmtest.NewData(t).SetRules("p, role:everyone, test:1, *, getDatastreamDissemination, allow").
		Declare(ecmtest.Methods("OBJ", ecmtest.Getter("again", resource("http://${ecm.server}"+obj+"/methods/again")))).Start()
	s.Get(obj+"/methods/again").Want(508, "Loop")
	s.Stop()
	if calls := strings.Count(s.Log.String(), `"msg":"request"`); calls != 9 {
		t.Errorf("there were %d requests, want the first and 8 nested ones", calls)
	}
}

func TestClientsThatStallOrLeaveCostNothing(t *testing.T) {
	before := goleak.IgnoreCurrent()
	// A cache's own timer ends only when the cache is collected.
	t.Cleanup(func() {
		goleak.VerifyNone(t, before, goleak.IgnoreTopFunction("github.com/maypok86/otter/v2.periodicCleanUp[...]"))
	})
	endless := func(w http.ResponseWriter, _ *http.Request) {
		for block, err := make([]byte, 64<<10), error(nil); err == nil; time.Sleep(time.Millisecond) {
			_, err = w.Write(block)
		}
	}
	source, echo := ecmtest.NewService(t, endless), ecmtest.NewService(t, ecmtest.Echo)
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("pour", resource(source.URL)), ecmtest.Setter("fill", resource(source.URL)),
		ecmtest.Setter("put", resource(echo.URL)+`<messagebody kind="user"/>`))).
		Ingest(repository.NewRecord("test:2", "").Add("OBJ", repository.Managed, repository.Version{}, make([]byte, 32<<20)))
	s := data.SetRules("p, role:everyone, *, OBJ, *, allow").Start("--silence-timeout", "300ms")
	send := func(text string) net.Conn {
		conn, err := net.Dial("tcp", s.Server.Address())
		ecmtest.Must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		ecmtest.Must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		fmt.Fprint(conn, text)
		return conn
	}
	logged := func(part string) {
		ecmtest.Eventually(t, "the log has "+part, func() bool { return strings.Contains(s.Log.String(), part) })
	}

	for text, want := range map[string]string{
		"":                            "",
		"GET /healthz HTTP/1.1\r\nHo": "",
		"GET /healthz HTTP/1.1\r\nHost: h\r\n\r\n":                                          "HTTP/1.1 200",
		"POST /none HTTP/1.1\r\nHost: h\r\nContent-Length: 9\r\n\r\nsome":                   "HTTP/1.1 404",
		"POST " + obj + "/methods/put HTTP/1.1\r\nHost: h\r\nContent-Length: 9\r\n\r\nsome": "HTTP/1.1 408",
	} {
		if got, err := io.ReadAll(bufio.NewReader(send(text))); err != nil || !strings.HasPrefix(string(got), want) {
			t.Errorf("a client that stalled after %q got %.60q and was not dropped: %v", text, got, err)
		}
	}

	// These take none of their answers.
	send("GET " + obj + "/methods/pour HTTP/1.1\r\nHost: h\r\n\r\n")
	send("GET /ecm/test:2/datastreams/OBJ/content HTTP/1.1\r\nHost: h\r\nRange: bytes=1-\r\n\r\n")
	logged(`/methods/pour","status":200`)
	logged(`/content","status":206`)

	leaver := send("POST " + obj + "/methods/fill HTTP/1.1\r\nHost: h\r\n\r\n")
	ecmtest.Eventually(t, "the answer is being written", func() bool {
		files, _ := os.ReadDir(filepath.Join(data.Dir, "blobs", "incoming"))
		return len(files) > 0
	})
	ecmtest.Must(t, leaver.Close())
	logged(`/methods/fill","status":499`)
	wantNothingIncoming(t, data)
	if history := s.History(obj); len(history) != 1 {
		t.Errorf("the history is %+v", history)
	}
}
