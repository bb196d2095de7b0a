package methods

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/resultcache"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/substitution"
)

// datastreamETag is the header that names the version a getter read, spelled as net/http keeps it.
const datastreamETag = "Datastream-Etag"

// Invoke calls the method's service. A getter returns as soon as the answer
// begins, and a setter when the answer is stored. [Classify] explains its errors.
func (b *Binding) Invoke(ctx context.Context, call Call) (result *Result, err error) {
	defer func(started time.Time) { b.observe(started, result, err) }(time.Now())

	// Make the request.
	in, err := b.plan(ctx, call, live)
	if err != nil {
		return nil, err
	}
	// A Fedora checks the caller's right when content is opened. If this call does not open it, ask.
	if in.request.Source.Access != b.Access {
		if err := content.CheckRead(ctx, b.Access); err != nil {
			return nil, err
		}
	}
	if b.Method.Redirect {
		return in.redirect(), nil
	}
	setter := b.Method.Type == ecm.Setter
	if setter {
		if err := content.RequireStored(b.Access.PID, in.current()); err != nil {
			return nil, err
		}
	}

	// Send it and read the answer, unless the cache has that already.
	if b.Method.Cache > 0 {
		result, err = in.exchangeCached(ctx)
	} else {
		result, err = in.exchange(ctx)
	}
	if err != nil {
		return nil, err
	}

	// A setter stores the answer first. A getter's goes straight on to the caller.
	if !setter {
		result.Header[datastreamETag] = []string{in.variables.Own.Version.ETag()}
	} else if result, err = in.store(ctx, result); err != nil {
		return nil, err
	}
	if in.downloadName != "" {
		result.Header["Content-Disposition"] = []string{substitution.ContentDisposition(in.downloadName)}
	}
	return result, nil
}

// exchange sends the request and reads the answer. Any status but 2xx is an error.
func (in *invocation) exchange(ctx context.Context) (*Result, error) {
	s, resource, r := in.service, &in.Method.Resource, &in.request
	if resource.URL == nil {
		return in.pipelineResult()
	}
	body, err := s.bodies.Open(ctx, r)
	if err != nil {
		return nil, err
	}
	response, _, err := s.sender.Send(ctx, &remote.Request{
		Method: string(resource.HTTPMethod), URL: r.URL, Header: r.Header,
		Trusted: !resource.URL.HostFromData(), FirstByte: resource.Timeout, Retry: resource.Retry,
	}, body)
	if err != nil {
		return nil, err
	}
	return answer.Read(response, resource.PassErrors, in.variables.Secrets())
}

// exchangeCached is exchange for a getter with a <cache>. The key is made from the finished request, so it covers whatever a template uses.
func (in *invocation) exchangeCached(ctx context.Context) (*Result, error) {
	s := in.service
	key := make(resultcache.Fields, 0, 512).AddVersion(in.variables.Own).Add(string(in.Model), string(in.ModelVersion), in.Method.Name)
	key, err := in.request.AddToKey(ctx, key, s.content, in.variables.Links)
	if err != nil {
		return nil, err
	}
	if key != nil {
		result, err := s.cache.Get(ctx, key.Key(), in.Method.Cache, func() (*Result, error) { return in.exchange(ctx) })
		if result != nil || err != nil {
			return result, err
		}
	}
	in.request.PassRange(in.call.Range)
	return in.exchange(ctx)
}

func (in *invocation) redirect() *Result {
	status := http.StatusFound
	if in.Method.Body.Kind == ecm.UserBody {
		status = http.StatusTemporaryRedirect // the client must send its body again
	}
	header := http.Header{"Location": {in.request.URL}, datastreamETag: {in.variables.Own.Version.ETag()}}
	return &Result{Status: status, Header: header, Body: http.NoBody}
}

// pipelineResult is the answer of a method that has a pipeline and no resource.
func (in *invocation) pipelineResult() (*Result, error) {
	if in.Method.Type == ecm.Setter {
		if err := in.variables.RequireEntries(); err != nil {
			return nil, err
		}
	}
	data := append(in.variables.Entries.Object().AppendJSON(nil), '\n')
	return &Result{
		Status: http.StatusOK, Header: http.Header{"Content-Type": {"application/json"}},
		Length: int64(len(data)), Body: io.NopCloser(bytes.NewReader(data)),
	}, nil
}

func (b *Binding) observe(started time.Time, result *Result, err error) {
	if observe := b.service.options.Observe; observe != nil && err != nil {
		observe(b.Method.Name, Classify(err).Status, time.Since(started))
	} else if observe != nil && result != nil {
		observe(b.Method.Name, result.Status, time.Since(started))
	}
}
