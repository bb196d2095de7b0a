package remote

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/sony/gobreaker/v2"
	"golang.org/x/net/idna"
)

// serviceKey keeps connections that had to go to a public address apart from
// those that did not, so that a pooled one cannot stand in for a check.
type serviceKey struct {
	origin
	publicOnly bool
}

// service is what calls to one origin share.
type service struct {
	name      string
	transport *http.Transport // for bodies that stream
	pool      *pool           // for the rest
	proxied   bool            // all goes through transport
	breaker   *gobreaker.CircuitBreaker[*http.Response]
	active    atomic.Int64
	lastUsed  atomic.Int64 // Unix milliseconds
}

func (c *Client) newService(key serviceKey) *service {
	s := &service{
		name: key.String(),
		pool: &pool{dial: func(ctx context.Context) (net.Conn, error) { return c.dial(ctx, key) }, maxHeaderBytes: c.opts.MaxHeaderBytes},
		transport: &http.Transport{
			Proxy:                  refuseReplay,
			DialContext:            func(ctx context.Context, _, _ string) (net.Conn, error) { return c.dial(ctx, key) },
			TLSClientConfig:        c.opts.TLS.Clone(),
			TLSHandshakeTimeout:    c.opts.Connect,
			DisableCompression:     true,
			MaxIdleConnsPerHost:    c.opts.MaxConcurrent,
			IdleConnTimeout:        idleTimeout,
			MaxResponseHeaderBytes: c.opts.MaxHeaderBytes,
			WriteBufferSize:        smallBody + 2<<10,
		},
		breaker: gobreaker.NewCircuitBreaker[*http.Response](gobreaker.Settings{
			Name:        key.String(),
			Timeout:     c.opts.BreakFor,
			ReadyToTrip: func(n gobreaker.Counts) bool { return int(n.ConsecutiveFailures) >= c.opts.BreakAfter },
			IsExcluded:  saysNothingOfService,
			OnStateChange: func(name string, _, to gobreaker.State) {
				c.opts.Log.Warn("a service's circuit breaker changed", "service", name, "state", to.String())
			},
		}),
	}
	// A client certificate is a credential, and any host at all may come from data.
	if config := s.transport.TLSClientConfig; config != nil && key.publicOnly {
		config.Certificates, config.GetClientCertificate = nil, nil
	}
	if key.scheme == "https" {
		s.pool.tls, s.pool.handshake = cmp.Or(s.transport.TLSClientConfig.Clone(), &tls.Config{}), c.opts.Connect
		s.pool.tls.ServerName, s.pool.tls.NextProtos = cmp.Or(s.pool.tls.ServerName, asciiName(key.host)), nil
	}
	if proxy := c.proxyFor(key.origin); proxy != nil {
		c.useProxy(s, key, proxy)
	}
	return s
}

// asciiName spells a host as certificates do.
func asciiName(host string) string {
	if ascii, err := idna.Lookup.ToASCII(host); err == nil {
		return ascii
	}
	return host
}

func (s *service) closeIdle() {
	s.transport.CloseIdleConnections()
	s.pool.closeIdle(0)
}

// errUnwell tells the breaker of an answer that counts as a failure.
var errUnwell = errors.New("the service says that it is unwell")

func saysNothingOfService(err error) bool {
	switch {
	case err == nil:
		return false
	case errors.Is(err, ErrBody), errors.Is(err, ErrInvalid), errors.Is(err, ErrRefused):
		return true
	case errors.Is(err, ErrTimeout):
		return errors.Is(err, context.DeadlineExceeded) // the caller's own deadline
	}
	return errors.Is(err, context.Canceled)
}

// acquire takes one of a service's places. It does so under the table's lock,
// so that a service in use is never dropped.
func (c *Client) acquire(key serviceKey, now time.Time) (*service, error) {
	c.mu.RLock()
	s := c.services[key]
	if s != nil {
		defer c.mu.RUnlock()
	} else {
		c.mu.RUnlock()
		c.mu.Lock()
		defer c.mu.Unlock()
		if s = c.services[key]; s == nil {
			if len(c.services) >= c.opts.MaxServices && !c.dropIdlest() {
				return nil, key.overloaded(time.Second, "more than %d services are being called at once", c.opts.MaxServices)
			}
			s = c.newService(key)
			c.services[key] = s
		}
	}
	if s.active.Add(1) > int64(c.opts.MaxConcurrent) {
		s.active.Add(-1)
		return nil, key.overloaded(time.Second, "the service is at its limit of %d calls at once", c.opts.MaxConcurrent)
	}
	s.lastUsed.Store(now.UnixMilli())
	return s, nil
}

func (c *Client) dropIdlest() bool {
	var idlest *service
	var idlestKey serviceKey
	for key, s := range c.services {
		if s.active.Load() == 0 && (idlest == nil || s.lastUsed.Load() < idlest.lastUsed.Load()) {
			idlest, idlestKey = s, key
		}
	}
	if idlest != nil {
		delete(c.services, idlestKey)
		idlest.closeIdle()
	}
	return idlest != nil
}

// nameOf saves spelling out a known service on each call.
func (c *Client) nameOf(o origin) string {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if s := c.services[serviceKey{origin: o}]; s != nil {
		return s.name
	}
	return o.String()
}

func (o origin) overloaded(retryAfter time.Duration, format string, args ...any) error {
	failure := o.fail(ErrOverloaded, nil, format, args...)
	failure.RetryAfter = retryAfter
	return failure
}
