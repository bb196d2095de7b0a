package remote

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/sony/gobreaker/v2"
)

// exchange is one request and its answer. It is the request's context and the
// answer's body, and it watches the clock for both.
//
// The clock is a timer that cancels the request. A deadline on the connection
// would not do: net/http takes its expiry on a reused connection for a stale
// keep-alive, and sends the request again.
type exchange struct {
	context.Context
	cancel  context.CancelFunc
	call    *call
	origin  origin
	service *service

	body   io.ReadCloser
	status int
	final  bool // this is the answer that the caller got
	sends  int

	mu        sync.Mutex
	timer     *time.Timer
	deadline  time.Time // zero while nothing is expected of the service
	uploading bool
	inSource  bool // waiting for the request's own body, which is no fault of the service
	answered  bool
	reading   bool
	finished  bool
	failure   *Error
}

// send makes one exchange, if the host, the bound on calls and the breaker let it.
func (c *call) send(l *leg) (*http.Response, error) {
	key, err := c.client.admit(l.origin, l.trusted)
	if err != nil {
		return nil, err
	}
	s, err := c.client.acquire(key, c.started)
	if err != nil {
		return nil, err
	}
	x := &exchange{call: c, origin: l.origin, service: s}
	x.Context, x.cancel = context.WithCancel(c.Context)
	resp, err := s.breaker.Execute(func() (*http.Response, error) { return x.roundTrip(l) })
	if resp == nil {
		x.finish(err)
		if errors.Is(err, gobreaker.ErrOpenState) || errors.Is(err, gobreaker.ErrTooManyRequests) {
			err = l.origin.overloaded(c.client.opts.BreakFor, "the service keeps failing, and is left alone for a moment")
		}
		return nil, err
	}
	if resp.Body == http.NoBody {
		x.finish(nil)
	} else {
		x.body, x.status, resp.Body = resp.Body, resp.StatusCode, x
	}
	return resp, nil
}

func (x *exchange) roundTrip(l *leg) (*http.Response, error) {
	req := (&http.Request{Method: l.method, URL: l.url}).WithContext(x)
	setHeaders(req, l.header, &x.call.trace)
	if err := x.attach(req, l.body); err != nil {
		return nil, err
	}
	var transport http.RoundTripper = x.service.transport
	if l.url.Scheme == "http" && !x.uploading {
		transport = x.service.pool
	}
	x.update(func() {})
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return nil, x.explain(err)
	}
	x.update(func() { x.answered = true })
	switch {
	case resp.StatusCode < http.StatusOK:
		_ = resp.Body.Close()
		return nil, x.origin.fail(ErrBadAnswer, nil, "the service switched to another protocol")
	case unwell(resp.StatusCode):
		return resp, errUnwell
	}
	return resp, nil
}

// refuseReplay is the transport's Proxy function, and never names a proxy. It is
// asked before each send, which is the only chance to stop net/http from
// repeating a GET by itself when a reused connection breaks.
func refuseReplay(req *http.Request) (*url.URL, error) {
	x := req.Context().(*exchange)
	if x.sends++; x.sends > 1 && !x.call.request.Retry && (req.Method == http.MethodGet || req.Method == http.MethodHead) {
		return nil, io.ErrUnexpectedEOF
	}
	return nil, nil
}

// update changes the state, and restarts the clock for what is now awaited.
func (x *exchange) update(change func()) (live bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	change()
	if x.finished || x.inSource || x.answered && !x.reading {
		x.deadline = time.Time{}
		return !x.finished
	}
	limit := x.limit()
	x.deadline = time.Now().Add(limit)
	if x.timer == nil {
		x.timer = time.AfterFunc(limit, x.expire)
	} else {
		x.timer.Reset(limit)
	}
	return true
}

func (x *exchange) limit() time.Duration {
	if x.answered || x.uploading {
		return x.call.client.opts.Silence
	}
	return cmp.Or(x.call.request.FirstByte, x.call.client.opts.FirstByte)
}

func (x *exchange) expire() {
	x.mu.Lock()
	due := !x.deadline.IsZero() && !time.Now().Before(x.deadline)
	what := "the service did not answer within %s"
	if x.answered {
		what = "the service fell silent for %s"
	} else if x.uploading {
		what = "the service took none of the request's body for %s"
	}
	limit := x.limit()
	x.mu.Unlock()
	if due {
		x.abort(x.origin.fail(ErrTimeout, nil, what, limit))
	}
}

func (x *exchange) awaitSource(waiting bool) bool { return x.update(func() { x.inSource = waiting }) }

func (x *exchange) uploaded() { x.update(func() { x.uploading, x.inSource = false, false }) }

// abort ends the exchange for a reason that net/http would only call "canceled".
func (x *exchange) abort(failure *Error) {
	x.mu.Lock()
	x.failure = cmp.Or(x.failure, failure)
	x.mu.Unlock()
	x.cancel()
}

func (x *exchange) explain(err error) error {
	x.mu.Lock()
	failure := x.failure
	x.mu.Unlock()
	if failure != nil {
		return failure
	}
	return x.call.explain(x.origin, err)
}

// Read counts silence only while it waits, so a slow reader is not taken for a slow service.
func (x *exchange) Read(p []byte) (int, error) {
	x.update(func() { x.reading = true })
	n, err := x.body.Read(p)
	switch err {
	case nil:
		x.update(func() { x.reading = false })
	case io.EOF: //nolint:errorlint // Only the bare value is a clean end.
		x.finish(nil)
	default:
		err = x.explain(err)
		x.finish(err)
	}
	return n, err
}

func (x *exchange) Close() error {
	err := x.body.Close()
	x.finish(nil)
	return err
}

func (x *exchange) finish(err error) {
	x.mu.Lock()
	again := x.finished
	x.finished, x.deadline = true, time.Time{}
	if x.timer != nil {
		x.timer.Stop()
	}
	x.mu.Unlock()
	if again {
		return
	}
	x.cancel()
	x.service.active.Add(-1)
	if x.final {
		x.call.observe(x.status, err)
	}
}
