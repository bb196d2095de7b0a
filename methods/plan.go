package methods

import (
	"cmp"
	"context"
	"net/http"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Plan is the request that a call makes of a service.
type Plan struct {
	HTTPMethod ecm.Verb
	URL        string // empty for a method that is only a pipeline
	Header     http.Header
	BodyKind   ecm.BodyKind
	Text       string // the body, where it is of kind text, or of kind pipeline once that has run
	Select     string // the part of a datastream that the body is, unless it is the whole
	// Steps are what the method's pipeline would do first.
	Steps []pipeline.Step
	// DownloadName is the file name that the answer is offered under, if any.
	DownloadName string
	// Datastream is the version that the call is about. It is nil where a setter is to create it.
	Datastream *repository.Datastream

	body      input // where it is of kind datastream
	variables variables
}

// Plan shows what Invoke would send, with secrets and signed links masked. It calls no service.
// It shows a model's private parts, so it is for administrators.
func (b *Binding) Plan(ctx context.Context, call Call) (*Plan, error) {
	return b.plan(ctx, &call, true)
}

func (b *Binding) plan(ctx context.Context, call *Call, masked bool) (*Plan, error) {
	render := (*substitution.Template).Render
	if masked {
		render = (*substitution.Template).RenderMasked
	}
	if err := b.checkParameters(call.Parameters); err != nil {
		return nil, err
	}
	ds, err := b.version(ctx, call)
	if err != nil {
		return nil, err
	}
	m := b.Method
	p := &Plan{
		HTTPMethod: m.Resource.HTTPMethod, BodyKind: m.Body.Kind, Datastream: ds,
		variables: variables{binding: b, datastream: ds, parameters: call.Parameters},
	}
	if err := b.findInputs(ctx, p, call, masked); err != nil {
		return nil, err
	}
	if m.Pipeline != nil {
		if err := b.runPipeline(ctx, p, masked); err != nil {
			return nil, err
		}
	}
	if m.Resource.URL != nil {
		if p.URL, err = render(m.Resource.URL, &p.variables); err != nil {
			return nil, err
		}
	}
	if m.DownloadName != nil {
		if p.DownloadName, err = render(m.DownloadName, &p.variables); err != nil {
			return nil, err
		}
	}
	for _, header := range m.Headers {
		value, err := render(header.Value, &p.variables)
		if err != nil {
			return nil, err
		}
		p.addHeader(header.Name, value)
	}
	if m.Body.Kind == ecm.TextBody {
		if p.Text, err = render(m.Body.Text, &p.variables); err != nil {
			return nil, err
		}
	}
	if part := m.Body.Part; part != nil {
		if p.Select, err = render(part.Selector, &p.variables); err != nil {
			return nil, err
		}
	}
	if contentType := p.impliedType(m, call); contentType != "" && p.Header.Get("Content-Type") == "" {
		delete(p.Header, "Content-Type")
		p.addHeader("Content-Type", contentType)
	}
	// A setter and the cache must store the whole, whatever part of it the caller wants to see.
	if m.Type == ecm.Getter && m.Cache == 0 {
		p.passRange(call.Range)
	}
	return p, nil
}

func (p *Plan) passRange(byteRange string) {
	if byteRange != "" && p.HTTPMethod == ecm.GET && p.Header["Range"] == nil {
		p.addHeader("Range", byteRange)
	}
}

func (p *Plan) addHeader(canonicalName, value string) {
	if p.Header == nil {
		p.Header = make(http.Header, 2)
	}
	p.Header[canonicalName] = append(p.Header[canonicalName], value)
}

func (p *Plan) impliedType(m *ecm.Method, call *Call) string {
	switch {
	case m.Body.Part != nil:
		return "" // known once the content is opened
	case m.Body.Kind == ecm.DatastreamBody:
		return cmp.Or(p.body.version.MIMEType, unknownType)
	case m.Body.Kind == ecm.UserBody && call.Body != nil:
		return call.Body.ContentType
	default:
		return m.Body.ContentType
	}
}

const unknownType = "application/octet-stream"

// version returns the datastream at the version that a call is about.
func (b *Binding) version(ctx context.Context, call *Call) (ds *repository.Datastream, err error) {
	ds = b.Access.Datastream
	if !call.AsOf.IsZero() {
		if b.Method.Type == ecm.Setter {
			return nil, failf(http.StatusBadRequest, "asOfDateTime is for getters; a setter always works on the current version")
		}
		if ds, err = repository.AsOf(ctx, b.service.options.Guard, b.Access.PID, b.Access.ID, call.AsOf); err != nil {
			return nil, err
		}
	}
	return ds, requireMatch(call.IfMatch, b.Access, ds)
}

func requireMatch(ifMatch string, access *policy.Access, ds *repository.Datastream) error {
	if Matches(ifMatch, ds) {
		return nil
	}
	return failf(http.StatusPreconditionFailed,
		"%s/%s is no longer at the version that If-Match names: read it again and repeat the change", access.PID, access.ID)
}
