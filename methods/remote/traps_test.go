package remote

import (
	"bytes"
	"compress/gzip"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// Each side sends its next piece only after it has seen the other's, which any buffering would deadlock.
func TestBodiesStreamBothWays(t *testing.T) {
	s := serve(t, func(w http.ResponseWriter, r *http.Request) {
		control := http.NewResponseController(w)
		_ = control.EnableFullDuplex()
		for piece := make([]byte, 4); ; {
			if _, err := io.ReadFull(r.Body, piece); err != nil {
				return
			}
			_, _ = w.Write(bytes.ToUpper(piece))
			_ = control.Flush()
		}
	})
	source, feed := io.Pipe()
	go func() { _, _ = io.WriteString(feed, "ping") }()
	resp, err := newClient(t, Options{}).Do(t.Context(), post(s.URL, Once(-1, source)))
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	first := make([]byte, 4)
	if _, err := io.ReadFull(resp.Body, first); err != nil {
		t.Fatal(err)
	}
	_, _ = io.WriteString(feed, "pong")
	_ = feed.Close()
	if rest, err := io.ReadAll(resp.Body); err != nil || string(first)+string(rest) != "PINGPONG" {
		t.Fatalf("got %q %q, %v", first, rest, err)
	}
}

func TestBodyIsOpenedOncePerAttemptAndSentWithItsLength(t *testing.T) {
	for _, size := range []int{1, smallBody, smallBody + 1, 1 << 20} {
		content := strings.Repeat("x", size)
		var s *server
		s = serve(t, func(w http.ResponseWriter, r *http.Request) {
			if r.ContentLength != int64(size) {
				t.Errorf("Content-Length is %d, want %d", r.ContentLength, size)
			}
			body, _ := io.ReadAll(r.Body)
			if s.requests.Load() == 2 {
				w.WriteHeader(http.StatusServiceUnavailable)
			}
			_, _ = w.Write(body)
		})
		var opened atomic.Int64
		var open sync.WaitGroup
		r := post(s.URL, Reopenable(int64(size), func(context.Context) (io.ReadCloser, error) {
			opened.Add(1)
			open.Add(1)
			return closerFunc{strings.NewReader(content), open.Done}, nil
		}))
		r.Retry = true
		c := newClient(t, Options{})
		wantAnswer(t, c, r, 200, content)
		wantCount(t, "opens", &opened, 1)
		wantAnswer(t, c, r, 200, content)
		wantCount(t, "opens", &opened, 3)
		open.Wait()
		wantAnswer(t, c, post(s.URL, Bytes([]byte(content))), 200, content)
	}
}

func TestWhatIsRetried(t *testing.T) {
	for name, test := range map[string]struct {
		request    Request
		code       int
		retryAfter string
		want       int64
	}{
		"asked for":             {Request{Retry: true}, 503, "", 3},
		"too many requests":     {Request{Retry: true}, 429, "0", 3},
		"not asked for":         {Request{}, 503, "", 1},
		"POST":                  {Request{Method: "POST", Body: Bytes([]byte("x"))}, 503, "", 1},
		"one-shot body":         {Request{Method: "POST", Retry: true, Body: Once(1, strings.NewReader("x"))}, 503, "", 1},
		"500":                   {Request{Retry: true}, 500, "", 1},
		"404":                   {Request{Retry: true}, 404, "", 1},
		"long Retry-After":      {Request{Retry: true}, 503, "3", 1},
		"endless Retry-After":   {Request{Retry: true}, 503, "99999999999999999999", 1},
		"Retry-After as a date": {Request{Retry: true}, 503, "Fri, 31 Dec 2100 23:59:59 GMT", 1},
	} {
		t.Run(name, func(t *testing.T) {
			s := serve(t, func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Retry-After", test.retryAfter)
				status(test.code)(w, r)
			})
			test.request.URL, test.request.Trusted = s.URL, true
			// The last answer is the caller's, body and all.
			wantAnswer(t, newClient(t, Options{}), &test.request, test.code, "why\n")
			wantCount(t, "requests", &s.requests, test.want)
		})
	}
}

func TestShortRetryAfterIsHonoured(t *testing.T) {
	resp := &http.Response{Header: http.Header{"Retry-After": {"2"}}}
	if wait := backoff(1e6, 2e9, 0, resp); wait != 2e9 {
		t.Errorf("waits %s, want 2s", wait)
	}
}

func TestRetryDoesNotWaitForAStalledErrorBody(t *testing.T) {
	var s *server
	s = serve(t, func(w http.ResponseWriter, r *http.Request) {
		if s.requests.Load() > 1 {
			ok(w, r)
			return
		}
		w.WriteHeader(http.StatusBadGateway)
		w.(http.Flusher).Flush()
		hang(w, r)
	})
	wantAnswer(t, newClient(t, Options{}), &Request{URL: s.URL, Trusted: true, Retry: true}, 200, "ok")
}

func TestGETIsNotReplayedOnAReusedConnectionUnlessAsked(t *testing.T) {
	for _, retry := range []bool{false, true} {
		var s *server
		s = serve(t, func(w http.ResponseWriter, r *http.Request) {
			if s.requests.Load() == 2 {
				panic(http.ErrAbortHandler)
			}
			ok(w, r)
		})
		c, r := newClient(t, Options{}), &Request{URL: s.URL, Trusted: true, Retry: retry}
		wantAnswer(t, c, r, 200, "ok")
		if retry {
			wantAnswer(t, c, r, 200, "ok")
		} else {
			_ = wantFailure(t, c, r, ErrBrokenOff)
			wantCount(t, "requests", &s.requests, 2)
		}
	}
}

func TestFailureKeepsIdleConnections(t *testing.T) {
	good := serve(t, ok)
	bad := serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	c := newClient(t, Options{})
	wantAnswer(t, c, get(good.URL), 200, "ok")
	_ = wantFailure(t, c, &Request{URL: bad.URL, Trusted: true, Retry: true}, ErrBrokenOff)
	wantAnswer(t, c, get(good.URL), 200, "ok")
	wantCount(t, "attempts", &bad.requests, 3)
	wantCount(t, "connections", &good.connections, 1)
}

func TestHundredStreamsRunAtOnceAndKeepTheirConnections(t *testing.T) {
	const streams = 100
	var arrived sync.WaitGroup
	s := serve(t, func(w http.ResponseWriter, r *http.Request) {
		arrived.Done()
		arrived.Wait()
		ok(w, r)
	})
	c := newClient(t, Options{})
	for range 2 {
		arrived.Add(streams)
		var calls sync.WaitGroup
		for range streams {
			calls.Go(func() {
				if _, _, err := fetch(t.Context(), c, get(s.URL)); err != nil {
					t.Error(err)
					arrived.Done()
				}
			})
		}
		calls.Wait()
	}
	wantCount(t, "connections", &s.connections, streams)
}

// retryablehttp's logger holds the real standard error, and net/http reads the
// proxy variables once, so both are looked at in a process of their own.
func TestNothingIsLoggedAndNoProxyIsUsed(t *testing.T) {
	if os.Getenv("REMOTE_TEST_CHILD") != "" {
		s := serve(t, status(503))
		network := newNetwork(s, map[string][]string{"service.test": {"192.0.2.1"}})
		r := &Request{URL: "http://service.test/?key=" + secret, Trusted: true, Retry: true}
		wantAnswer(t, newClient(t, network.options()), r, 503, "why\n")
		return
	}
	proxy := serve(t, ok)
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "REMOTE_TEST_CHILD=1", "HTTP_PROXY="+proxy.URL, "http_proxy="+proxy.URL, "NO_PROXY=", "no_proxy=")
	if out, err := child.CombinedOutput(); err != nil || bytes.Contains(out, []byte(secret)) {
		t.Errorf("%v: %s", err, out)
	}
}

func TestGzipIsNeitherAskedForNorUnpacked(t *testing.T) {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, _ = io.WriteString(packer, "text")
	_ = packer.Close()
	s := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if asked := r.Header.Get("Accept-Encoding"); asked != "identity" {
			t.Errorf("asked for %s", asked)
		}
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = w.Write(packed.Bytes())
	})
	wantAnswer(t, newClient(t, Options{}), get(s.URL), 200, packed.String())
}

func TestHostHeaderAndCredentialsInTheURL(t *testing.T) {
	s := serve(t, func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		_, _ = io.WriteString(w, r.Host+" "+user+" "+password)
	})
	r := get("http://ada:p%40ss@" + s.host())
	r.Header = http.Header{"host": {"virtual.test"}}
	wantAnswer(t, newClient(t, Options{}), r, 200, "virtual.test ada p@ss")
	if len(r.Header) != 1 {
		t.Errorf("the caller's header became %v", r.Header)
	}
}

func TestTLSIsVerified(t *testing.T) {
	s := httptest.NewTLSServer(http.HandlerFunc(ok))
	defer s.Close()
	_ = wantFailure(t, newClient(t, Options{}), get(s.URL), ErrUnreachable)
	trusting := s.Client().Transport.(*http.Transport).TLSClientConfig
	wantAnswer(t, newClient(t, Options{TLS: trusting}), get(s.URL), 200, "ok")
	_ = wantFailure(t, newClient(t, Options{}), get("https://"+serve(t, ok).host()), ErrUnreachable)
}

func TestTrustedView(t *testing.T) {
	s := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/old" {
			_, _ = io.Copy(io.Discard, r.Body)
			http.Redirect(w, r, "/new", http.StatusTemporaryRedirect)
			return
		}
		echo(w, r)
	})
	client := newClient(t, Options{}).Trusted()
	var open sync.WaitGroup
	oneShot := func() io.Reader {
		open.Add(1)
		return closerFunc{strings.NewReader("text"), open.Done}
	}
	for path, body := range map[string]io.Reader{"/old": strings.NewReader("text"), "/new": oneShot()} {
		resp, err := client.Post(s.URL+path, "text/plain", body)
		if err != nil {
			t.Fatal(err)
		}
		if got, _ := io.ReadAll(resp.Body); string(got) != "text" {
			t.Errorf("%s: got %q", path, got)
		}
		_ = resp.Body.Close()
	}
	for _, url := range []string{s.URL + "/old", "ftp://" + s.host()} {
		if _, err := client.Post(url, "text/plain", oneShot()); err == nil {
			t.Errorf("%s: no error", url)
		}
	}
	open.Wait()
}

func BenchmarkCall(b *testing.B) {
	answer, sent := make([]byte, 1<<10), make([]byte, 4<<10)
	s := serve(b, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		_, _ = w.Write(answer)
	})
	c, bare := newClient(b, Options{}), &http.Client{Transport: &http.Transport{DisableCompression: true, IdleConnTimeout: 30 * time.Second}}
	defer bare.CloseIdleConnections()
	for _, run := range []struct {
		name string
		call func() (*http.Response, error)
	}{
		{"GET/net-http", func() (*http.Response, error) { return bare.Get(s.URL) }},
		{"GET/remote", func() (*http.Response, error) { return c.Do(b.Context(), get(s.URL)) }},
		{"POST/net-http", func() (*http.Response, error) { return bare.Post(s.URL, "a/b", bytes.NewReader(sent)) }},
		{"POST/remote", func() (*http.Response, error) { return c.Do(b.Context(), post(s.URL, Bytes(sent))) }},
	} {
		b.Run(run.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				resp, err := run.call()
				if err != nil {
					b.Fatal(err)
				}
				_, _ = io.Copy(io.Discard, resp.Body)
				_ = resp.Body.Close()
			}
		})
	}
}
