package methods

import (
	"bytes"
	"context"
	"errors"
	"net/http"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/failure"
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
	if err != nil && guard.Require(ctx, policy.Administer, "", "") != nil { // the second right covers a model that does not exist yet
		return nil, err
	}
	if err := guard.Require(ctx, policy.Administer, pid, id); err != nil {
		return nil, err
	}
	access, err := guard.Access(ctx, pid, id)
	if err != nil {
		return nil, err
	}
	b, err := s.bindWithCause(access, s.catalogs.OfDraft(model, source), name)
	if err != nil {
		return nil, err
	}
	for i := range b.Method.Steps {
		b.Method.Steps[i].Resource.PassErrors = true // the author needs the service's own error text
	}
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
	if err := content.CheckRead(ctx, b.Access); err != nil {
		return nil, err
	}
	in, err := b.plan(ctx, call, live)
	if err != nil {
		return nil, err
	} else if b.Method.Redirect {
		return in.redirect(), nil
	}
	result, err := in.exchange(ctx, nil)
	if err != nil || b.Method.Type == ecm.Getter {
		return result, err
	}
	head, err := in.checkAnswer(result, result.Body)
	if err == nil {
		answer.Prepend(result, bytes.NewReader(head))
		return result, nil
	}
	_ = result.Body.Close() // only read
	if errors.Is(err, repository.ErrInvalid) {
		err = failure.Errorf(http.StatusBadGateway, "the service's answer would not be stored: %v", err)
	}
	return nil, err
}
