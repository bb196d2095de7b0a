package pipeline

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"runtime/debug"
	"slices"
	"strings"
	"sync"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/substitution"
)

// Entry is what became of one element.
type Entry struct {
	Element *osdata.Element
	// Value is what the key stands for. For a failure it is {"error": …}.
	Value substitution.Value
	Err   *Error // nil for success

	done chan struct{}
}

// Results are the entries of a run.
type Results struct {
	Entries []*Entry // in the order of the elements
	outer   *Results
}

// Entry finds a key here, or else in the pipelines that ran before. r may be nil.
func (r *Results) Entry(key string) (*Entry, bool) {
	for ; r != nil; r = r.outer {
		for _, entry := range r.Entries {
			if entry.Element.Key == key {
				return entry, true
			}
		}
	}
	return nil, false
}

// Object returns the entries as one object, by their keys.
func (r *Results) Object() substitution.Value {
	members := make([]substitution.Member, len(r.Entries))
	for i, entry := range r.Entries {
		members[i] = substitution.Member{Name: entry.Element.Key, Value: entry.Value}
	}
	return substitution.Object(members...)
}

// Scopes returns the objects of this run and of those before it, nearest first.
func (r *Results) Scopes() (objects []substitution.Value) {
	for ; r != nil; r = r.outer {
		objects = append(objects, r.Object())
	}
	return objects
}

type run struct {
	*Engine
	*Setting
	results *Results
	budget  *budget
}

// Run runs a pipeline as the caller in the context. Failed elements are in the
// results. An error means that pipelines nest too deep, that the server is short of memory, or that ctx ended.
func (e *Engine) Run(ctx context.Context, p *osdata.Pipeline, setting Setting) (*Results, error) {
	n := Share(ctx).Value(nestKey{}).(nest)
	if n.depth++; n.depth > e.options.MaxNesting {
		return nil, Errorf(http.StatusLoopDetected, "pipelines are nested deeper than the limit of %d", e.options.MaxNesting)
	}
	ctx = context.WithValue(ctx, nestKey{}, n)
	r := &run{Engine: e, Setting: &setting, results: &Results{outer: setting.Outer}, budget: n.budget}
	for _, element := range p.Elements {
		r.results.Entries = append(r.results.Entries, &Entry{Element: element, done: make(chan struct{})})
	}
	var running sync.WaitGroup
	for _, entry := range r.results.Entries {
		running.Go(func() { r.settle(ctx, entry) })
	}
	running.Wait()
	if refused := n.budget.refusal.Load(); refused != nil {
		return nil, *refused
	}
	return r.results, ctx.Err()
}

func (r *run) settle(ctx context.Context, entry *Entry) {
	defer close(entry.done)
	ctx = policy.Watch(ctx)
	l := &loan{budget: r.budget, limits: r.options.Limits, scope: ctx}
	defer l.repay()
	value, err := r.attempt(ctx, entry.Element, l)
	if err != nil {
		l.repay()
		entry.Err = r.classify(policy.Conceal(ctx, err))
		value = substitution.Value{}.With("error", entry.Err.Value())
	}
	if err := l.admit(value); err != nil {
		entry.Err, value = err, substitution.Value{}.With("error", err.Value())
	}
	if entry.Value = value; entry.Err != nil && entry.Err.Cause != nil && ctx.Err() == nil {
		r.options.Log.Warn("a pipeline element failed", "request", remote.TraceFrom(ctx).RequestID, "origin", r.Origin,
			"key", entry.Element.Key, "code", entry.Err.Code, "message", entry.Err.Message, "cause", r.redact(entry.Err.Cause.Error()))
	}
}

func (s *Setting) redact(text string) string {
	if s.Redact == nil {
		return text
	}
	return s.Redact(text)
}

func (e *Engine) classify(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	} else if e.options.Classify != nil {
		return e.options.Classify(err)
	}
	return &Error{Code: http.StatusInternalServerError, Message: "the element failed", Cause: err}
}

func (r *run) attempt(ctx context.Context, e *osdata.Element, l *loan) (value substitution.Value, err error) {
	// The server's own recovery does not reach this goroutine.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	for _, key := range e.Needs {
		if needed, found := r.results.Entry(key); found {
			if <-needed.done; needed.Err != nil {
				return value, Errorf(http.StatusFailedDependency, "it needs %s, which failed", key)
			}
		}
	}
	variables := r.Resolver(ctx, r.results)
	request := substitution.Value{}
	for _, a := range e.Attributes {
		if r.shows(e, a.Name) {
			request = request.With(a.Name, substitution.Text(a.Text))
		}
	}
	switch e.Kind {
	case osdata.Var:
		value, err = l.value("", func() (substitution.Value, error) { return r.variable(e, variables) })
	case osdata.HTTPRequest:
		value, err = r.httpRequest(ctx, e.Request, variables, l, &request)
	case osdata.DataRequest:
		value, err = r.dataRequest(ctx, e, variables, l, &request)
	default:
		err = Errorf(http.StatusNotFound, "<%s> is not a pipeline element that this server knows", e.Tag)
	}
	return value.Extend(substitution.Value{}.With("Request", request)), err
}

// shows tells whether .Request has an attribute as it was written.
func (r *run) shows(e *osdata.Element, name string) bool {
	if r.Model {
		return e.Kind == osdata.DataRequest && (name == "key" || name == "method") ||
			e.Kind != osdata.DataRequest && slices.Contains([]string{"key", "method", "format", "refreshInterval", "authz"}, name)
	}
	return name != "oauth_request_token_secret"
}

// Resolver gives templates the entries of results, which may be nil, and the setting's variables.
func (s *Setting) Resolver(ctx context.Context, results *Results) substitution.Resolver {
	return resolverFunc(func(name string) (substitution.Value, error) {
		switch entry, found := results.Entry(name); {
		case ctx.Err() != nil:
			return substitution.Value{}, ctx.Err()
		case found:
			return entry.Value, nil
		case name == osdata.ViewParams:
			return s.ViewParams, nil
		case name == osdata.UserPrefs:
			return s.UserPrefs, nil
		case s.Variables == nil:
			return substitution.Value{}, nil
		}
		return s.Variables.Resolve(name)
	})
}

type resolverFunc func(name string) (substitution.Value, error)

func (f resolverFunc) Resolve(name string) (substitution.Value, error) { return f(name) }

func (r *run) variable(e *osdata.Element, variables substitution.Resolver) (substitution.Value, error) {
	value, err := e.Value.Evaluate(variables)
	if err != nil || value.Type() != substitution.TextType {
		return value, err
	}
	text := strings.TrimSpace(value.String())
	if int64(len(text)) > r.options.MaxAnswer {
		return value, tooLarge("the answer", r.options.MaxAnswer)
	}
	if e.JSON != nil {
		if text, err = e.JSON.Render(variables); err != nil {
			return value, err
		}
	} else if prefix, _ := e.Value.Prefix(); prefix != "" || !strings.HasPrefix(text, "[") && !strings.HasPrefix(text, "{") {
		return value, nil
	}
	switch parsed, err := substitution.ParseJSON(text, r.options.MaxDepth); {
	case errors.Is(err, substitution.ErrTooDeep):
		return value, Errorf(http.StatusBadRequest, "%v", err)
	case err == nil:
		return parsed, nil
	}
	return value, nil
}

func (r *run) dataRequest(ctx context.Context, e *osdata.Element, variables substitution.Resolver, l *loan, request *substitution.Value) (value substitution.Value, err error) {
	service, found := r.options.Services[e.Service]
	if !found && !strings.HasSuffix(e.Service, ".get") && r.options.Services[strings.Split(e.Service, ".")[0]+".get"] != nil {
		return value, Errorf(http.StatusMethodNotAllowed, "%.40s cannot be called: a pipeline only reads", e.Service)
	} else if !found {
		return value, Errorf(http.StatusNotFound, "there is no data service %.40q: write one of %s", e.Service, strings.Join(slices.Sorted(maps.Keys(r.options.Services)), ", "))
	}
	q := &Query{Object: r.Object, Owner: r.Owner, Limits: r.options.Limits, loan: l}
	if q.Parameters, err = parameters(e, l.renderer(variables)); err != nil {
		return value, err
	}
	users := q.list("userId")
	implied := e.Service == "people.get" || e.Service == "activities.get" && q.Get("activityIds") == "" && q.namesUsers()
	viewer := len(users) == 0 && implied || slices.Contains(users, "@viewer") || slices.Contains(users, "@me")
	if r.HideViewer && viewer || r.HideOwner && slices.Contains(users, "@owner") {
		return value, Errorf(http.StatusForbidden, "the receiver is not told who this person is")
	}
	if value, err = service(ctx, q); err != nil {
		return value, err
	}
	for name, text := range q.Parameters {
		*request = request.With(name, substitution.Text(text))
	}
	// A later member hides an earlier one, so a collection's own numbers win.
	if page, isCollection := value.Lookup(pageProperty); isCollection {
		*request = substitution.Object(slices.Concat(request.Members(), page.Members())...)
	}
	return value, nil
}

func parameters(e *osdata.Element, render osdata.Renderer) (_ map[string]string, err error) {
	values := map[string]string{}
	for _, a := range e.Attributes {
		switch {
		case a.Name == "key" || a.Name == "method" || a.Name == "view":
		case a.Template == nil:
			values[a.Name] = a.Text
		default:
			if values[a.Name], err = render(a.Template); err != nil {
				return nil, err
			}
		}
	}
	return values, nil
}
