package batch

import (
	"context"
	"errors"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
)

// selects is false for a run over a list of PIDs.
func (s *Spec) selects() bool { return s.Model != "" || s.needsIndex() }

func (s *Spec) needsIndex() bool { return s.Collection != "" || s.Search != "" }

func (s *Spec) normalizeSelection() (err error) {
	for _, pid := range []*repository.PID{&s.Model, &s.Collection} {
		if *pid != "" && err == nil {
			*pid, err = repository.ParsePID(string(*pid))
		}
	}
	return err
}

// Selected returns a page of the objects that match a spec's Model, Collection and Search, in the byte order
// of their PIDs, as the caller sees them. Words and collections find content models only if Model is set too.
func (r *Runner) Selected(ctx context.Context, spec *Spec, after repository.PID, limit int) (objects []*repository.Object, err error) {
	if !spec.needsIndex() {
		return r.options.Guard.Objects(ctx, repository.Query{Model: spec.Model, After: after, Limit: limit})
	}
	q := index.Query{Model: spec.Model, Collection: spec.Collection, WithoutModels: spec.Model == "", After: string(after), Limit: limit}
	if spec.Search != "" {
		if q.Words, err = index.ParseWords(spec.Search); err != nil {
			return nil, err
		}
	}
	entries, err := r.options.Guard.Find(ctx, q)
	for _, e := range entries {
		objects = append(objects, e.Object)
	}
	return objects, err
}

// firstSelected refuses a selection that is mistyped, or that would silently miss objects.
func (r *Runner) firstSelected(ctx context.Context, spec *Spec) ([]*repository.Object, error) {
	if spec.Search != "" {
		if lags, err := r.options.Guard.TextLags(ctx); err != nil {
			return nil, err
		} else if lags {
			return nil, repository.Errorf(repository.ErrUnavailable, "text is still being indexed, so the search would miss objects: try again in a while")
		}
	}
	objects, err := r.Selected(ctx, spec, "", sampleSize)
	if err != nil || len(objects) > 0 {
		return objects, err
	}
	for kind, pid := range map[string]repository.PID{"content model": spec.Model, "collection": spec.Collection} {
		if pid == "" {
			continue
		}
		if _, err := r.options.Guard.Object(ctx, pid); errors.Is(err, repository.ErrNotFound) {
			return nil, repository.Errorf(repository.ErrNotFound, "there is no %s %s", kind, pid)
		}
	}
	return nil, nil
}
