package methods

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/internal/request"
	"github.com/dsmethods/ecm/methods/internal/steps"
	"github.com/dsmethods/ecm/methods/internal/variables"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Plan is the request that a call makes of a service. Of a method with steps it is the last; [Binding.Explain] shows all.
type Plan struct {
	HTTPMethod ecm.Verb
	URL        string // empty for a method that is only a pipeline
	Header     http.Header
	BodyKind   ecm.BodyKind
	Text       string // the body, where it is of kind text
	Select     string // the part of a datastream that the body is, unless it is the whole
	// Steps are what the method's pipeline would do first.
	Steps []pipeline.Step
	// DownloadName is the file name that the answer is offered under, if any.
	DownloadName string
	// Datastream is the version that the call is about. It is nil where a setter is to create it.
	Datastream *repository.Datastream
}

// Plan shows what Invoke would send, with secrets and signed links masked. It calls no service.
// It shows a model's private parts, so it is for administrators.
func (b *Binding) Plan(ctx context.Context, call Call) (*Plan, error) {
	in, err := b.plan(ctx, call, masked)
	if err != nil {
		return nil, err
	}
	return in.public(), nil
}

// invocation is one call of a method, planned and ready to be sent.
type invocation struct {
	*Binding
	steps.Call
	call         Call
	downloadName string
	pipeline     []pipeline.Step    // of a masked invocation
	only         [1]request.Request // spares a method without steps an allocation
}

// own returns the method's own request, which follows its steps. It is empty for a method that is only a pipeline.
func (in *invocation) own() *request.Request {
	if len(in.Requests) == 0 {
		return &in.only[0]
	}
	return &in.Requests[len(in.Requests)-1]
}

// purpose tells whether an invocation is to be sent, or only shown with its secrets masked.
type purpose bool

const masked, live purpose = true, false

func (in *invocation) public() *Plan {
	r := in.own()
	return &Plan{
		HTTPMethod: in.Method.Resource.HTTPMethod, URL: r.URL, Header: r.Header, BodyKind: in.Method.Body.Kind, Text: r.Text, Select: r.Select,
		Steps: in.pipeline, DownloadName: in.downloadName, Datastream: in.Variables.Own.Version,
	}
}

// plan checks the call, gathers its variables and makes its requests. Only a method's pipeline calls services here.
func (b *Binding) plan(ctx context.Context, call Call, purpose purpose) (*invocation, error) {
	s, m := b.service, b.Method
	if err := variables.CheckParameters(m, call.Parameters, s.options.MaxParameter); err != nil {
		return nil, err
	}
	own, err := b.version(ctx, &call)
	if err != nil {
		return nil, err
	}
	in := &invocation{Binding: b, call: call}
	in.Call = steps.Call{
		Runner: s.steps, Requests: in.only[:0], Inputs: request.Inputs{Upload: call.Body, Shared: len(m.Steps) > 1},
		Variables: variables.Set{Server: s.variables, Method: m, Own: own, Parameters: call.Parameters, Masked: purpose == masked},
	}
	for i := range m.Steps {
		in.Requests = append(in.Requests, request.Request{})
		if err := in.Requests[i].Prepare(ctx, &m.Steps[i], s.content, own, call.AsOf); err != nil {
			return nil, err
		}
	}
	if err := in.makeLinks(ctx); err != nil {
		return nil, err
	}
	if err := in.runPipeline(ctx); err != nil {
		return nil, err
	}
	for i := range in.Requests {
		// A request that waits for an answer is filled in again then. Filling in the rest now refuses a bad parameter before any step runs.
		render := in.render
		if m.Steps[i].ReadsPrevious {
			render = in.renderMasked
		}
		if err := in.Requests[i].Fill(&in.Variables, render, call.Body); err != nil {
			return nil, err
		}
	}
	if m.DownloadName != nil {
		in.downloadName, err = in.render(m.DownloadName)
	}
	return in, err
}

func (in *invocation) render(t *substitution.Template) (string, error) {
	if in.Variables.Masked {
		return in.renderMasked(t)
	}
	return t.Render(&in.Variables)
}

func (in *invocation) renderMasked(t *substitution.Template) (string, error) {
	return t.RenderMasked(&in.Variables)
}

// version returns the version of the method's own datastream that a call is about.
func (b *Binding) version(ctx context.Context, call *Call) (own content.Source, err error) {
	own = content.Source{Access: b.Access, Version: b.Access.Datastream}
	if !call.AsOf.IsZero() {
		if b.Method.Type == ecm.Setter {
			return own, failure.Errorf(http.StatusBadRequest, "asOfDateTime is for getters; a setter always works on the current version")
		}
		if own.Version, err = repository.AsOf(ctx, b.service.options.Guard, b.Access.PID, b.Access.ID, call.AsOf); err != nil {
			return own, err
		}
	}
	return own, content.RequireMatch(call.IfMatch, own)
}

// makeLinks signs a link for each datastream that the method's templates link to, if the caller may read it.
func (in *invocation) makeLinks(ctx context.Context) error {
	s := in.service
	for _, wanted := range in.Method.Links {
		to, err := s.content.Sibling(ctx, in.Variables.Own, wanted.Datastream, in.call.AsOf)
		if err == nil {
			to, err = s.content.Authorize(ctx, to)
		}
		if err != nil {
			return err
		}
		token := substitution.Mask
		if !in.Variables.Masked {
			token = s.links.Token(to, longestWait(in.Method))
		}
		in.Variables.AddLink(variables.Link{Variable: wanted.Variable, Token: token, To: to})
	}
	return nil
}

// longestWait is how long the method's own limits let its services take.
func longestWait(m *ecm.Method) (total time.Duration) {
	for i := range m.Steps {
		if total += m.Steps[i].Resource.Timeout; m.Steps[i].Poll != nil {
			total += m.Steps[i].Poll.Timeout
		}
	}
	return total
}

// runPipeline runs the method's pipeline, if it has one. A masked invocation only lists what the pipeline would do.
func (in *invocation) runPipeline(ctx context.Context) (err error) {
	s, access := in.service, in.Access
	if in.Method.Pipeline == nil {
		return nil
	} else if in.Variables.Masked {
		in.pipeline, err = pipeline.Explain(in.Method.Pipeline, &in.Variables)
		return err
	}
	if err := content.CheckRead(ctx, access); err != nil {
		return err
	}
	setting := s.Setting(ctx, access)
	setting.Origin = s.DatastreamURL(access.PID, access.ID) + "/methods/" + url.PathEscape(in.Method.Name)
	return in.Variables.RunPipeline(ctx, s.pipelines, setting)
}
