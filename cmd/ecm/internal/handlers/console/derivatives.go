package console

import (
	"context"
	"slices"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
)

// markOutdated notes which derivatives are stale or failed. It drops those that are missing only because they
// do not suit the object's file, such as the text of a photograph.
func (s *site) markOutdated(ctx context.Context, object *repository.Object, entries []entry) ([]entry, error) {
	if len(object.Datastreams) == 0 {
		return entries, nil
	}
	access, err := s.Guard.Access(ctx, object.PID, object.Datastreams[0].ID)
	if err != nil {
		return entries, err
	}
	outdated, err := s.Batches.Outdated(ctx, access)
	for i, e := range entries {
		if at := slices.IndexFunc(outdated, func(o batch.Outdated) bool { return o.Datastream == e.ID }); at >= 0 {
			entries[i].Outdated = &outdated[at]
		}
	}
	return slices.DeleteFunc(entries, func(e entry) bool { return e.Current == nil && e.Outdated != nil && e.Outdated.Unsuited }), err
}

// MayRemake tells whether the caller may run the setter of an outdated derivative.
func (e entry) MayRemake() bool {
	return !e.Outdated.Unsuited && slices.ContainsFunc(e.Methods, func(m ecm.Listed) bool { return m.Name == e.Outdated.Method })
}

// Waiting tells whether the page will change by itself.
func (p objectPage) Waiting() bool {
	return slices.ContainsFunc(p.Entries, func(e entry) bool { return e.Outdated != nil && e.Outdated.Queued })
}

func (s *site) remake(c *gin.Context) error {
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	pid, id, err := handlers.Datastream(c)
	if err == nil {
		err = s.Batches.Remake(c.Request.Context(), pid, methods.Target{Datastream: id, Method: f.Get("method")})
	}
	if err != nil {
		return err
	}
	return seeOther(c, s.objectPath(pid)+"#ds-"+string(id))
}
