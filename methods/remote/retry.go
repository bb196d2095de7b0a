package remote

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"
)

// attempts is the transport under retryablehttp. It has no CloseIdleConnections
// on purpose: retryablehttp calls that after each failure.
type attempts struct{}

func (attempts) RoundTrip(outline *http.Request) (*http.Response, error) {
	c := outline.Context().(*call)
	c.attempts++
	return c.follow()
}

// checkRetry says no on the last attempt, so that the caller gets the service's own answer.
func checkRetry(ctx context.Context, resp *http.Response, err error) (bool, error) {
	c := ctx.(*call)
	// Retries at every level of nested calls would multiply, so only the outermost makes them.
	if !c.request.Retry || !c.request.Body.repeatable() || c.attempts >= c.client.opts.Attempts || c.trace.Hops > 0 || c.Err() != nil {
		return false, nil
	}
	if err != nil {
		return errors.Is(err, ErrUnreachable) || errors.Is(err, ErrBrokenOff), nil
	}
	if !unwell(resp.StatusCode) && resp.StatusCode != http.StatusTooManyRequests || retryAfter(resp) > c.client.opts.MaxRetryWait {
		return false, nil
	}
	// retryablehttp would wait to drain the body, however slowly it comes.
	_ = resp.Body.Close()
	resp.Body = http.NoBody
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
		wait = max(wait, retryAfter(resp))
	}
	return wait
}

func retryAfter(resp *http.Response) time.Duration {
	value := resp.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 31); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second
	}
	if when, err := http.ParseTime(value); err == nil {
		return time.Until(when)
	}
	return 0
}
