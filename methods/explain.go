package methods

import (
	"context"
	"errors"
	"net/http"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/catalog"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Explanation is what a call would do, and why. Secrets and signed links in it are masked.
type Explanation struct {
	PID        repository.PID       `json:"pid"`
	Datastream repository.DSID      `json:"datastream"`
	Version    repository.VersionID `json:"version,omitempty"` // empty where a setter is to create the datastream
	Method     string               `json:"method"`
	Type       ecm.Type             `json:"type"`

	// Model, ModelVersion and Line are where the method is declared. A [Draft] has no version.
	Model        repository.PID       `json:"model"`
	ModelVersion repository.VersionID `json:"modelVersion,omitempty"`
	Line         int                  `json:"line"`

	Variables    []Variable      `json:"variables"`
	Pipeline     []pipeline.Step `json:"pipeline,omitempty"`
	Steps        []*Request      `json:"steps,omitempty"`   // sent before Request
	Request      *Request        `json:"request,omitempty"` // nil for a method that is only a pipeline
	DownloadName string          `json:"downloadName,omitempty"`
	Policy       []Ruling        `json:"policy"`
}

// Ruling is the policy's decision on one of the actions that a call needs.
type Ruling struct {
	Action  policy.Action `json:"action"`
	Allowed bool          `json:"allowed"`
	Line    int           `json:"line,omitempty"` // of the policy file; zero where no rule matches
	Rule    string        `json:"rule,omitempty"`
}

// BindToExplain is [Service.Bind] for administrators alone. Its errors name
// the cause that Bind hides from other callers: the fault in the model, or the rule that refuses.
func (s *Service) BindToExplain(ctx context.Context, pid repository.PID, id repository.DSID, name string) (*Binding, error) {
	if err := s.options.Guard.Require(ctx, policy.Administer, pid, id); err != nil {
		return nil, err
	}
	access, err := s.access(ctx, pid, id)
	if err != nil {
		return nil, err
	}
	return s.bindWithCause(access, s.catalogs.Of(access.Lineage), name)
}

func (s *Service) bindWithCause(access *policy.Access, methods *catalog.Catalog, name string) (*Binding, error) {
	b, err := s.bind(access, methods, name)
	if fault, ok := errors.AsType[*Error](err); ok && fault.Cause != nil {
		return nil, failure.Errorf(fault.Status, "%v", fault)
	} else if errors.Is(err, repository.ErrForbidden) {
		for _, action := range []policy.Action{policy.Method(name), policy.ModifyDatastream} {
			if decision := access.Explain(action); !decision.Allowed {
				return nil, failure.Errorf(http.StatusForbidden, "%s", decision)
			}
		}
	}
	return b, err
}

// Explain tells an administrator what Invoke would do. It calls no service.
func (b *Binding) Explain(ctx context.Context, call Call) (*Explanation, error) {
	if err := b.service.options.Guard.Require(ctx, policy.Administer, b.Access.PID, b.Access.ID); err != nil {
		return nil, err
	}
	if err := content.CheckRead(ctx, b.Access); err != nil {
		return nil, err
	}
	in, err := b.plan(ctx, call, masked)
	if err != nil {
		return nil, err
	}
	m, plan := b.Method, in.public()
	e := &Explanation{
		PID: b.Access.PID, Datastream: b.Access.ID, Method: m.Name, Type: m.Type, Model: b.Model, ModelVersion: b.ModelVersion, Line: m.Line,
		Variables: in.Variables.Explain(), Pipeline: plan.Steps, DownloadName: plan.DownloadName, Policy: b.rulings(),
	}
	if plan.Datastream != nil {
		e.Version = plan.Datastream.VersionID
	}
	for i := range in.Requests {
		if e.Request != nil {
			e.Steps = append(e.Steps, e.Request)
		}
		if e.Request, err = in.explainRequest(&in.Requests[i]); err != nil {
			return nil, err
		}
	}
	return e, nil
}

func (b *Binding) rulings() (rulings []Ruling) {
	actions := []policy.Action{policy.Read, policy.Method(b.Method.Name)}
	if b.Method.Type == ecm.Setter {
		actions = append(actions, policy.ModifyDatastream)
	}
	for _, action := range actions {
		decision := b.Access.Explain(action)
		ruling := Ruling{Action: action, Allowed: decision.Allowed}
		if rule := decision.Rule; rule != nil {
			ruling.Line, ruling.Rule = rule.Line, rule.Text
		}
		rulings = append(rulings, ruling)
	}
	return rulings
}
