package console

import (
	"context"
	"net/url"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

const (
	pageSize       = 24
	maxSuggestions = 200
	// An image up to this size may stand in for a thumbnail.
	maxStandIn = 512 << 10
)

type findPage struct {
	Text, Model string
	Suggestions []*repository.Object
	Objects     []found
	First, Next string
}

type found struct {
	*repository.Object
	Thumbnail *repository.Datastream
}

func (s *site) find(c *gin.Context) (err error) {
	ctx := c.Request.Context()
	page := findPage{Text: strings.TrimSpace(c.Query("q")), Model: strings.TrimSpace(c.Query("model"))}
	q := repository.Query{Text: page.Text, After: repository.PID(c.Query("after")), Limit: pageSize + 1, Brief: true}
	if page.Model != "" {
		if q.Model, err = repository.ParsePID(page.Model); err != nil {
			return err
		}
	}
	objects, err := s.Guard.Objects(ctx, q)
	if err != nil {
		return err
	} else if len(objects) == 0 && q.Text == "" && q.Model == "" {
		if err := policy.RequireSignedIn(ctx); err != nil {
			return err
		}
	}
	query := url.Values{"q": {page.Text}, "model": {page.Model}}
	if q.After != "" {
		page.First = s.base + "/?" + query.Encode()
	}
	if len(objects) > pageSize {
		objects = objects[:pageSize]
		query.Set("after", string(objects[pageSize-1].PID))
		page.Next = s.base + "/?" + query.Encode()
	}
	// Content models come last on their page, since the system's own would otherwise head every archive.
	for _, models := range []bool{false, true} {
		for _, o := range objects {
			if o.IsModel() == models {
				page.Objects = append(page.Objects, found{o, thumbnail(o)})
			}
		}
	}
	page.Suggestions = s.suggestModels(ctx)
	return render(s, c, "find", "Objects", page)
}

func (s *site) suggestModels(ctx context.Context) []*repository.Object {
	return s.suggest(ctx, repository.ContentModel, maxSuggestions)
}

// suggest returns objects of a model for a field that also works without
// them. A Fedora is not asked, since it would have to read every object.
func (s *site) suggest(ctx context.Context, model repository.PID, limit int) []*repository.Object {
	if s.InFedora {
		return nil
	}
	objects, _ := s.Guard.Objects(ctx, repository.Query{Model: model, Limit: limit})
	return objects
}

// thumbnail prefers an image that is named as one, and else takes the smallest.
func thumbnail(o *repository.Object) (smallest *repository.Datastream) {
	for i := range o.Datastreams {
		ds := &o.Datastreams[i]
		switch id := strings.ToUpper(string(ds.ID)); {
		case !showsAsImage(ds):
		case id == "TN" || strings.Contains(id, "THUMB"):
			return ds
		case ds.Size > 0 && ds.Size <= maxStandIn && (smallest == nil || ds.Size < smallest.Size):
			smallest = ds
		}
	}
	return smallest
}

// Kinds are the object's content models, without the one that all have.
func (f found) Kinds() []repository.PID {
	return slices.DeleteFunc(slices.Clone(f.Models), func(pid repository.PID) bool { return pid == repository.FedoraObject })
}
