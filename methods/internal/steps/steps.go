// Package steps sends a call's requests in order, and returns the last one's answer.
// For each it gets the <auth> token, sends the request, waits as <poll> says, and picks the <result>.
package steps

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/internal/oauth"
	"github.com/dsmethods/ecm/methods/internal/outbound"
	"github.com/dsmethods/ecm/methods/internal/poll"
	"github.com/dsmethods/ecm/methods/internal/request"
	"github.com/dsmethods/ecm/methods/internal/variables"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/substitution"
)

// Runner has what all calls share. It is safe for concurrent use.
type Runner struct {
	Bodies    *request.Bodies
	Sender    *outbound.Sender
	Tokens    *oauth.Tokens
	MaxAnswer int64 // bytes in an answer that a query or a template reads
}

// Call is the requests of one invocation.
type Call struct {
	*Runner
	Requests  []request.Request
	Variables variables.Set
	Inputs    request.Inputs
}

// Run sends the requests. Any status but 2xx is an error, except a 304 that the caller's conditions ask for.
// conditions is nil where the whole answer is needed.
func (c *Call) Run(ctx context.Context, conditions *request.Conditions) (result *answer.Result, err error) {
	last := len(c.Requests) - 1
	for i := 0; i < last && err == nil; i++ {
		if result, err = c.runStep(ctx, &c.Requests[i], nil); err == nil {
			err = c.handOn(ctx, result, c.Requests[i+1].Step)
		}
		err = inStep(i+1, err)
	}
	if err == nil {
		result, err = c.runStep(ctx, &c.Requests[last], conditions)
	}
	if err != nil {
		c.Inputs.Close()
		return nil, err
	}
	if c.Inputs.HasCopies() { // a service may answer while it still reads
		result.Body = answer.AfterClose(result.Body, c.Inputs.Close)
	}
	return result, nil
}

func (c *Call) runStep(ctx context.Context, r *request.Request, conditions *request.Conditions) (result *answer.Result, err error) {
	if r.Step.ReadsPrevious {
		if err := r.Fill(&c.Variables, c.render, c.Inputs.Upload); err != nil {
			return nil, blameAnswer(err)
		}
	}
	conditional := conditions != nil && r.PassConditions(*conditions)
	outgoing := func() *remote.Request {
		resource := &r.Step.Resource
		return &remote.Request{
			Method: string(resource.HTTPMethod), URL: r.URL, Header: r.Header,
			Trusted: !resource.URL.HostFromData(), FirstByte: resource.Timeout, Retry: resource.Retry,
		}
	}
	response, err := c.authorized(ctx, r, func() (*http.Response, error) {
		body, err := c.Bodies.Open(ctx, r, &c.Inputs)
		if err != nil {
			return nil, err
		}
		response, _, err := c.Sender.Send(ctx, outgoing(), body)
		return response, err
	})
	if failed, ok := errors.AsType[programError](err); ok {
		shown := *failure.Classify(err)
		shown.Cause = nil
		return nil, c.rules(r).Quote(&shown, strings.NewReader(failed.Stderr()))
	} else if err != nil {
		return nil, err
	}
	if r.Step.Poll != nil {
		result, err = c.job(r, outgoing()).Wait(ctx, response)
	} else {
		rules := c.rules(r)
		rules.Conditional = conditional
		// A getter that asks for an encoding wants its caller to get it.
		rules.KeepEncoding = conditions != nil && r.Step.Result == nil && r.Header["Accept-Encoding"] != nil
		result, err = rules.Read(response)
	}
	if err != nil || r.Step.Result == nil {
		return result, err
	}
	return c.queries(r).Pick(ctx, result, r.Step.Result)
}

// programError is the failure of a program that was run as a service. What it printed is treated like a service's error text.
type programError interface {
	error
	Stderr() string
}

// authorized calls send with the step's token among r's headers, if it has <auth>. After a 401 it does so once more, with a new token.
func (c *Call) authorized(ctx context.Context, r *request.Request, send func() (*http.Response, error)) (response *http.Response, err error) {
	for refused := ""; ; {
		var token string
		if r.Auth != nil {
			c.Variables.AddSecret(r.Auth.Secret)
			if token, err = c.Tokens.Get(ctx, *r.Auth, refused); err != nil {
				return nil, c.masked(err)
			}
			c.Variables.AddSecret(token)
			r.SetHeader("Authorization", "Bearer "+token)
		}
		if response, err = send(); err != nil || response.StatusCode != http.StatusUnauthorized || token == "" || refused != "" {
			return response, c.masked(err)
		}
		_ = response.Body.Close() // only read
		refused = token
	}
}

func (c *Call) job(r *request.Request, submitted *remote.Request) *poll.Job {
	return &poll.Job{
		Poll: r.Step.Poll, Submitted: submitted, Queries: func() *answer.Queries { return c.queries(r) },
		Render: func(t *substitution.Template, first []byte) (string, error) {
			c.Variables.SetPrevious(first)
			text, err := c.render(t)
			return text, blameAnswer(err)
		},
		// The address came from an answer, so it is never served in process with the caller's rights.
		Send: func(ctx context.Context, ask *remote.Request, credentials bool) (*http.Response, error) {
			asking := &request.Request{Header: ask.Header}
			if credentials {
				asking.Auth = r.Auth
			}
			return c.authorized(ctx, asking, func() (*http.Response, error) { return c.Sender.Remote.Do(ctx, ask) })
		},
	}
}

// handOn gives the next step as much of an answer as it uses, and closes the answer.
func (c *Call) handOn(ctx context.Context, result *answer.Result, next *ecm.Step) (err error) {
	if next.Body.Sends(ecm.PreviousBody) {
		if result, err = c.Bodies.KeepPrevious(&c.Inputs, result); err != nil {
			return err
		}
	}
	if next.ReadsPrevious {
		data, err := answer.ReadAll(ctx, result, c.MaxAnswer, "${"+ecm.VarPrevious+"}")
		c.Variables.SetPrevious(answer.InUTF8(data, result.Header.Get("Content-Type")))
		return err
	}
	defer result.Body.Close()
	if !next.Body.Sends(ecm.PreviousBody) { // the step is not done until its answer has ended
		_, err = io.Copy(io.Discard, result.Body)
	}
	return err
}

func (c *Call) render(t *substitution.Template) (string, error) { return t.Render(&c.Variables) }

func (c *Call) rules(r *request.Request) answer.Rules {
	return answer.Rules{PassErrors: r.Step.Resource.PassErrors, Secrets: c.Variables.Secrets()}
}

func (c *Call) queries(r *request.Request) *answer.Queries {
	return &answer.Queries{Rules: c.rules(r), Variables: &c.Variables, Limit: c.MaxAnswer}
}

// masked hides secrets in the one error of the outbound client that names an address: a redirect that it does not follow.
func (c *Call) masked(err error) error {
	if err == nil {
		return nil
	} else if bad, ok := errors.AsType[*remote.Error](err); ok && errors.Is(bad, remote.ErrBadAnswer) {
		shown := *bad
		shown.Detail = answer.Redact(bad.Detail, c.Variables.Secrets())
		return &shown
	}
	return err
}

// blameAnswer corrects the status where a value that does not fit its place came from a service, not from the caller.
func blameAnswer(err error) error {
	if unfit, ok := errors.AsType[*substitution.ValueError](err); ok && variables.IsPrevious(unfit.Name) {
		return failure.Errorf(http.StatusBadGateway, "the service's answer does not fit the next request: %v", unfit)
	}
	return err
}

func inStep(number int, err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	failed := *failure.Classify(err)
	failed.Detail = fmt.Sprintf("step %d: %s", number, failed.Detail)
	return &failed
}
