package ecmtest

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
)

// Client calls a server as one user. It follows no redirect and unpacks nothing.
type Client struct {
	URL      string
	User     string
	Password string
	HTTP     *http.Client
	t        testing.TB
}

// NewClient returns an anonymous client of the server at url.
func NewClient(t testing.TB, url string) Client {
	transport := &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 64}
	t.Cleanup(transport.CloseIdleConnections)
	return Client{URL: url, Password: Password, t: t, HTTP: &http.Client{
		Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// As returns the client signed in as user.
func (c Client) As(user string) Client {
	c.User = user
	return c
}

// For returns the client for use in a subtest.
func (c Client) For(t testing.TB) Client {
	c.t = t
	return c
}

// Open sends a request and leaves the answer unread. headers alternates names and values.
func (c Client) Open(verb, path string, body io.Reader, headers ...string) (*http.Response, error) {
	request, err := http.NewRequest(verb, c.URL+path, body)
	if err != nil {
		return nil, err
	}
	if c.User != Anonymous {
		request.SetBasicAuth(c.User, c.Password)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	return c.HTTP.Do(request)
}

// Reply is an answer, read to its end or until it broke off.
type Reply struct {
	Status int
	Header http.Header
	Body   string
	Err    error // why there is no answer, or only part of one

	request string
	t       testing.TB
}

// Do sends a request. headers alternates names and values.
func (c Client) Do(verb, path, body string, headers ...string) *Reply {
	reply := &Reply{request: verb + " " + path[:min(len(path), 200)] + " as " + c.User, t: c.t}
	response, err := c.Open(verb, path, strings.NewReader(body), headers...)
	if reply.Err = err; err != nil {
		return reply
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	reply.Status, reply.Header, reply.Body, reply.Err = response.StatusCode, response.Header, string(data), err
	return reply
}

// Get sends a GET.
func (c Client) Get(path string, headers ...string) *Reply {
	return c.Do(http.MethodGet, path, "", headers...)
}

// Post sends a POST.
func (c Client) Post(path, body string, headers ...string) *Reply {
	return c.Do(http.MethodPost, path, body, headers...)
}

// Want ends the test unless the answer is whole, has the status, and holds each of parts.
func (r *Reply) Want(status int, parts ...string) *Reply {
	r.t.Helper()
	if r.Err != nil || r.Status != status {
		r.t.Fatalf("%s: status %d, want %d; error %v; body %.1000s", r.request, r.Status, status, r.Err, r.Body)
	}
	for _, part := range parts {
		if !strings.Contains(r.Body, part) {
			r.t.Fatalf("%s: the answer lacks %q: %.2000s", r.request, part, r.Body)
		}
	}
	return r
}

// Lacks fails the test if the body or a header holds any of parts.
func (r *Reply) Lacks(parts ...string) *Reply {
	r.t.Helper()
	var all strings.Builder
	Must(r.t, r.Header.Write(&all))
	for _, part := range parts {
		if strings.Contains(all.String()+r.Body, part) {
			r.t.Errorf("%s: the answer shows %q: %s\n%.2000s", r.request, part, &all, r.Body)
		}
	}
	return r
}

// WantHeader fails the test unless a header has this value.
func (r *Reply) WantHeader(name, value string) *Reply {
	r.t.Helper()
	if got := r.Header.Get(name); got != value {
		r.t.Errorf("%s: %s is %q, want %q", r.request, name, got, value)
	}
	return r
}

// Decode reads an answer's body as JSON.
func Decode[T any](r *Reply) (value T) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.Body), &value); err != nil {
		r.t.Fatalf("%s: %v in %.1000s", r.request, err, r.Body)
	}
	return value
}

// Version is an entry of a datastream's history.
type Version struct {
	ID, Created, User, Method, MIMEType string
	Size                                int64
}

// History returns the versions of the datastream at path, newest first.
func (c Client) History(path string) []Version {
	c.t.Helper()
	return Decode[struct{ Versions []Version }](c.Get(path + "/history").Want(http.StatusOK)).Versions
}
