package console

import (
	"context"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/search"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
)

const (
	pageSize       = 24
	maxSuggestions = 200
	// An image up to this size may stand in for a thumbnail.
	maxStandIn = 512 << 10
)

type findPage struct {
	Form        url.Values
	Indexed     bool // false in front of a Fedora
	Narrowed    bool
	Collections bool               // the list is of collections
	Collection  *repository.Object // whose members are listed
	Sort        search.Sort
	Suggestions []*repository.Object
	Objects     []found
	Incomplete  bool
	MayIngest   bool
	First, Next string
}

type found struct {
	*index.Entry
	Thumbnail *repository.Datastream
}

func (s *site) find(c *gin.Context) (err error) {
	ctx := c.Request.Context()
	page := findPage{Form: c.Request.URL.Query(), Indexed: !s.InFedora}
	page.Form.Set("q", strings.TrimSpace(page.Form.Get("q")))
	order := search.NaturalPID
	if s.InFedora {
		order = search.PID
	}
	request, err := search.Parse(page.Form, pageSize, order)
	if err != nil {
		return err
	}
	request.HasMembers, request.Brief = page.Form.Has("collections"), true
	request.WithoutModels = page.Indexed && !page.Form.Has("models") && request.Model != repository.ContentModel
	results, err := request.Run(ctx, s.Guard, s.Calls.Query)
	if err != nil {
		return err
	}
	page.Narrowed, page.Collections, page.Sort = request.Narrows(), request.HasMembers, search.Sort(page.Form.Get("sort"))
	if len(results.Entries) == 0 && !page.Narrowed {
		if err := s.requireAnyVisible(ctx); err != nil {
			return err
		}
	}
	if len(request.Words) > 0 {
		if page.Incomplete, err = s.Guard.TextLags(ctx); err != nil {
			return err
		}
	}
	for _, e := range results.Entries {
		page.Objects = append(page.Objects, found{e, thumbnail(e.Object)})
	}
	if request.Collection != "" {
		// A collection that is closed or gone is shown by its PID alone.
		if page.Collection, err = s.Guard.Object(ctx, request.Collection); err != nil {
			page.Collection = &repository.Object{Properties: repository.Properties{PID: request.Collection}}
		}
	}
	query := maps.Clone(page.Form)
	if query.Del("after"); request.After != "" {
		page.First = s.base + "/?" + query.Encode()
	}
	if query.Set("after", results.Next); results.Next != "" {
		page.Next = s.base + "/?" + query.Encode()
	}
	page.Suggestions, page.MayIngest = s.suggestModels(ctx), s.mayIngest(ctx)
	return render(s, c, "find", "Objects", page)
}

// requireAnyVisible sends a visitor who may see nothing at all to the sign-in page.
func (s *site) requireAnyVisible(ctx context.Context) error {
	objects, err := s.Guard.Objects(ctx, repository.Query{Limit: 1, Brief: true})
	if err != nil || len(objects) > 0 {
		return err
	}
	return policy.RequireSignedIn(ctx)
}

// membership is an object's place among the collections.
type membership struct {
	Collections []repository.PID
	HasMembers  bool
}

// membershipOf is empty where the index cannot answer, since the object's page is of use without it.
func (s *site) membershipOf(ctx context.Context, pid repository.PID) (m membership) {
	if s.InFedora {
		return m
	}
	if entries, _ := s.Guard.Find(ctx, index.Query{PID: pid, Limit: 1}); len(entries) > 0 {
		m.Collections = entries[0].Collections()
	}
	members, _ := s.Guard.Find(ctx, index.Query{Collection: pid, Limit: 1})
	m.HasMembers = len(members) > 0
	return m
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
