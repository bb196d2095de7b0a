// Package client is how commands talk to a running server: --server, --user, the
// password from ECM_PASSWORD or the terminal, and failures as problem+json.
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/repository"
)

// Settings name a server and a user.
type Settings struct{ Server, User string }

// Flags defines --server and --user.
func (s *Settings) Flags(flags *pflag.FlagSet) {
	flags.StringVar(&s.Server, "server", "http://127.0.0.1:8080", "`URL` of the server")
	flags.StringVar(&s.User, "user", "", "`name` to sign in with; the password comes from ECM_PASSWORD, ECM_PASSWORD_FILE or the terminal")
}

// Client calls one server as one user. It follows no redirect and unpacks nothing.
type Client struct {
	server, user, password string
	http                   *http.Client
}

// Open finds the password and returns a client. It does not call the server.
func (s *Settings) Open() (*Client, error) {
	u, err := url.Parse(s.Server)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || u.RawQuery != "" {
		return nil, errors.New("--server takes a URL such as https://ecm.example.org, without a name or password")
	}
	c := &Client{server: strings.TrimRight(s.Server, "/"), user: s.User, http: &http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, DisableCompression: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	if s.User != "" {
		c.password, err = password(s.User)
	}
	return c, err
}

func password(user string) (string, error) {
	if password, found, err := config.Secret("ECM_PASSWORD"); found || err != nil {
		return password, err
	}
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return "", fmt.Errorf("put the password of %s in ECM_PASSWORD, or in a file that ECM_PASSWORD_FILE names", user)
	}
	fmt.Fprintf(os.Stderr, "Password of %s: ", user)
	defer fmt.Fprintln(os.Stderr)
	typed, err := term.ReadPassword(int(os.Stdin.Fd()))
	return string(typed), err
}

// ErrUnreachable means that the server gave no answer.
var ErrUnreachable = errors.New("no answer from the server")

// Problem is the server's refusal.
type Problem struct {
	Status    int    `json:"status"`
	Detail    string `json:"detail"`
	RequestID string `json:"requestId"`
}

// Error gives the detail, and for a failure of the server what to look for in its log.
func (p *Problem) Error() string {
	if p.Status >= http.StatusInternalServerError && p.RequestID != "" {
		return fmt.Sprintf("%s (status %d, request %s)", p.Detail, p.Status, p.RequestID)
	}
	return fmt.Sprintf("%s (status %d)", p.Detail, p.Status)
}

// NewRequest returns a request with the user's credentials. path begins with a slash, is escaped, and may have a query.
func (c *Client) NewRequest(ctx context.Context, verb, path string, body io.Reader) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, verb, c.server+path, body)
	if err == nil && c.user != "" {
		request.SetBasicAuth(c.user, c.password)
	}
	return request, err
}

// Do sends a request. An answer of 400 or above comes back as a [*Problem], and none as [ErrUnreachable].
func (c *Client) Do(request *http.Request) (*http.Response, error) {
	response, err := c.http.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok && request.Context().Err() == nil {
		return nil, fmt.Errorf("%w at %s (see --server): %w", ErrUnreachable, c.server, failure.Err)
	} else if err != nil || response.StatusCode < http.StatusBadRequest {
		return response, err
	}
	defer response.Body.Close()
	problem := &Problem{}
	_ = json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(problem) // a proxy's page has only its status to give
	problem.Status, problem.Detail = response.StatusCode, cmp.Or(problem.Detail, "the server answered "+http.StatusText(response.StatusCode))
	if problem.Status == http.StatusUnauthorized && c.user == "" {
		problem.Detail += ": give --user, and the password in ECM_PASSWORD"
	}
	return nil, problem
}

// Get asks for JSON and decodes it.
func Get[Answer any](ctx context.Context, c *Client, path string) (Answer, error) {
	return exchange[Answer](ctx, c, http.MethodGet, path, nil)
}

// Post sends a value as JSON and decodes the answer.
func Post[Answer, Body any](ctx context.Context, c *Client, path string, body Body) (answer Answer, err error) {
	data, err := json.Marshal(body)
	if err != nil {
		return answer, err
	}
	return exchange[Answer](ctx, c, http.MethodPost, path, bytes.NewReader(data))
}

func exchange[Answer any](ctx context.Context, c *Client, verb, path string, body io.Reader) (answer Answer, err error) {
	request, err := c.NewRequest(ctx, verb, path, body)
	if err != nil {
		return answer, err
	}
	if request.Header.Set("Accept", "application/json"); body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := c.Do(request)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	if to := response.Header.Get("Location"); response.StatusCode/100 == 3 {
		return answer, fmt.Errorf("the server redirects to %s: give its own address as --server", to)
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return answer, fmt.Errorf("the answer from %s is not what ecm would send: %w", c.server, err)
	}
	return answer, nil
}

// DatastreamPath is the path under which a datastream's content, history and methods are.
func DatastreamPath(pid repository.PID, id repository.DSID) string {
	return "/ecm/" + pid.Escaped() + "/datastreams/" + url.PathEscape(string(id))
}

// Parameters reads NAME=VALUE arguments.
func Parameters(args []string) (url.Values, error) {
	parameters := url.Values{}
	for _, arg := range args {
		name, value, found := strings.Cut(arg, "=")
		if !found || name == "" {
			return nil, fmt.Errorf("%.80q is not a parameter: write NAME=VALUE", arg)
		}
		parameters.Add(name, value)
	}
	return parameters, nil
}
