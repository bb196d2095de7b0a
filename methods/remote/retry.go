package remote

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"

	"github.com/hashicorp/go-retryablehttp"
)

// attempts is the transport under retryablehttp. It has no CloseIdleConnections
// on purpose: retryablehttp calls that after each failure.
type attempts struct{}

func (attempts) RoundTrip(outline *http.Request) (*http.Response, error) {
	c := outline.Context().(*call)
	if first := c.first; first != nil {
		c.first = nil
		return first.resp, first.err
	}
	return c.follow()
}

// attempt is how one ended.
type attempt struct {
	resp *http.Response
	err  error
}

// retry hands retryablehttp a call whose first attempt has failed. It gets no
// body, since it would read that into memory or open it once too often.
func (c *call) retry(first attempt) (*http.Response, error) {
	c.first = &first
	outline := (&http.Request{Method: c.request.Method, URL: c.url, Header: http.Header{}}).WithContext(c)
	return c.client.retrier.Do(&retryablehttp.Request{Request: outline})
}

// worthRetrying says no on the last attempt, so that the caller gets the service's own answer.
func (c *call) worthRetrying(resp *http.Response, err error) bool {
	// Retries at every level of nested calls would multiply, so only the outermost makes them.
	if !c.request.Retry || !c.request.Body.repeatable() || c.attempts >= c.client.opts.Attempts || c.trace.Hops > 0 || c.Err() != nil {
		return false
	}
	if err != nil {
		return errors.Is(err, ErrUnreachable) || errors.Is(err, ErrBrokenOff)
	}
	return (unwell(resp.StatusCode) || resp.StatusCode == http.StatusTooManyRequests) && RetryAfter(resp) <= c.client.opts.MaxRetryWait
}

func checkRetry(ctx context.Context, resp *http.Response, err error) (bool, error) {
	if !ctx.(*call).worthRetrying(resp, err) {
		return false, nil
	}
	if err == nil {
		// retryablehttp would wait to drain the body, however slowly it comes.
		_ = resp.Body.Close()
		resp.Body = http.NoBody
	}
	return true, nil
}

// unwell leaves out 500, which more often speaks of one input than of the service.
func unwell(status int) bool {
	return status == http.StatusBadGateway || status == http.StatusServiceUnavailable || status == http.StatusGatewayTimeout
}

func backoff(first, longest time.Duration, retries int, resp *http.Response) time.Duration {
	wait := min(first<<min(retries, 16), longest)
	wait -= rand.N(wait/4 + 1)
	if resp != nil {
		wait = max(wait, RetryAfter(resp))
	}
	return wait
}

// RetryAfter returns how long a response asks its client to wait. It is not above zero where it does not.
func RetryAfter(resp *http.Response) time.Duration {
	value := resp.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 31); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second
	}
	if when, err := http.ParseTime(value); err == nil {
		return time.Until(when)
	}
	return 0
}
