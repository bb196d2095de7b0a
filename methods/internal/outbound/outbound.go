// Package outbound sends a request to whoever answers it. A URL of this server that names a built-in service,
// a datastream's content or a signed link is answered in process, with the caller's rights. Any other goes to package remote.
package outbound

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/link"
	"github.com/dsmethods/ecm/methods/internal/site"
	"github.com/dsmethods/ecm/methods/remote"
)

// Sender sends requests. It is safe for concurrent use.
type Sender struct {
	Remote  *remote.Client
	Builtin *builtin.Registry
	Site    *site.Site
	Content *content.Reader
	Links   *link.Signer
}

// Send sends r with body, which may be nil, and closes the body. local reports that it was answered in process.
func (s *Sender) Send(ctx context.Context, r *remote.Request, body *Body) (response *http.Response, local bool, err error) {
	defer body.close()
	if own, found := s.Site.Own(r.URL); found {
		if result, err := s.inProcess(ctx, r, own, body); err != nil {
			return nil, true, err
		} else if result != nil {
			return &http.Response{StatusCode: result.Status, Header: result.Header, ContentLength: result.Length, Body: result.Body}, true, nil
		}
	}
	r.Body = body.remote()
	response, err = s.Remote.Do(ctx, r)
	return response, false, err
}

// SendText is Send for the elements of a pipeline.
func (s *Sender) SendText(ctx context.Context, r *remote.Request, body string) (response *http.Response, local bool, err error) {
	if response, local, err = s.Send(ctx, r, Text(body)); err == nil {
		answer.Decode(response)
	} else if own, found := s.Site.Own(r.URL); found && !r.Trusted {
		err = explainOwnRefusal(err, own)
	}
	return response, local, err
}

// explainOwnRefusal rewords the refusal of this server's own host. The usual advice, to allow the host,
// would puzzle someone who wrote only a path, and would get them an anonymous call.
func explainOwnRefusal(err error, own *url.URL) error {
	refused, ok := errors.AsType[*remote.Error](err)
	if !ok || !errors.Is(refused, remote.ErrRefused) || !strings.EqualFold(refused.Service, own.Scheme+"://"+site.HostPort(own)) {
		return err
	}
	reworded := *refused
	reworded.Detail = "of this archive's own URLs, only a datastream's content, a built-in converter or a signed link is allowed here: " +
		"read objects, histories and getters with os:DataRequest"
	return &reworded
}

// inProcess returns neither a result nor an error for a URL that only the HTTP server can answer.
func (s *Sender) inProcess(ctx context.Context, r *remote.Request, own *url.URL, body *Body) (*answer.Result, error) {
	if service, found := s.Builtin.Lookup(own.Path); found {
		response, err := service(ctx, builtin.Request{ContentType: r.Header.Get("Content-Type"), Query: own.Query(), Body: body.stream()})
		if err != nil {
			return nil, err
		}
		header := http.Header{"Content-Type": {response.ContentType}}
		return &answer.Result{Status: http.StatusOK, Header: header, Length: response.Length, Body: response.Body}, nil
	}
	if r.Method != http.MethodGet {
		return nil, nil
	}
	if target, found := site.ParseTarget(own); found {
		return s.Content.ReadTarget(ctx, target)
	}
	if token, found := strings.CutPrefix(own.Path, link.Path); found {
		ctx, source, err := s.Links.Open(ctx, token)
		if err != nil {
			return nil, err
		}
		return s.Content.Read(ctx, source, "")
	}
	return nil, nil
}
