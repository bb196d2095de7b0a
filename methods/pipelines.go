package methods

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// PipelineOptions configure the pipelines of a Service. The zero value is ready for use.
type PipelineOptions struct {
	pipeline.Limits
	Keys pipeline.Keys
	// Users and Policy are whom people.get knows. Both may be nil.
	Users  *policy.Users
	Policy *policy.Policy
}

// Pipelines returns the engine that runs the pipelines of methods, for those of gadgets and callers.
func (s *Service) Pipelines() *pipeline.Engine { return s.pipelines }

func (s *Service) newEngine() *pipeline.Engine {
	return pipeline.New(pipeline.Options{
		Send: s.sendElement, Services: s.dataServices(), Keys: s.options.Pipelines.Keys, Limits: s.options.Pipelines.Limits, Log: s.options.Log,
		Classify: func(err error) *pipeline.Error {
			failure := Classify(err)
			return &pipeline.Error{Code: failure.Status, Message: failure.Detail, Cause: failure.Cause}
		},
	})
}

func (s *Service) sendElement(ctx context.Context, r *remote.Request, body string) (*http.Response, bool, error) {
	result, local, err := s.inProcess(ctx, r.Method, r.URL, r.Header, strings.NewReader(body))
	if local && err != nil {
		return nil, true, err
	} else if local {
		return &http.Response{StatusCode: result.Status, Header: result.Header, ContentLength: result.Length, Body: result.Body}, true, nil
	}
	if body != "" {
		r.Body = remote.Bytes([]byte(body))
	}
	response, err := s.options.Remote.Do(ctx, r)
	return response, false, err
}

// Setting returns where a pipeline runs that belongs to a datastream. In it a
// relative URL of one segment names a sibling's content, and a path is on this server.
func (s *Service) Setting(ctx context.Context, access *policy.Access) pipeline.Setting {
	setting := pipeline.Setting{Object: access.PID, Resolve: func(reference *url.URL) *url.URL {
		if id, err := repository.ParseDSID(reference.Path); err == nil {
			sibling, _ := url.Parse(s.DatastreamURL(access.PID, id) + "/content") // made of valid parts
			sibling.RawQuery = reference.RawQuery
			return sibling
		}
		return s.ResolveURL(reference)
	}}
	if owners := access.Object().Owners(); len(owners) > 0 {
		// The owner is in the object's profile, which a Fedora may hide from one who can read a datastream.
		setting.Owner = sync.OnceValues(func() (string, error) {
			if _, err := s.options.Guard.Object(ctx, access.PID); err != nil {
				return "", err
			}
			return owners[0], nil
		})
	}
	return setting
}

// ResolveURL puts a relative URL under the server's public one.
func (s *Service) ResolveURL(reference *url.URL) *url.URL {
	whole := *s.public
	whole.Path = s.public.Path + "/" + strings.TrimPrefix(reference.Path, "/")
	whole.RawPath = s.public.EscapedPath() + "/" + strings.TrimPrefix(reference.EscapedPath(), "/")
	whole.RawQuery = reference.RawQuery
	return &whole
}

// runPipeline gives a plan its pipeline's entries, or for a masked plan its steps.
func (b *Binding) runPipeline(ctx context.Context, p *Plan, masked bool) (err error) {
	if masked {
		p.Steps, err = pipeline.Explain(b.Method.Pipeline, &p.variables)
		return err
	}
	if err := proveRead(ctx, b.Access); err != nil {
		return err
	}
	shared := &sharedVariables{variables: &p.variables}
	setting := b.service.Setting(ctx, b.Access)
	setting.Origin = b.service.DatastreamURL(b.Access.PID, b.Access.ID) + "/methods/" + url.PathEscape(b.Method.Name)
	setting.Model, setting.Variables, setting.Redact, setting.ViewParams = true, shared, shared.redact, p.variables.viewParams()
	if p.variables.entries, err = b.service.pipelines.Run(ctx, b.Method.Pipeline, setting); err != nil {
		return err
	}
	if p.BodyKind == ecm.PipelineBody {
		p.Text = p.variables.entries.Object().String()
	}
	return nil
}

// sharedVariables lets elements that run side by side use one call's variables.
type sharedVariables struct {
	mu        sync.Mutex
	variables *variables
}

func (s *sharedVariables) Resolve(name string) (substitution.Value, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.variables.Resolve(name)
}

func (s *sharedVariables) redact(text string) string {
	s.mu.Lock()
	secrets := slices.Compact(slices.Sorted(slices.Values(s.variables.secrets)))
	s.mu.Unlock()
	return redact(text, secrets)
}

func (v *variables) viewParams() (params substitution.Value) {
	for _, p := range v.binding.Method.Parameters {
		value := p.Value
		if given := v.parameters[p.Name]; len(given) > 0 {
			value = given[0]
		}
		params = params.With(p.Name, substitution.Text(value))
	}
	return params
}

// fromPipeline gives the names that a pipeline brings into a method.
func (v *variables) fromPipeline(name string) (value substitution.Value, found bool, err error) {
	if v.binding.Method.Pipeline == nil {
		return value, false, nil
	}
	_, isKey := v.binding.Method.Pipeline.Element(name)
	switch entry, ran := v.entries.Entry(name); {
	case ran && entry.Err != nil:
		return value, true, failedEntry(entry, "the service was not called")
	case ran:
		return entry.Value, true, nil
	case isKey:
		return value, true, substitution.ErrLater
	case name == osdata.ViewParams:
		return v.viewParams(), true, nil
	}
	return value, name == osdata.UserPrefs, nil
}

func failedEntry(entry *pipeline.Entry, outcome string) error {
	status := http.StatusBadGateway
	if entry.Err.Code == http.StatusGatewayTimeout || entry.Err.Code == http.StatusLoopDetected {
		status = entry.Err.Code
	}
	return failf(status, "%s, because %s in the method's pipeline failed with %d: %s", outcome, entry.Element.Key, entry.Err.Code, entry.Err.Message)
}

// pipelineResult is the answer of a method that has a pipeline and no resource.
func pipelineResult(entries *pipeline.Results, stores bool) (*Result, error) {
	var failed *pipeline.Entry
	for _, entry := range entries.Entries {
		// The cause says more than those that failed for want of it.
		if entry.Err != nil && (failed == nil || failed.Err.Code == http.StatusFailedDependency) {
			failed = entry
		}
	}
	if stores && failed != nil {
		return nil, failedEntry(failed, "nothing was stored")
	}
	data := append(entries.Object().AppendJSON(nil), '\n')
	return &Result{
		Status: http.StatusOK, Header: http.Header{"Content-Type": {"application/json"}},
		Length: int64(len(data)), Body: io.NopCloser(bytes.NewReader(data)),
	}, nil
}
