package pipeline

import (
	"net/http"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/substitution"
)

// Step is what one element would do.
type Step struct {
	Key   string      `json:"key"`
	Kind  osdata.Kind `json:"kind"`
	Needs []string    `json:"needs,omitempty"`

	// Of an HTTP request.
	Host       string       `json:"host,omitempty"`
	HTTPMethod string       `json:"httpMethod,omitempty"`
	URL        string       `json:"url,omitempty"`
	Header     http.Header  `json:"headers,omitempty"`
	Authz      osdata.Authz `json:"authz,omitempty"`
	// Text is the body of an HTTP request, or the value of a Var.
	Text string `json:"text,omitempty"`

	// Of a data request.
	Service    string            `json:"service,omitempty"`
	Parameters map[string]string `json:"parameters,omitempty"`
}

// Explain shows what a pipeline would do, and calls nothing. Secrets are masked,
// and a placeholder that needs another element stays as it was written.
func Explain(p *osdata.Pipeline, variables substitution.Resolver) ([]Step, error) {
	pending := resolverFunc(func(name string) (substitution.Value, error) {
		if _, isKey := p.Element(name); isKey {
			return substitution.Value{}, substitution.ErrLater
		}
		return variables.Resolve(name)
	})
	render := func(t *substitution.Template) (string, error) { return t.RenderMasked(pending) }
	steps := make([]Step, len(p.Elements))
	for i, e := range p.Elements {
		step := Step{Key: e.Key, Kind: e.Kind, Needs: e.Needs, Host: e.Host(), Service: e.Service}
		var err error
		switch e.Kind {
		case osdata.HTTPRequest:
			step.HTTPMethod, step.Authz = e.Request.Method, e.Request.Authz
			step.URL, step.Header, step.Text, err = e.Request.Fill(render)
		case osdata.DataRequest:
			step.Parameters, err = parameters(e, render)
		case osdata.Var:
			step.Text, err = render(e.Value)
		}
		if err != nil {
			return nil, err
		}
		steps[i] = step
	}
	return steps, nil
}
