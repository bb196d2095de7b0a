package remote

import (
	"context"
	"io"
	"net/http"
	"sync/atomic"
)

// Trusted returns the client in the standard library's shape, for hosts that
// come from the configuration, such as a Fedora or an identity provider. GET and
// HEAD are retried, and redirects are followed under the rules of [Client.Do].
// Its Transport can be used alone.
func (c *Client) Trusted() *http.Client { return &http.Client{Transport: trustedTransport{c}} }

type trustedTransport struct{ client *Client }

func (t trustedTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	r := &Request{
		Method:  req.Method,
		URL:     req.URL.String(),
		Header:  req.Header,
		Trusted: true,
		Retry:   req.Method == "" || req.Method == http.MethodGet || req.Method == http.MethodHead,
	}
	if req.Host != "" && req.Host != req.URL.Host {
		r.Header = http.Header{"Host": {req.Host}}
		for name, values := range req.Header {
			r.Header[name] = values
		}
	}
	if req.Body == nil || req.Body == http.NoBody {
		return t.client.Do(req.Context(), r)
	}
	length := req.ContentLength
	if length == 0 {
		length = -1
	}
	// A RoundTripper must close the body, whether or not it was sent.
	var taken atomic.Bool
	defer func() {
		if !taken.Swap(true) {
			_ = req.Body.Close()
		}
	}()
	r.Body = Reopenable(length, func(context.Context) (io.ReadCloser, error) {
		if taken.Swap(true) {
			return req.GetBody()
		}
		return req.Body, nil
	})
	if req.GetBody == nil {
		r.Body.once = req.Body
	}
	return t.client.Do(req.Context(), r)
}

// CloseIdleConnections serves http.Client's method of that name.
func (t trustedTransport) CloseIdleConnections() { t.client.Close() }
