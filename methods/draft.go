package methods

import (
	"bufio"
	"context"
	"io"
	"net/http"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Draft is a method of a content model that is not saved, bound to a datastream
// so that its author can try it. Nobody else's calls are touched by it.
type Draft struct{ binding *Binding }

// BindDraft finds a method in source, which is meant to become the
// DS-COMPOSITE-MODEL of model. The object need not have that model yet.
//
// A draft can send secrets to any host, just as a saved model can, so the
// caller must have the right to save it.
func (s *Service) BindDraft(ctx context.Context, model repository.PID, source []byte, pid repository.PID, id repository.DSID, name string) (*Draft, error) {
	guard := s.options.Guard
	err := guard.Require(ctx, policy.Administer, model, repository.CompositeModel)
	if err != nil && guard.Require(ctx, policy.Administer, "", "") != nil { // who may also make a new model
		return nil, err
	}
	if err := guard.Require(ctx, policy.Administer, pid, id); err != nil {
		return nil, err
	}
	access, err := guard.Access(ctx, pid, id)
	if err != nil {
		return nil, err
	}
	parsed := ecm.Parse(source, s.options.Models)
	alone := &repository.Lineage{Models: []*repository.Model{{PID: model}}}
	b, err := s.bindFrankly(access, s.newCatalog(alone, func(*repository.Model) *ecm.Model { return parsed }), name)
	if err != nil {
		return nil, err
	}
	b.Method.Resource.PassErrors = true // its author is the one who can use the service's words
	return &Draft{b}, nil
}

// Explain is [Binding.Explain].
func (d *Draft) Explain(ctx context.Context, call Call) (*Explanation, error) {
	return d.binding.Explain(ctx, call)
}

// Try calls the service and returns its answer, which is neither stored nor cached.
// A setter's answer must pass the checks of its type and first bytes.
func (d *Draft) Try(ctx context.Context, call Call) (*Result, error) {
	b := d.binding
	if err := proveRead(ctx, b.Access); err != nil {
		return nil, err
	}
	plan, err := b.plan(ctx, &call, false)
	if err != nil {
		return nil, err
	} else if b.Method.Redirect {
		return redirect(plan), nil
	}
	answer, err := b.send(ctx, plan, &call)
	if err != nil || b.Method.Type == ecm.Getter {
		return answer, err
	}
	body := bufio.NewReaderSize(answer.Body, headSize)
	answer.Body = struct {
		io.Reader
		io.Closer
	}{body, answer.Body}
	current := plan.Datastream
	if current == nil {
		current = &repository.Datastream{ID: b.Access.ID}
	}
	head, err := body.Peek(headSize)
	if err == nil || err == io.EOF { //nolint:errorlint // only the bare EOF is an end
		if err = b.checkAnswer(answer, head, current); err == nil {
			return answer, nil
		}
		err = failf(http.StatusBadGateway, "the service's answer would not be stored: %v", err)
	}
	_ = answer.Body.Close() // only read
	return nil, err
}
