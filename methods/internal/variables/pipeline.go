package variables

import (
	"context"
	"net/http"
	"slices"
	"sync"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/substitution"
)

// RunPipeline runs the method's pipeline with these variables. Its entries are variables afterwards.
func (v *Set) RunPipeline(ctx context.Context, engine *pipeline.Engine, setting pipeline.Setting) (err error) {
	shared := &lockedSet{set: v}
	setting.Model, setting.Variables, setting.Redact, setting.ViewParams = true, shared, shared.redact, v.viewParams()
	v.Entries, err = engine.Run(ctx, v.Method.Pipeline, setting)
	v.private = false
	return err
}

// RequireEntries returns an error if any element of the pipeline failed, since a setter must not store a part.
func (v *Set) RequireEntries() error {
	var failed *pipeline.Entry
	for _, entry := range v.Entries.Entries {
		// Report the element that caused the failure, not one that only depended on it.
		if entry.Err != nil && (failed == nil || failed.Err.Code == http.StatusFailedDependency) {
			failed = entry
		}
	}
	if failed != nil {
		return failedEntry(failed, "nothing was stored")
	}
	return nil
}

// lockedSet lets the elements of a pipeline, which run concurrently, share one call's variables.
type lockedSet struct {
	mu  sync.Mutex
	set *Set
}

func (s *lockedSet) Resolve(name string) (substitution.Value, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.set.Resolve(name)
}

func (s *lockedSet) redact(text string) string {
	s.mu.Lock()
	secrets := slices.Clone(s.set.Secrets())
	s.mu.Unlock()
	return answer.Redact(text, secrets)
}

func (v *Set) viewParams() (params substitution.Value) {
	for _, p := range v.Method.Parameters {
		value := p.Value
		if given := v.Parameters[p.Name]; len(given) > 0 {
			value = given[0]
		}
		params = params.With(p.Name, substitution.Text(value))
	}
	return params
}

// fromPipeline gives the names that a pipeline brings into a method.
func (v *Set) fromPipeline(name string) (value substitution.Value, found bool, err error) {
	if v.Method.Pipeline == nil {
		return value, false, nil
	}
	_, isKey := v.Method.Pipeline.Element(name)
	switch entry, ran := v.Entries.Entry(name); {
	case ran && entry.Err != nil:
		return value, true, failedEntry(entry, "the service was not called")
	case ran:
		v.private = true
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
	return failure.Errorf(status, "%s, because %s in the method's pipeline failed with %d: %s", outcome, entry.Element.Key, entry.Err.Code, entry.Err.Message)
}
