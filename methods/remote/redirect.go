package remote

import (
	"cmp"
	"net/http"
	"net/url"
)

// leg is the request as it goes to one URL.
type leg struct {
	method  string
	url     *url.URL
	origin  origin
	header  http.Header
	body    Body
	trusted bool
}

// follow makes one attempt, redirects included. net/http is not left to follow
// them, because it would take custom headers along to any host.
func (c *call) follow() (*http.Response, error) {
	c.attempts++
	r := &c.request
	l := leg{cmp.Or(r.Method, http.MethodGet), c.url, c.origin, r.Header, r.Body, r.Trusted}
	for redirects := 0; ; redirects++ {
		resp, err := c.send(&l)
		if err != nil || !isRedirect(resp) {
			return resp, err
		}
		_ = resp.Body.Close()
		if limit := c.client.opts.MaxRedirects; redirects >= limit {
			return nil, l.origin.fail(ErrBadAnswer, nil, "the service redirected more than %d times", limit)
		}
		if err := l.redirect(resp.StatusCode, resp.Header.Get("Location")); err != nil {
			return nil, err
		}
	}
}

func isRedirect(resp *http.Response) bool {
	switch resp.StatusCode {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return resp.Header.Get("Location") != ""
	}
	return false
}

func (l *leg) redirect(status int, location string) error {
	target, err := l.url.Parse(location)
	var to origin
	if err == nil {
		to, err = originOf(target)
	}
	if err != nil {
		return l.origin.fail(ErrBadAnswer, nil, "the service redirected to something that is not a usable http or https URL")
	}
	if status < http.StatusSeeOther && l.method == http.MethodPost {
		// Browsers would go on with a GET, whose answer is not about the body. The query is left out, since it may hold a secret.
		moved := url.URL{Scheme: target.Scheme, Host: target.Host, Path: target.Path, RawPath: target.RawPath}
		return l.origin.fail(ErrBadAnswer, nil, "the service answered the POST with a %d redirect to %.300s: if it has moved, use that address", status, moved.String())
	}
	if status == http.StatusSeeOther && l.method != http.MethodHead {
		l.method, l.body, l.header = http.MethodGet, Body{}, l.header.Clone()
		for _, name := range []string{"Content-Type", "Content-Encoding", "Content-Language", "Content-Disposition"} {
			l.header.Del(name)
		}
	}
	switch {
	case !l.body.repeatable():
		return l.origin.fail(ErrBadAnswer, nil, "the service redirected a request whose body can be sent only once")
	case to == l.origin:
		// The host is still the one that was checked, or that an administrator wrote.
		target.User = cmp.Or(target.User, l.url.User)
	case l.body.length != 0:
		// Like a header, a body may hold a secret.
		return l.origin.fail(ErrBadAnswer, nil, "the service asked for the request's body to be sent to another service")
	default:
		kept := http.Header{}
		// These say what is wanted. Any other header may hold a secret.
		for _, name := range []string{"Accept", "Accept-Language", "Accept-Charset", "Accept-Encoding", "Range", "If-Range", "If-None-Match", "If-Modified-Since"} {
			if values := l.header[name]; values != nil {
				kept[name] = values
			}
		}
		l.header, l.trusted = kept, false
	}
	l.url, l.origin = target, to
	return nil
}
