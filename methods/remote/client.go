// Package remote is the one way out to other HTTP services.
//
// A [Client] streams in both directions, and limits how long it waits rather
// than how long a call may take. It tells hosts that an administrator wrote from
// hosts that come from data, which must be on a list, and it never connects to
// a link-local or metadata address. Each service, meaning a scheme, host and
// port, has its own connections, circuit breaker and bound on concurrent calls,
// so that a dead one does not slow the others.
//
// Any status is an answer. A call that gets none fails with an [*Error].
package remote

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"sync"
	"time"

	"github.com/hashicorp/go-retryablehttp"
)

// Options configures a [Client]. Each zero field takes the default named beside it.
type Options struct {
	// AllowHosts lists what a host that comes from data must match: HOST or
	// *.DOMAIN, or * for any host with a public address, each with an optional :PORT.
	AllowHosts []string

	Connect   time.Duration // to resolve and connect, and again for TLS; 5 s
	FirstByte time.Duration // from the end of the request to the answer's headers; 5 min
	Silence   time.Duration // without progress while a body moves either way; 2 min

	MaxHeaderBytes int64 // of an answer; 256 KiB
	MaxRedirects   int   // followed in one call; 5
	MaxHops        int   // calls nested in one another through HTTP; 8
	MaxConcurrent  int   // calls to one service; 512
	MaxServices    int   // with connections and a breaker at one time; 1,024

	Attempts     int           // of a request that may be retried, the first included; 3
	RetryWait    time.Duration // before the second attempt, doubling after that; 100 ms
	MaxRetryWait time.Duration // a service that asks for a longer wait is not retried; 2 s

	BreakAfter int           // failed attempts in a row that open a service's breaker; 20
	BreakFor   time.Duration // until an open breaker lets a trial through; 5 s

	// Resolve and Dial replace the system's. Dial gets only checked addresses.
	Resolve func(ctx context.Context, host string) ([]netip.Addr, error)
	Dial    func(ctx context.Context, addr netip.AddrPort) (net.Conn, error)
	TLS     *tls.Config

	// Proxy is an HTTP proxy for all calls but those to the hosts in Direct, which are written as in AllowHosts.
	Proxy  *url.URL
	Direct []string

	// Observe is told of each call when it has failed or its answer has been read or closed.
	Observe func(Outcome)
	// Log is told when a breaker opens or closes.
	Log *slog.Logger
}

// Outcome describes a finished call.
type Outcome struct {
	Service  string // scheme://host:port that was asked first; empty for an unusable URL
	Trusted  bool   // if not, data chose the service, so it is no bounded label
	Status   int    // 0 without an answer
	Duration time.Duration
	Err      error // nil, an [*Error], or context.Canceled
}

// Request is one call.
type Request struct {
	Method string // GET where empty
	URL    string
	Header http.Header // is not changed; a Host entry is honoured
	Body   Body
	// Trusted says that an administrator wrote the URL's host. Otherwise it
	// comes from data, and must match Options.AllowHosts.
	Trusted bool
	// FirstByte replaces the client's limit unless it is zero.
	FirstByte time.Duration
	// Retry repeats the request after a failed connection, 429, 502, 503 or 504.
	// It has no effect on a body that can be read only once.
	Retry bool
}

// Client makes calls. It is safe for concurrent use.
type Client struct {
	opts    Options
	allowed []hostPattern
	direct  []hostPattern
	retrier *retryablehttp.Client

	mu       sync.RWMutex
	services map[serviceKey]*service
}

// New returns a client, or an error for an unusable entry in opts.AllowHosts or opts.Direct.
func New(opts Options) (*Client, error) {
	c := &Client{opts: opts.withDefaults(), services: map[serviceKey]*service{}}
	var err error
	if c.allowed, err = parseHostPatterns("--allow-host", opts.AllowHosts); err != nil {
		return nil, err
	}
	if c.direct, err = parseHostPatterns("--service-no-proxy", opts.Direct); err != nil {
		return nil, err
	}
	// No Logger is set, because retryablehttp would log URLs with their queries.
	c.retrier = &retryablehttp.Client{
		HTTPClient:   &http.Client{Transport: attempts{}},
		RetryWaitMin: c.opts.RetryWait,
		RetryWaitMax: c.opts.MaxRetryWait,
		RetryMax:     c.opts.Attempts - 1,
		CheckRetry:   checkRetry,
		Backoff:      backoff,
		ErrorHandler: retryablehttp.PassthroughErrorHandler,
	}
	return c, nil
}

func (o Options) withDefaults() Options {
	o.Connect = cmp.Or(o.Connect, 5*time.Second)
	o.FirstByte = cmp.Or(o.FirstByte, 5*time.Minute)
	o.Silence = cmp.Or(o.Silence, 2*time.Minute)
	o.MaxHeaderBytes = cmp.Or(o.MaxHeaderBytes, 256<<10)
	o.MaxRedirects = cmp.Or(o.MaxRedirects, 5)
	o.MaxHops = cmp.Or(o.MaxHops, 8)
	o.MaxConcurrent = cmp.Or(o.MaxConcurrent, 512)
	o.MaxServices = cmp.Or(o.MaxServices, 1024)
	o.Attempts = cmp.Or(o.Attempts, 3)
	o.RetryWait = cmp.Or(o.RetryWait, 100*time.Millisecond)
	o.MaxRetryWait = cmp.Or(o.MaxRetryWait, 2*time.Second)
	o.BreakAfter = cmp.Or(o.BreakAfter, 20)
	o.BreakFor = cmp.Or(o.BreakFor, 5*time.Second)
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	if o.Resolve == nil {
		o.Resolve = func(ctx context.Context, host string) ([]netip.Addr, error) {
			return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		}
	}
	if o.Dial == nil {
		o.Dial = func(ctx context.Context, addr netip.AddrPort) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr.String())
		}
	}
	return o
}

// Do sends a request, follows redirects, and returns as soon as the answer's
// headers are there. The caller must close the answer's body.
//
// Errors, also those from reading the body, are of type [*Error], except that a
// cancelled ctx gives context.Canceled. An answer that is cut off never ends in io.EOF.
func (c *Client) Do(ctx context.Context, r *Request) (*http.Response, error) {
	call := &call{Context: ctx, client: c, request: *r, trace: TraceFrom(ctx), started: time.Now()}
	resp, err := call.run()
	if err != nil {
		call.observe(0, err)
		return nil, err
	}
	if resp.Body == http.NoBody {
		call.observe(resp.StatusCode, nil)
	} else {
		resp.Body.(*exchange).final = true
	}
	return resp, nil
}

// Close drops the idle connections. Calls under way go on.
func (c *Client) Close() {
	c.mu.RLock()
	defer c.mu.RUnlock()
	for _, s := range c.services {
		s.closeIdle()
	}
}

// call is one use of Do. It is also the context that retryablehttp is given,
// which is how that library's hooks find it.
type call struct {
	context.Context
	client  *Client
	request Request
	trace   Trace
	started time.Time

	url      *url.URL
	origin   origin
	attempts int
	first    *attempt // until retryablehttp has seen it
}

func (c *call) run() (*http.Response, error) {
	var err error
	if c.url, err = url.Parse(c.request.URL); err != nil {
		return nil, &Error{Kind: ErrInvalid, Detail: "the service's address is not a valid URL"}
	}
	if c.origin, err = originOf(c.url); err != nil {
		return nil, err
	}
	if limit := c.client.opts.MaxHops; c.trace.Hops >= limit {
		return nil, c.origin.fail(ErrLoop, nil, "calls are nested more than %d deep: a method seems to call itself", limit)
	}
	resp, err := c.follow()
	if c.worthRetrying(resp, err) {
		resp, err = c.retry(attempt{resp, err})
	}
	if err == nil {
		return resp, nil
	}
	// The url.Error around a failure quotes the URL.
	if failure, ok := errors.AsType[*Error](err); ok {
		return nil, failure
	}
	return nil, c.explain(c.origin, err)
}

func (c *call) observe(status int, err error) {
	if observe := c.client.opts.Observe; observe != nil {
		observe(Outcome{c.client.nameOf(c.origin), c.request.Trusted, status, time.Since(c.started), err})
	}
}
