package methodtest

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
	"github.com/dsmethods/ecm/substitution"
)

// Client uses a methods.Service as one caller.
type Client struct {
	Methods *methods.Service
	Context context.Context // has the caller
	t       testing.TB
}

// As returns the client for another caller.
func (c Client) As(user string) Client {
	c.Context = policy.WithCaller(c.Context, policy.Caller{Name: user})
	return c
}

// For returns the client for use in a subtest.
func (c Client) For(t testing.TB) Client {
	c.t = t
	return c
}

// split reads PID/DSID/NAME, or DSID/NAME for [Object].
func split(path string) (repository.PID, repository.DSID, string) {
	parts := strings.Split(path, "/")
	if len(parts) == 2 {
		return Object, repository.DSID(parts[0]), parts[1]
	}
	return repository.PID(parts[0]), repository.DSID(parts[1]), parts[2]
}

// Call invokes the method at a path such as OBJ/thumbnail?size=10 or test:2/OBJ/text.
func (c Client) Call(path string) *Reply { return c.CallWith(path, methods.Call{}) }

// Post is Call with a body of the caller's.
func (c Client) Post(path, contentType, body string) *Reply {
	return c.CallWith(path, methods.Call{Body: &methods.Body{Reader: strings.NewReader(body), Length: int64(len(body)), ContentType: contentType}})
}

// CallWith is Call with the rest of a call. The parameters are those of the path.
func (c Client) CallWith(path string, call methods.Call) *Reply {
	method, query, _ := strings.Cut(path, "?")
	var err error
	if call.Parameters, err = url.ParseQuery(query); err != nil {
		return c.Reply(path, nil, err)
	}
	pid, id, name := split(method)
	binding, err := c.Methods.Bind(c.Context, pid, id, name)
	if err != nil {
		return c.Reply(path, nil, err)
	}
	result, err := binding.Invoke(c.Context, call)
	return c.Reply(path, result, err)
}

// List gives the names and docs of the methods of DSID or PID/DSID.
func (c Client) List(path string) *Reply {
	pid, id, _ := split(path + "/")
	listing, err := c.Methods.List(c.Context, pid, id)
	return c.text(path, fmt.Sprintf("%+v", listing), err)
}

// Content reads the current version of DSID or PID/DSID.
func (c Client) Content(path string) *Reply {
	pid, id, _ := split(path + "/")
	access, ds, err := c.Methods.Version(c.Context, pid, id, "")
	if err != nil {
		return c.Reply(path, nil, err)
	}
	result, err := c.Methods.Read(c.Context, access, ds, "")
	return c.Reply(path, result, err)
}

// Pipeline runs elements as a caller's own pipeline, in which ${username} is known and the caller is the owner.
func (c Client) Pipeline(viewParams map[string]string, elements string) *Reply {
	c.t.Helper()
	doc, err := xmldoc.Parse(strings.NewReader("<Data>"+elements+"</Data>"), xmldoc.Options{AllowUndeclaredPrefixes: true})
	Must(c.t, err)
	scope := func(name string) (substitution.Variable, bool) {
		return substitution.Variable{Name: name}, name == "username"
	}
	p, faults := osdata.Read(doc, doc.Root().ChildElements(), osdata.Options{Compiler: substitution.Compiler{Scope: scope}})
	for _, fault := range faults {
		if !fault.Warning {
			c.t.Fatal(fault)
		}
	}
	name := policy.CallerFrom(c.Context).Name
	setting := pipeline.Setting{
		Origin: PublicURL + "/pipeline", Resolve: c.Methods.ResolveURL, Variables: substitution.Values{"username": name},
		Owner: func() (string, error) { return name, nil },
	}
	for name, value := range viewParams {
		setting.ViewParams = setting.ViewParams.With(name, substitution.Text(value))
	}
	results, err := c.Methods.Pipelines().Run(c.Context, p, setting)
	if err != nil {
		return c.Reply(elements, nil, err)
	}
	return c.text(elements, results.Object().String(), nil)
}

func (c Client) text(what, text string, err error) *Reply {
	return c.Reply(what, &methods.Result{Status: http.StatusOK, Body: io.NopCloser(strings.NewReader(text))}, err)
}

// Reply is what a caller is told: a result that has been read to its end, or the public words of a failure.
type Reply struct {
	Status int
	Header http.Header
	Body   string
	Err    error // the failure, with its private cause

	what string
	t    testing.TB
}

// Reply reads and closes a result, unless there is an error. what names it in the test's messages.
func (c Client) Reply(what string, result *methods.Result, err error) *Reply {
	r := &Reply{what: fmt.Sprintf("%.200s as %q", what, policy.CallerFrom(c.Context).Name), t: c.t}
	if err == nil {
		defer result.Body.Close()
		var data []byte
		data, err = io.ReadAll(result.Body)
		r.Status, r.Header, r.Body = result.Status, result.Header, string(data)
	}
	if err != nil {
		failure := methods.Classify(err)
		r.Status, r.Header, r.Body, r.Err = failure.Status, failure.Header, failure.Detail, failure
	}
	return r
}

// Want ends the test unless the reply has the status and holds each of parts.
func (r *Reply) Want(status int, parts ...string) *Reply {
	r.t.Helper()
	for _, part := range append(parts, "") {
		if r.Status != status || !strings.Contains(r.Body, part) {
			r.t.Fatalf("%s: want %d with %.200q, got %d %.2000s (%v)", r.what, status, part, r.Status, r.Body, r.Err)
		}
	}
	return r
}

// Lacks fails the test if the body or a header holds any of parts.
func (r *Reply) Lacks(parts ...string) *Reply {
	r.t.Helper()
	for _, part := range parts {
		if shown := fmt.Sprint(r.Header, r.Body); strings.Contains(shown, part) {
			r.t.Errorf("%s shows %q: %.2000s", r.what, part, shown)
		}
	}
	return r
}

// WantHeader fails the test unless a header has this value.
func (r *Reply) WantHeader(name, value string) *Reply {
	r.t.Helper()
	if r.Header.Get(name) != value {
		r.t.Errorf("%s: want %s: %s, got %v", r.what, name, value, r.Header)
	}
	return r
}
