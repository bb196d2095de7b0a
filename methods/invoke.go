package methods

import (
	"context"
	"net/http"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/substitution"
)

// Invoke calls the method's service. A getter returns as soon as the answer
// begins, and a setter when the answer is stored. [Classify] explains its errors.
func (b *Binding) Invoke(ctx context.Context, call Call) (*Result, error) {
	started := time.Now()
	result, err := b.invoke(ctx, call)
	if observe := b.service.options.Observe; observe != nil && err != nil {
		observe(b.Method.Name, Classify(err).Status, time.Since(started))
	} else if observe != nil {
		observe(b.Method.Name, result.Status, time.Since(started))
	}
	return result, err
}

func (b *Binding) invoke(ctx context.Context, call Call) (*Result, error) {
	plan, err := b.plan(ctx, &call, false)
	if err != nil {
		return nil, err
	}
	// Reading the content is the proof otherwise.
	if plan.body.access != b.Access {
		if err := proveRead(ctx, b.Access); err != nil {
			return nil, err
		}
	}
	var result *Result
	switch {
	case b.Method.Redirect:
		return redirect(plan), nil
	case b.Method.Type == ecm.Setter:
		result, err = b.set(ctx, plan, &call)
	default:
		result, err = b.get(ctx, plan, &call)
	}
	if err == nil && plan.DownloadName != "" {
		result.Header["Content-Disposition"] = []string{substitution.ContentDisposition(plan.DownloadName)}
	}
	return result, err
}

func redirect(plan *Plan) *Result {
	status := http.StatusFound
	if plan.BodyKind == ecm.UserBody {
		status = http.StatusTemporaryRedirect // the client must send its body again
	}
	return &Result{Status: status, Body: http.NoBody, Header: http.Header{"Location": {plan.URL}, datastreamETag: {plan.Datastream.ETag()}}}
}

// datastreamETag names the version that a getter read, in net/http's spelling.
const datastreamETag = "Datastream-Etag"

func (b *Binding) get(ctx context.Context, plan *Plan, call *Call) (*Result, error) {
	send := b.send
	if b.Method.Cache > 0 {
		send = b.sendCached
	}
	answer, err := send(ctx, plan, call)
	if err != nil {
		return nil, err
	}
	answer.Header[datastreamETag] = []string{plan.Datastream.ETag()}
	return answer, nil
}
