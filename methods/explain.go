package methods

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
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
	Request      *Request        `json:"request,omitempty"` // nil for a method that is only a pipeline
	DownloadName string          `json:"downloadName,omitempty"`
	Policy       []Ruling        `json:"policy"`
}

// Request is the outbound request of an [Explanation].
type Request struct {
	HTTPMethod ecm.Verb     `json:"httpMethod"`
	URL        string       `json:"url"`
	Redirect   bool         `json:"redirect,omitempty"` // the caller is sent to the URL instead
	Header     http.Header  `json:"headers,omitempty"`
	BodyKind   ecm.BodyKind `json:"bodyKind"`
	Text       string       `json:"text,omitempty"` // of a text body
	// From, FromVersion and Select name the content of a datastream body.
	From        repository.DSID      `json:"from,omitempty"`
	FromVersion repository.VersionID `json:"fromVersion,omitempty"`
	Select      string               `json:"select,omitempty"`
}

// Variable is a value that a call uses, before it is escaped for its place.
type Variable struct {
	Name   string `json:"name"`
	Value  string `json:"value"`
	Origin Origin `json:"origin"`
}

// Origin is where a variable's value comes from.
type Origin string

// The origins.
const (
	FromCaller        Origin = "caller"
	FromDefault       Origin = "default" // of a user parameter that the caller left out
	FromModel         Origin = "model"   // a default parameter
	FromObject        Origin = "object"
	FromDatastream    Origin = "datastream"
	FromConfiguration Origin = "configuration"
	FromSecret        Origin = "secret"
	FromUnsetSecret   Origin = "secret, not set"
	FromLink          Origin = "signed link"
	FromPipeline      Origin = "pipeline" // has no value until that has run
)

// Ruling is the policy's decision on one of the actions that a call needs.
type Ruling struct {
	Action  policy.Action `json:"action"`
	Allowed bool          `json:"allowed"`
	Line    int           `json:"line,omitempty"` // of the policy file; zero where no rule matches
	Rule    string        `json:"rule,omitempty"`
}

// BindToExplain is [Service.Bind] for administrators alone. Its errors tell
// what Bind keeps to itself: the fault in the model, or the rule that refuses.
func (s *Service) BindToExplain(ctx context.Context, pid repository.PID, id repository.DSID, name string) (*Binding, error) {
	if err := s.options.Guard.Require(ctx, policy.Administer, pid, id); err != nil {
		return nil, err
	}
	access, err := s.access(ctx, pid, id)
	if err != nil {
		return nil, err
	}
	return s.bindFrankly(access, s.catalog(access.Lineage), name)
}

func (s *Service) bindFrankly(access *policy.Access, catalog *catalog, name string) (*Binding, error) {
	b, err := s.bind(access, catalog, name)
	if fault, ok := errors.AsType[*Error](err); ok && fault.Cause != nil {
		return nil, failf(fault.Status, "%v", fault)
	} else if errors.Is(err, repository.ErrForbidden) {
		for _, action := range []policy.Action{policy.Method(name), policy.ModifyDatastream} {
			if decision := access.Explain(action); !decision.Allowed {
				return nil, failf(http.StatusForbidden, "%s", decision)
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
	if err := proveRead(ctx, b.Access); err != nil {
		return nil, err
	}
	plan, err := b.Plan(ctx, call)
	if err != nil {
		return nil, err
	}
	m := b.Method
	e := &Explanation{
		PID: b.Access.PID, Datastream: b.Access.ID, Method: m.Name, Type: m.Type, Model: b.Model, ModelVersion: b.ModelVersion, Line: m.Line,
		Variables: plan.variables.explain(), Pipeline: plan.Steps, DownloadName: plan.DownloadName, Policy: b.rulings(),
	}
	if plan.Datastream != nil {
		e.Version = plan.Datastream.VersionID
	}
	if plan.URL != "" {
		e.Request = &Request{
			HTTPMethod: plan.HTTPMethod, URL: plan.URL, Redirect: m.Redirect, Header: plan.Header, BodyKind: plan.BodyKind, Text: plan.Text, Select: plan.Select,
		}
		if from := plan.body.version; from != nil {
			e.Request.From, e.Request.FromVersion = from.ID, from.VersionID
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

// explain lists the method's own parameters, and then what else its templates use. v is that of a masked plan.
func (v *variables) explain() []Variable {
	m, all := v.binding.Method, []Variable{}
	for _, p := range m.Parameters {
		all = append(all, v.explainOne(p.Name))
	}
	for _, d := range m.Defaults {
		// Only one that nothing uses can fail here, since the plan has rendered the others.
		if text, err := d.Value.RenderMasked(v); err == nil {
			all = append(all, Variable{d.Name, text, FromModel})
		}
	}
	for _, t := range templatesOf(m) {
		for _, used := range t.Variables() {
			if !slices.ContainsFunc(all, func(known Variable) bool { return known.Name == used.Name }) {
				all = append(all, v.explainOne(used.Name))
			}
		}
	}
	return all
}

func (v *variables) explainOne(name string) Variable {
	if secret, found := ecm.SecretName(name); found {
		if value, err := v.secret(secret); err != nil || value.Empty() {
			return Variable{name, "", FromUnsetSecret}
		}
		return Variable{name, substitution.Mask, FromSecret}
	}
	value, _ := v.Resolve(name) // a pipeline's key has no value yet
	_, predefined := v.predefined(name)
	_, declared := v.binding.Method.Parameter(name)
	origin := FromPipeline
	switch {
	case name == ecm.VarUsername, declared && v.parameters.Has(name):
		origin = FromCaller
	case declared:
		origin = FromDefault
	case name == ecm.VarPID:
		origin = FromObject
	case name == ecm.VarServer, name == ecm.VarFedoraServer:
		origin = FromConfiguration
	case predefined:
		origin = FromDatastream
	case slices.ContainsFunc(v.links, func(l link) bool { return l.variable == name }):
		origin = FromLink
	}
	return Variable{name, value.String(), origin}
}

func templatesOf(m *ecm.Method) []*substitution.Template {
	var all []*substitution.Template
	if m.Pipeline != nil {
		for _, e := range m.Pipeline.Elements {
			all = append(all, e.Value)
			for _, a := range e.Attributes {
				all = append(all, a.Template)
			}
			if e.Request != nil {
				_, _, _, _ = e.Request.Fill(func(t *substitution.Template) (string, error) { // only to be shown each template
					all = append(all, t)
					return "", nil
				})
			}
		}
	}
	all = append(all, m.Resource.URL)
	for _, header := range m.Headers {
		all = append(all, header.Value)
	}
	if m.Body.Part != nil {
		all = append(all, m.Body.Part.Selector)
	}
	return slices.DeleteFunc(append(all, m.Body.Text, m.DownloadName), func(t *substitution.Template) bool { return t == nil })
}
