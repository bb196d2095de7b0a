package methods

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/repository"
)

// send makes a plan's request, and returns a 2xx answer or an error.
func (b *Binding) send(ctx context.Context, plan *Plan, call *Call) (*Result, error) {
	s, resource := b.service, &b.Method.Resource
	if resource.URL == nil {
		return pipelineResult(plan.variables.entries, b.Method.Type == ecm.Setter)
	}
	body, err := b.openBody(ctx, plan, call)
	if err != nil {
		return nil, err
	}
	defer body.release()

	if result, local, err := s.inProcess(ctx, string(plan.HTTPMethod), plan.URL, plan.Header, body.reader); local {
		return result, err
	}
	response, err := s.options.Remote.Do(ctx, &remote.Request{
		Method: string(plan.HTTPMethod), URL: plan.URL, Header: plan.Header, Body: body.remote(),
		Trusted: !resource.URL.HostFromData(), FirstByte: resource.Timeout, Retry: resource.Retry,
	})
	if err != nil {
		return nil, err
	}
	return answerOf(response, resource.PassErrors, plan.variables.secrets)
}

// inProcess answers a request that needs no socket: one for a built-in service, or for content of this repository.
func (s *Service) inProcess(ctx context.Context, verb, location string, header http.Header, body io.Reader) (result *Result, local bool, err error) {
	own, found := s.ownURL(location)
	if !found {
		return nil, false, nil
	}
	service, builtIn := s.options.Builtin.Lookup(own.Path)
	place, content := contentPlace(own)
	switch token, link := strings.CutPrefix(own.Path, LinkPath); {
	case builtIn:
		result, err = callBuiltin(ctx, service, own, header, body)
	case content && verb == http.MethodGet:
		result, err = s.readPlace(ctx, place, 1)
	case link && verb == http.MethodGet:
		result, err = s.readLink(ctx, token)
	default:
		return nil, false, nil
	}
	return result, true, err
}

func callBuiltin(ctx context.Context, service builtin.Service, own *url.URL, header http.Header, body io.Reader) (*Result, error) {
	response, err := service(ctx, builtin.Request{ContentType: header.Get("Content-Type"), Query: own.Query(), Body: body})
	if err != nil {
		return nil, err
	}
	return &Result{
		Status: http.StatusOK, Header: http.Header{"Content-Type": {response.ContentType}},
		Length: response.Length, Body: response.Body,
	}, nil
}

// outgoing is the body of a request to a service.
type outgoing struct {
	reader io.Reader // nil for none
	length int64
	// again opens the body anew for a retry. It is nil for what can be read only once.
	again func(context.Context) (io.ReadCloser, error)
	// unsent is the first opening, until the outbound client takes it over.
	unsent io.Closer
}

func (b *Binding) openBody(ctx context.Context, plan *Plan, call *Call) (*outgoing, error) {
	switch plan.BodyKind {
	case ecm.TextBody, ecm.PipelineBody:
		return &outgoing{reader: strings.NewReader(plan.Text), length: int64(len(plan.Text)), again: func(context.Context) (io.ReadCloser, error) {
			return io.NopCloser(strings.NewReader(plan.Text)), nil
		}}, nil
	case ecm.UserBody:
		if call.Body == nil {
			return &outgoing{}, nil
		}
		const what = "the request's body"
		limit := b.service.options.MaxBody
		if call.Body.Length > limit {
			return nil, repository.TooLarge(what, limit)
		}
		return &outgoing{reader: repository.Limit(call.Body, limit, what), length: call.Body.Length}, nil
	case ecm.DatastreamBody:
		if b.Method.Body.Part != nil {
			return b.openPart(ctx, plan)
		}
		// It is opened now, so that a refusal or damage shows before any service is called.
		content, err := b.service.read(ctx, plan.body.access, plan.body.version, "", 0)
		if err != nil {
			return nil, err
		}
		if encoding := content.Header["Content-Encoding"]; encoding != nil {
			plan.addHeader("Content-Encoding", encoding[0])
		}
		return &outgoing{reader: content.Body, length: content.Length, unsent: content.Body, again: func(ctx context.Context) (io.ReadCloser, error) {
			content, err := b.service.read(ctx, plan.body.access, plan.body.version, "", 0)
			if err != nil {
				return nil, err
			}
			return content.Body, nil
		}}, nil
	default:
		return &outgoing{}, nil
	}
}

func (o *outgoing) remote() remote.Body {
	switch {
	case o.reader == nil:
		return remote.Body{}
	case o.again == nil:
		return remote.Once(o.length, o.reader)
	}
	// A channel, because the client may ask from another goroutine while release runs.
	first := make(chan io.ReadCloser, 1)
	if o.unsent != nil {
		first <- o.reader.(io.ReadCloser)
		o.unsent = leftover(first)
	}
	return remote.Reopenable(o.length, func(ctx context.Context) (io.ReadCloser, error) {
		select {
		case opened := <-first:
			return opened, nil
		default:
			return o.again(ctx)
		}
	})
}

func (o *outgoing) release() {
	if o.unsent != nil {
		_ = o.unsent.Close() // only read
	}
}

// leftover closes what nobody took from a channel.
type leftover chan io.ReadCloser

func (l leftover) Close() error {
	select {
	case opened := <-l:
		return opened.Close()
	default:
		return nil
	}
}
