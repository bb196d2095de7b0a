package remote

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// proxyFor returns the proxy through which a service is called, or nil.
func (c *Client) proxyFor(o origin) *url.URL {
	if slices.ContainsFunc(c.direct, func(p hostPattern) bool { return p.matches(o) }) {
		return nil
	}
	return c.opts.Proxy
}

// useProxy sends all of a service's requests through a proxy, whose address is the operator's and so needs no check.
func (c *Client) useProxy(s *service, key serviceKey, proxy *url.URL) {
	s.proxied = true
	s.transport.Proxy = func(req *http.Request) (*url.URL, error) {
		if _, err := refuseReplay(req); err != nil {
			return nil, err
		}
		return proxy, c.checkBehindProxy(req.Context(), key)
	}
	s.transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := (&net.Dialer{Timeout: c.opts.Connect}).DialContext(ctx, network, address)
		if err != nil {
			return nil, key.fail(ErrUnreachable, err, "the proxy for services cannot be reached")
		}
		return conn, nil
	}
	s.transport.OnProxyConnectResponse = func(_ context.Context, _ *url.URL, _ *http.Request, answer *http.Response) error {
		if answer.StatusCode == http.StatusOK {
			return nil
		}
		return key.fail(ErrUnreachable, nil, "the proxy for services answered %d %s", answer.StatusCode, http.StatusText(answer.StatusCode))
	}
}

// checkBehindProxy applies the address rules as far as it can. The proxy resolves the name again, and may get another answer.
func (c *Client) checkBehindProxy(ctx context.Context, key serviceKey) error {
	ctx, cancel := context.WithTimeout(ctx, c.opts.Connect)
	defer cancel()
	found, err := c.resolve(ctx, key)
	switch {
	case errors.Is(err, ErrRefused):
		return err
	case err != nil && key.publicOnly:
		return key.fail(ErrRefused, err, "the host's name cannot be resolved here, so its address is not known to be public: an administrator can name it with --allow-host")
	}
	// Behind a proxy, outside names often do not resolve. One that an administrator wrote is left to the proxy then.
	for _, addr := range found {
		if err := key.check(addr); err != nil { // the proxy may choose any of them
			return err
		}
	}
	return nil
}

// throughProxy is throughTransport for a service behind a proxy.
func (x *exchange) throughProxy(req *http.Request, small []byte) (*http.Response, error) {
	sent := *req
	// net/http would name the Host header's host to the proxy, instead of the one that was checked.
	if req.Host != "" && req.URL.Scheme == "http" {
		target := *req.URL
		target.Opaque, sent.URL = "//"+target.Host+"/"+strings.TrimPrefix(target.EscapedPath(), "/"), &target
	}
	resp, err := x.throughTransport(&sent, small)
	if err == nil {
		resp.Request = req
	}
	return resp, err
}
