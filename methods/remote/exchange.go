package remote

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/sony/gobreaker/v2"
)

// exchange is one request and its answer. It is the request's context and the
// answer's body, and it watches the clock and the caller for both.
//
// The clock is a timer that cancels the request. A deadline on the connection
// would not do: net/http takes its expiry on a reused connection for a stale
// keep-alive, and sends the request again.
type exchange struct {
	context.Context
	call    *call
	origin  origin
	service *service

	lease  lease // where the pool carries it
	body   io.ReadCloser
	status int
	final  bool // this is the answer that the caller got
	sends  int

	mu        sync.Mutex
	timer     *time.Timer
	wakes     time.Time   // when the timer fires; zero while it is not set
	unwatch   func() bool // ends the watch on the caller, once that has begun
	carrier   io.Closer   // closing it ends the request
	deadline  time.Time   // zero while nothing is expected of the service
	uploading bool
	inSource  bool // waiting for the request's own body, which is no fault of the service
	answered  bool
	reading   bool
	finished  bool
	aborted   bool
	failure   *Error
}

// watchAfter is how long an exchange runs before it watches whether its caller leaves.
// Most are over by then, and are spared the cost.
const watchAfter = 10 * time.Millisecond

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
	x := &exchange{Context: c.Context, call: c, origin: l.origin, service: s}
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
	// A URL keeps a space in its query as it is, where it would end the request's target.
	l.url.RawQuery = strings.ReplaceAll(l.url.RawQuery, " ", "%20")
	req := &http.Request{Method: l.method, URL: l.url}
	setHeaders(req, l.header, &x.call.trace)
	small, err := x.attach(req, l.body)
	if err != nil {
		return nil, err
	}
	var resp *http.Response
	pooled := canPool && !x.uploading
	switch x.update(func() {}); {
	case x.service.proxied:
		resp, err = x.throughProxy(req, small)
	case pooled:
		resp, err = x.service.pool.roundTrip(x, req, small)
	default:
		resp, err = x.throughTransport(req, small)
	}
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

type exchangeKey struct{}

// cancelling closes by cancelling a context.
type cancelling context.CancelFunc

func (cancel cancelling) Close() error {
	cancel()
	return nil
}

func (x *exchange) throughTransport(req *http.Request, small []byte) (*http.Response, error) {
	if small != nil {
		req.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(small)), nil }
		req.Body, _ = req.GetBody()
	}
	ctx, cancel := context.WithCancel(context.WithValue(x.Context, exchangeKey{}, x))
	x.onAbort(cancelling(cancel))
	return x.service.transport.RoundTrip(req.WithContext(ctx))
}

// refuseReplay is the transport's Proxy function, and never names a proxy. It is
// asked before each send, which is the only chance to stop net/http from
// repeating a GET by itself when a reused connection breaks.
func refuseReplay(req *http.Request) (*url.URL, error) {
	x := req.Context().Value(exchangeKey{}).(*exchange)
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
	now, limit := time.Now(), x.limit()
	x.deadline = now.Add(limit)
	// A timer that fires too soon sets itself again, which is cheaper than moving it at each read.
	if x.timer == nil {
		limit = min(limit, watchAfter)
		x.timer, x.wakes = time.AfterFunc(limit, x.wake), now.Add(limit)
	} else if x.wakes.IsZero() || x.deadline.Before(x.wakes) {
		x.timer.Reset(limit)
		x.wakes = x.deadline
	}
	return true
}

func (x *exchange) limit() time.Duration {
	if x.answered || x.uploading {
		return x.call.client.opts.Silence
	}
	return cmp.Or(x.call.request.FirstByte, x.call.client.opts.FirstByte)
}

func (x *exchange) wake() {
	x.mu.Lock()
	if x.unwatch == nil && !x.finished {
		x.unwatch = context.AfterFunc(x.Context, func() { x.abort(nil) })
	}
	left := time.Until(x.deadline)
	due := !x.deadline.IsZero() && left <= 0
	if x.wakes = (time.Time{}); left > 0 {
		x.timer.Reset(left)
		x.wakes = x.deadline
	}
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

// onAbort says what an abort closes from now on, and reports that there has been none.
func (x *exchange) onAbort(carrier io.Closer) (live bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.carrier = carrier; x.aborted && carrier != nil {
		_ = carrier.Close()
	}
	return !x.aborted
}

// abort ends the exchange, for a reason that net/http would only call "canceled", or because the caller left.
func (x *exchange) abort(failure *Error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.failure, x.aborted = cmp.Or(x.failure, failure), true
	if x.carrier != nil {
		_ = x.carrier.Close()
	}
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
	if x.unwatch != nil {
		x.unwatch()
	}
	x.mu.Unlock()
	if again {
		return
	}
	x.abort(nil)
	x.service.active.Add(-1)
	if x.final {
		x.call.observe(x.status, err)
	}
}
