package methods

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/request"
	"github.com/dsmethods/ecm/methods/internal/resultcache"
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
	if len(in.Requests) != 1 || in.own().Source.Access != b.Access {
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
	switch {
	case setter:
		result, err = in.exchange(ctx, nil)
	case b.Method.Cache > 0:
		result, err = in.exchangeCached(ctx)
	default:
		result, err = in.exchange(ctx, in.conditions())
	}
	if err != nil {
		return nil, err
	}

	// A setter stores the answer first. A getter's goes straight on to the caller.
	if !setter {
		result.Header[datastreamETag] = []string{in.Variables.Own.Version.ETag()}
	} else if result, err = in.store(ctx, result); err != nil {
		return nil, err
	}
	if in.downloadName != "" {
		result.Header["Content-Disposition"] = []string{substitution.ContentDisposition(in.downloadName)}
	}
	return result, nil
}

// exchange sends the requests and reads the last answer. Any status but 2xx is an error.
// conditions is nil where the whole answer is needed, as it is by a setter and by the cache.
func (in *invocation) exchange(ctx context.Context, conditions *request.Conditions) (*Result, error) {
	if len(in.Requests) == 0 {
		return in.pipelineResult()
	}
	return in.Run(ctx, conditions)
}

func (in *invocation) conditions() *request.Conditions {
	return &request.Conditions{Range: in.call.Range, IfRange: in.call.IfRange, IfNoneMatch: in.call.IfNoneMatch, IfModifiedSince: in.call.IfModifiedSince}
}

// exchangeCached is exchange for a getter with a <cache>. The key is made from the finished requests, so it covers whatever a template uses.
func (in *invocation) exchangeCached(ctx context.Context) (*Result, error) {
	s := in.service
	key := make(resultcache.Fields, 0, 512).AddVersion(in.Variables.Own).Add(string(in.Model), string(in.ModelVersion), in.Method.Name)
	key, err := request.Key(ctx, key, in.Requests, s.content, &in.Variables, &in.Inputs)
	if err != nil {
		return nil, err
	}
	if key != nil {
		result, err := s.cache.Get(ctx, key.Key(), in.Method.Cache, func() (*Result, error) { return in.exchange(ctx, nil) })
		if result != nil || err != nil {
			return result, err
		}
	}
	return in.exchange(ctx, in.conditions())
}

func (in *invocation) redirect() *Result {
	status := http.StatusFound
	if in.Method.Body.Kind == ecm.UserBody {
		status = http.StatusTemporaryRedirect // the client must send its body again
	}
	header := http.Header{"Location": {in.own().URL}, datastreamETag: {in.Variables.Own.Version.ETag()}}
	return &Result{Status: status, Header: header, Body: http.NoBody}
}

// pipelineResult is the answer of a method that has a pipeline and no resource.
func (in *invocation) pipelineResult() (*Result, error) {
	if in.Method.Type == ecm.Setter {
		if err := in.Variables.RequireEntries(); err != nil {
			return nil, err
		}
	}
	data := append(in.Variables.Entries.Object().AppendJSON(nil), '\n')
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
