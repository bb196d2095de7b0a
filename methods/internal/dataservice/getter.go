// Package dataservice has the two pipeline data services that lead back into methods: methods.get and w10n.get.
// Those that only read the repository are in package pipeline.
package dataservice

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Bind finds a method that the caller may invoke, and returns the function that invokes it.
type Bind func(ctx context.Context, pid repository.PID, id repository.DSID, name string) (*ecm.Method, Invoke, error)

// Invoke calls a bound method.
type Invoke func(parameters url.Values, asOf time.Time) (*answer.Result, error)

// Getter returns the service methods.get.
func Getter(bind Bind) pipeline.Service {
	return func(ctx context.Context, q *pipeline.Query) (substitution.Value, error) {
		return callGetter(ctx, bind, q)
	}
}

func callGetter(ctx context.Context, bind Bind, q *pipeline.Query) (value substitution.Value, err error) {
	pid, err := q.PID()
	if err != nil {
		return value, err
	}
	if q.Get("datastream") == "" || q.Get("name") == "" {
		return value, failure.Errorf(http.StatusBadRequest, `methods.get needs datastream="…" and the method's name="…"`)
	}
	id, err := repository.ParseDSID(q.Get("datastream"))
	if err != nil {
		return value, err
	}
	method, invoke, err := bind(ctx, pid, id, q.Get("name"))
	if err != nil {
		return value, err
	} else if method.Type != ecm.Getter {
		return value, failure.Errorf(http.StatusMethodNotAllowed, "%s is a setter, and a pipeline only reads", method.Name)
	}
	parameters, asOf := url.Values{}, time.Time{}
	for name, text := range q.Parameters {
		switch strings.ToLower(name) {
		case "pid", "datastream", "name", "format":
		case "asofdatetime":
			if asOf, err = repository.ParseTime(text); err != nil {
				return value, err
			}
		default:
			parameters.Add(declaredName(method, strings.TrimPrefix(name, "param.")), text)
		}
	}
	result, err := invoke(parameters, asOf)
	if err != nil {
		return value, err
	}
	defer result.Body.Close()
	if method.Redirect {
		return value.With("location", substitution.Text(result.Header.Get("Location"))), nil
	}
	return q.Content(result.Body, result.Length, result.Header)
}

// declaredName finds the parameter in any letter case, because pipelines respell attributes such as userid.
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
