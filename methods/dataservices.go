package methods

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Archive returns the data services that read the repository and its users.
func (s *Service) Archive() *pipeline.Archive {
	return &pipeline.Archive{Guard: s.options.Guard, Users: s.options.Pipelines.Users, Policy: s.options.Pipelines.Policy, DatastreamURL: s.DatastreamURL}
}

// dataServices is all that an os:DataRequest can call.
func (s *Service) dataServices() map[string]pipeline.Service {
	archive := s.Archive()
	return map[string]pipeline.Service{
		"activities.get":  archive.Activities,
		"datastreams.get": archive.Datastreams,
		"methods.get":     s.callGetter,
		"objects.get":     archive.Objects,
		"people.get":      archive.People,
		"w10n.get":        s.getPart,
	}
}

// callGetter is methods.get.
func (s *Service) callGetter(ctx context.Context, q *pipeline.Query) (value substitution.Value, err error) {
	pid, err := q.PID()
	if err != nil {
		return value, err
	}
	if q.Get("datastream") == "" || q.Get("name") == "" {
		return value, failf(http.StatusBadRequest, `methods.get needs datastream="…" and the method's name="…"`)
	}
	id, err := repository.ParseDSID(q.Get("datastream"))
	if err != nil {
		return value, err
	}
	binding, err := s.Bind(ctx, pid, id, q.Get("name"))
	if err != nil {
		return value, err
	} else if binding.Method.Type != ecm.Getter {
		return value, failf(http.StatusMethodNotAllowed, "%s is a setter, and a pipeline only reads", binding.Method.Name)
	}
	call := Call{Parameters: url.Values{}}
	for name, text := range q.Parameters {
		switch strings.ToLower(name) {
		case "pid", "datastream", "name", "format":
		case "asofdatetime":
			if call.AsOf, err = repository.ParseTime(text); err != nil {
				return value, err
			}
		default:
			call.Parameters.Add(declaredName(binding.Method, strings.TrimPrefix(name, "param.")), text)
		}
	}
	result, err := binding.Invoke(ctx, call)
	if err != nil {
		return value, err
	}
	defer result.Body.Close()
	if binding.Method.Redirect {
		return value.With("location", substitution.Text(result.Header.Get("Location"))), nil
	}
	return q.Content(result.Body, result.Length, result.Header)
}

// declaredName undoes the change of letter case that a pipeline makes to names such as userid.
func declaredName(m *ecm.Method, name string) string {
	if _, exact := m.Parameter(name); !exact {
		for _, p := range m.Parameters {
			if strings.EqualFold(p.Name, name) {
				return p.Name
			}
		}
	}
	return name
}
