package fastpath

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"
)

func echo(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	fmt.Fprint(w, carrier(w), " ", r.Method, " ", r.URL.Path, r.Header["Authorization"], string(body))
}

func TestNothingPassesFromOneRequestToTheNext(t *testing.T) {
	c := dial(t, start(t, New(standard(echo))))
	c.send(get("/1", "Authorization: Basic eA==")).want("fastpath GET /1[Basic eA==]")
	c.send(get("/2", "Connection: Keep-Alive")).want("fastpath GET /2[]")
}

func TestAnyOtherRequestGoesToNetHTTPWithAllThatFollows(t *testing.T) {
	address := start(t, New(standard(echo)))
	inner := get("/smuggled")
	for request, want := range map[string]string{
		"PUT /2 HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nhi":                                       "PUT /2[]hi",
		get("/2", fmt.Sprint("content-length: ", len(inner))) + inner:                                     "GET /2[]" + inner,
		get("/2", "Transfer-Encoding: chunked") + fmt.Sprintf("%x\r\n%s\r\n0\r\n\r\n", len(inner), inner): "GET /2[]" + inner,
		get("/2", "Authorization: a", " b"):                                                               "GET /2[a b]",
		get("/2", "Cookie: "+strings.Repeat("x", 5000)):                                                   "GET /2[]",
		"GET /2 HTTP/1.1\nHost: a\n\n":                                                                    "GET /2[]",
	} {
		c := dial(t, address).send(get("/1") + request + get("/3"))
		c.want("fastpath GET /1[]")
		c.want("net/http " + want)
		c.want("net/http GET /3[]")
	}
	for _, request := range []string{"GET / HTTP/1.1\r\n\r\n", get("/", "Host: second"), get("/%zz"), get("/a b"), get("/", "Content-Length : 1")} {
		if got := dial(t, address).send(request).receive(); got.Status != http.StatusBadRequest {
			t.Errorf("%q gave %+v", request, got)
		}
	}
}

func FuzzRequestIsReadAsNetHTTPReadsIt(f *testing.F) {
	for _, seed := range []string{
		get("/a%2Fb?c=d#e", "accept: */*", "Accept: é", "Connection: keep-alive") + "rest", get("//a"), get("/", "Pragma: no-cache"),
		get("/", "Connection: close"), get("/", "Content-Length: 1") + "x", get("/", "Transfer-Encoding: chunked"), get("http://a/"), get("/\t"),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		ours, theirs := bufio.NewReader(strings.NewReader(text)), bufio.NewReader(strings.NewReader(text))
		_, _ = ours.Peek(1)
		got := plainRequest("")
		plain := readPlain(ours, &got)
		rest, _ := io.ReadAll(ours)
		if !plain {
			if string(rest) != text {
				t.Fatalf("net/http would get only %q", rest)
			}
			return
		}
		want, err := http.ReadRequest(theirs)
		wantRest, _ := io.ReadAll(theirs)
		if err != nil || !reflect.DeepEqual(&got, want) || string(rest) != string(wantRest) {
			t.Errorf("got %+v before %q\nwant %+v before %q, %v", &got, rest, want, wantRest, err)
		}
	})
}

// waiting is a handler that answers when it is let go, and tells when it has begun and how its context stood at the end.
type waiting struct {
	begun, letGo chan struct{}
	ended        chan error
}

func newWaiting() waiting {
	return waiting{make(chan struct{}, 2), make(chan struct{}), make(chan error, 2)}
}

func (h waiting) serve(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/wait" {
		h.begun <- struct{}{}
		select {
		case <-h.letGo:
		case <-r.Context().Done():
		case <-time.After(stuck):
		}
		h.ended <- r.Context().Err()
	}
	fmt.Fprint(w, carrier(w), r.URL.Path)
}

func TestARequestEndsWhenItsClientLeaves(t *testing.T) {
	h := newWaiting()
	c := dial(t, start(t, New(standard(h.serve)))).send(get("/wait"))
	<-h.begun
	must(t, c.Close())
	if err := <-h.ended; !errors.Is(err, context.Canceled) {
		t.Errorf("the request's context ended with %v", err)
	}
}

func TestASlowRequestOutlivesTheTimeoutsAndLosesNoSuccessor(t *testing.T) {
	h := newWaiting()
	s := standard(h.serve)
	s.ReadHeaderTimeout = time.Second
	address := start(t, New(s))
	quiet, eager := dial(t, address).send(get("/wait")), dial(t, address).send(get("/wait"))
	<-h.begun
	<-h.begun
	dial(t, address).wantClosed() // so the timeout has passed
	eager.send(get("/next"))
	close(h.letGo)
	must(t, errors.Join(<-h.ended, <-h.ended))
	quiet.want("fastpath/wait")
	quiet.send(get("/next")).want("fastpath/next")
	eager.want("fastpath/wait")
	eager.want("fastpath/next")
}

func TestIdleAndSlowClientsAreDropped(t *testing.T) {
	s := standard(echo)
	s.ReadHeaderTimeout, s.IdleTimeout = time.Second, time.Second
	address := start(t, New(s))
	slow, idle := dial(t, address).send("GET / HTTP/1.1\r\n"), dial(t, address).send(get("/"))
	idle.want("fastpath GET /[]")
	idle.wantClosed()
	slow.wantClosed()
}

func TestShutdownLetsRequestsFinish(t *testing.T) {
	h := newWaiting()
	s := New(standard(h.serve))
	address := start(t, s)
	idle, busy, handedOver := dial(t, address), dial(t, address).send(get("/wait")), dial(t, address).send(get("/wait", "Pragma: x"))
	idle.send(get("/")).want("fastpath/")
	<-h.begun
	<-h.begun

	over, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.Shutdown(over); !errors.Is(err, context.Canceled) {
		t.Errorf("with requests under way, Shutdown gave %v", err)
	}
	idle.wantClosed()
	close(h.letGo)
	must(t, errors.Join(<-h.ended, <-h.ended))
	for c, body := range map[*client]string{busy: "fastpath/wait", handedOver: "net/http/wait"} {
		if got := c.receive(); !got.Whole || got.Body != body || !got.SaidToBeTheLast {
			t.Errorf("got %+v", got)
		}
		c.wantClosed()
	}
	must(t, s.Shutdown(t.Context()))
}

func TestCloseEndsRequests(t *testing.T) {
	h := newWaiting()
	s := New(standard(h.serve))
	c := dial(t, start(t, s)).send(get("/wait"))
	<-h.begun
	must(t, s.Close())
	if err := <-h.ended; !errors.Is(err, context.Canceled) {
		t.Errorf("the request's context ended with %v", err)
	}
	c.wantClosed()
}
