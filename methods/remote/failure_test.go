package remote

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"
)

const (
	brief = 40 * time.Millisecond  // a limit that is meant to run out
	ample = 400 * time.Millisecond // a limit that steps of brief stay within
)

func TestMisbehavingServices(t *testing.T) {
	const head = "HTTP/1.1 200 OK\r\n"
	stall := func(text string) func(*net.TCPConn) {
		return func(conn *net.TCPConn) {
			say(text)(conn)
			_, _ = io.Copy(io.Discard, conn)
		}
	}
	drip := func(piece string, pause time.Duration) func(*net.TCPConn) {
		return func(conn *net.TCPConn) {
			for _, err := io.WriteString(conn, head); err == nil; _, err = io.WriteString(conn, piece) {
				time.Sleep(pause)
			}
		}
	}
	for name, test := range map[string]struct {
		service func(*net.TCPConn)
		want    error
	}{
		"hangs":                 {stall(""), ErrTimeout},
		"trickles headers":      {drip("A: b\r\n", brief/8), ErrTimeout},
		"stalls in the body":    {stall(head + "Content-Length: 9\r\n\r\nabc"), ErrTimeout},
		"closes":                {say(""), ErrBrokenOff},
		"resets":                {func(conn *net.TCPConn) { _ = conn.SetLinger(0) }, ErrBrokenOff},
		"closes in the headers": {say(head + "A: b\r\n"), ErrBrokenOff},
		"sends too little":      {say(head + "Content-Length: 9\r\n\r\nabc"), ErrBrokenOff},
		"omits the last chunk":  {say(head + "Transfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n"), ErrBrokenOff},
		"garbles a chunk":       {say(head + "Transfer-Encoding: chunked\r\n\r\nxyz\r\n"), ErrBadAnswer},
		"gives two lengths":     {say(head + "Content-Length: 1\r\nContent-Length: 2\r\n\r\nab"), ErrBadAnswer},
		"sends endless headers": {drip("A: "+strings.Repeat("b", 4000)+"\r\n", 0), ErrBadAnswer},
		"echoes the request":    {say("GET /?key=" + secret + " HTTP/1.1\r\n\r\n"), ErrBadAnswer},
		"switches protocol":     {stall("HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: x\r\n\r\n"), ErrBadAnswer},
	} {
		t.Run(name, func(t *testing.T) {
			var opts Options
			if errors.Is(test.want, ErrTimeout) {
				opts = Options{FirstByte: 2 * brief, Silence: brief}
			}
			_ = wantFailure(t, newClient(t, opts), get(serveRaw(t, test.service)+"/?key="+secret), test.want)
		})
	}
}

func TestUnsendableRequests(t *testing.T) {
	s, c := serve(t, ok), newClient(t, Options{})
	for _, r := range []*Request{
		get("file:///" + secret), get("http:///" + secret), get("http://127.0.0.1:99999/"), get(s.URL + "/%zz?" + secret),
		{URL: s.URL, Trusted: true, Header: http.Header{"A": {secret + "\r\nB: c"}}},
		{URL: s.URL, Trusted: true, Method: "G T"},
	} {
		_ = wantFailure(t, c, r, ErrInvalid)
	}
	wantCount(t, "requests", &s.requests, 0)
}

func TestHeaderLimit(t *testing.T) {
	const frame = "HTTP/1.1 204 No Content\r\nA: \r\n\r\n"
	sized := func(n int) *Request {
		return get(serveRaw(t, say(strings.Replace(frame, "A: ", "A: "+strings.Repeat("b", n-len(frame)), 1))))
	}
	c := newClient(t, Options{MaxHeaderBytes: 1000})
	wantAnswer(t, c, sized(1000), 204, "")
	_ = wantFailure(t, c, sized(1001), ErrBadAnswer)
}

func TestConnecting(t *testing.T) {
	silent := func(ctx context.Context, _ netip.AddrPort) (net.Conn, error) {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	_ = wantFailure(t, newClient(t, Options{Connect: brief, Dial: silent}), get("http://192.0.2.1/"), ErrTimeout)
	refusing := func(context.Context, netip.AddrPort) (net.Conn, error) { return nil, errors.New("refused") }
	_ = wantFailure(t, newClient(t, Options{Dial: refusing}), get("http://192.0.2.1/?"+secret), ErrUnreachable)
}

func TestSlowButSteadyIsNoTimeout(t *testing.T) {
	const steps = int(ample/brief) + 2
	limits := Options{FirstByte: ample, Silence: ample}
	t.Run("answer", func(t *testing.T) {
		t.Parallel()
		s := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			for range steps {
				_, _ = io.WriteString(w, "x")
				w.(http.Flusher).Flush()
				time.Sleep(brief)
			}
		})
		wantAnswer(t, newClient(t, limits), get(s.URL), 200, strings.Repeat("x", steps))
	})
	t.Run("upload", func(t *testing.T) {
		t.Parallel()
		slow := readerFunc(func(p []byte) (int, error) {
			time.Sleep(brief)
			return copy(p, "x"), nil
		})
		wantAnswer(t, newClient(t, limits), post(serve(t, echo).URL, Once(-1, io.LimitReader(slow, int64(steps)))), 200, strings.Repeat("x", steps))
	})
	t.Run("reader", func(t *testing.T) {
		t.Parallel()
		s := serve(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 1<<20)) })
		resp, err := newClient(t, limits).Do(t.Context(), get(s.URL))
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		_, _ = resp.Body.Read(make([]byte, 1))
		time.Sleep(ample + brief)
		if _, err := io.Copy(io.Discard, resp.Body); err != nil {
			t.Error(err)
		}
	})
}

func TestFirstByteIsCountedFromTheEndOfTheUpload(t *testing.T) {
	s := serve(t, hang)
	r := post(s.URL, Once(-1, strings.NewReader("x")))
	r.FirstByte = brief
	if failure := wantFailure(t, newClient(t, Options{}), r, ErrTimeout); !strings.Contains(failure.Detail, "within 40ms") {
		t.Errorf("the limit is not named: %s", failure.Detail)
	}
}

func TestServiceThatStopsReading(t *testing.T) {
	done := make(chan struct{})
	defer close(done)
	url := serveRaw(t, func(*net.TCPConn) { <-done })
	_ = wantFailure(t, newClient(t, Options{Silence: brief}), post(url, Once(-1, zeros)), ErrTimeout)
}

func TestFaultyBodyNeverArrivesWhole(t *testing.T) {
	damaged := errors.New("damaged")
	var whole atomic.Int64
	s := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		if _, err := io.Copy(io.Discard, r.Body); err == nil {
			whole.Add(1)
		}
	})
	c := newClient(t, Options{BreakAfter: 1})
	for _, size := range []int64{10, 1 << 20} {
		failing := func() io.Reader { return io.MultiReader(io.LimitReader(zeros, size), iotest.ErrReader(damaged)) }
		for _, body := range []Body{
			Once(size, failing()), Once(-1, failing()), Once(size, iotest.DataErrReader(failing())),
			Reopenable(size, func(context.Context) (io.ReadCloser, error) { return nil, damaged }),
		} {
			if failure := wantFailure(t, c, post(s.URL, body), ErrBody); !errors.Is(failure, damaged) {
				t.Errorf("the cause is lost: %v", failure)
			}
		}
		_ = wantFailure(t, c, post(s.URL, Once(size, io.LimitReader(zeros, size-1))), ErrBody)
		_ = wantFailure(t, c, post(s.URL, Once(size, io.LimitReader(zeros, size+1))), ErrBody)
	}
	s.Close()
	wantCount(t, "whole bodies", &whole, 0)
}

func TestBreakerOpensForOneServiceAndRecovers(t *testing.T) {
	var code atomic.Int64
	s := serve(t, func(w http.ResponseWriter, r *http.Request) { status(int(code.Load()))(w, r) })
	c := newClient(t, Options{BreakAfter: 3, BreakFor: ample})
	for _, answer := range []int{404, 404, 404, 429, 429, 429, 500, 500, 500, 503, 503, 200, 502, 503, 504} {
		code.Store(int64(answer))
		wantAnswer(t, c, get(s.URL), answer, "why\n")
	}
	code.Store(200)
	if failure := wantFailure(t, c, get(s.URL), ErrOverloaded); failure.RetryAfter != ample {
		t.Errorf("retry after %s", failure.RetryAfter)
	}
	wantCount(t, "requests", &s.requests, 15)
	wantAnswer(t, c, get(serve(t, ok).URL), 200, "ok")
	time.Sleep(ample + brief)
	wantAnswer(t, c, get(s.URL), 200, "why\n")
}

func TestCallersWhoGiveUpDoNotOpenTheBreaker(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/hang" {
			cancel()
			hang(w, r)
		}
		ok(w, r)
	})
	c := newClient(t, Options{BreakAfter: 1})
	if _, _, err := fetch(ctx, c, get(s.URL+"/hang")); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	hurried, stop := context.WithTimeout(t.Context(), brief)
	defer stop()
	if _, _, err := fetch(hurried, c, get(s.URL+"/hang")); !errors.Is(err, ErrTimeout) {
		t.Errorf("got %v", err)
	}
	wantAnswer(t, c, get(s.URL), 200, "ok")
}

func TestBoundsOnCallsAndServices(t *testing.T) {
	a, b, third := serve(t, ok), serve(t, ok), serve(t, ok)
	c := newClient(t, Options{MaxConcurrent: 2, MaxServices: 2})
	hold := func(s *server) io.Closer {
		resp, err := c.Do(t.Context(), get(s.URL))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = resp.Body.Close() })
		return resp.Body
	}
	first, _ := hold(a), hold(a)
	if failure := wantFailure(t, c, get(a.URL), ErrOverloaded); failure.RetryAfter <= 0 {
		t.Error("no time to retry after")
	}
	other := hold(b)
	_ = wantFailure(t, c, get(third.URL), ErrOverloaded)
	_, _ = first.Close(), other.Close()
	wantAnswer(t, c, get(a.URL), 200, "ok")
	wantAnswer(t, c, get(third.URL), 200, "ok")
	if len(c.services) != 2 {
		t.Errorf("%d services are kept", len(c.services))
	}
}

func TestEachCallIsObservedOnce(t *testing.T) {
	var seen []Outcome
	c := newClient(t, Options{Observe: func(o Outcome) { seen = append(seen, o) }})
	unwell, empty := serve(t, status(503)), serve(t, func(http.ResponseWriter, *http.Request) {})
	cut := serveRaw(t, say("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc"))
	for _, test := range []struct {
		request *Request
		status  int
		err     error
	}{
		{&Request{URL: unwell.URL, Trusted: true, Retry: true}, 503, nil},
		{get(empty.URL), 200, nil},
		{get(cut), 200, ErrBrokenOff},
		{&Request{URL: empty.URL}, 0, ErrRefused},
	} {
		seen = nil
		_, _, _ = fetch(t.Context(), c, test.request)
		if len(seen) != 1 || seen[0].Service != test.request.URL || seen[0].Status != test.status ||
			!errors.Is(seen[0].Err, test.err) || seen[0].Duration <= 0 || seen[0].Trusted != test.request.Trusted {
			t.Errorf("want status %d and %v, saw %+v", test.status, test.err, seen)
		}
	}
}

func TestCallThatCallsItselfIsStopped(t *testing.T) {
	const parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	c := newClient(t, Options{MaxHops: 3})
	var s *server
	var loops atomic.Int64
	self := func() *Request {
		return &Request{URL: s.URL, Trusted: true, Retry: true, Header: http.Header{"ecm-hops": {"0"}}}
	}
	s = serve(t, func(w http.ResponseWriter, r *http.Request) {
		trace := TraceOf(r.Header)
		if trace.RequestID != "id" || trace.Traceparent != parent || trace.Tracestate != "a=b" {
			t.Errorf("the trace became %+v", trace)
		}
		if _, _, err := fetch(WithTrace(r.Context(), trace), c, self()); errors.Is(err, ErrLoop) {
			loops.Add(1)
		}
		w.WriteHeader(http.StatusBadGateway)
	})
	_, _, _ = fetch(WithTrace(t.Context(), Trace{RequestID: "id", Traceparent: parent, Tracestate: "a=b"}), c, self())
	wantCount(t, "loops stopped", &loops, 3)
	wantCount(t, "requests, three deep for each of three attempts", &s.requests, 9)

	unfit := http.Header{"X-Request-Id": {"a\x00"}, "Traceparent": {"x"}, "Tracestate": {"a=b"}, "Ecm-Hops": {"-9"}}
	if trace := TraceOf(unfit); trace != (Trace{}) {
		t.Errorf("kept %+v", trace)
	}
}
