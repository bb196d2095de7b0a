package dataservice

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/internal/pipe"
	"github.com/dsmethods/ecm/methods/internal/tree"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository/w10n"
	"github.com/dsmethods/ecm/substitution"
)

// W10n returns the service w10n.get. Values from data belong in its attributes datastream, name and indexer,
// because there they cannot change what kind of thing is selected.
func W10n(trees *tree.Trees) pipeline.Service {
	return func(ctx context.Context, q *pipeline.Query) (substitution.Value, error) {
		return getPart(ctx, trees, q)
	}
}

func getPart(ctx context.Context, trees *tree.Trees, q *pipeline.Query) (value substitution.Value, err error) {
	pid, err := q.PID()
	if err != nil {
		return value, err
	}
	selector, query, err := parsePart(q)
	if err != nil {
		return value, err
	}
	view, err := trees.View(ctx, pid, selector, query)
	if err != nil {
		return value, err
	}
	defer view.Close()
	contentType, length, write, err := tree.Encode(view, query)
	if err != nil {
		return value, err
	}
	stream := pipe.From(write)
	defer stream.Close()
	return q.Content(stream, length, http.Header{"Content-Type": {contentType}})
}

func parsePart(q *pipeline.Query) (selector w10n.Selector, query w10n.Query, err error) {
	if selector, err = w10n.ParseSelector(q.Get("select")); err != nil {
		return selector, query, err
	}
	if id := q.Get("datastream"); id != "" {
		selector.Path = append([]string{id}, selector.Path...)
	}
	values := url.Values{}
	for name, text := range q.Parameters {
		switch strings.ToLower(name) {
		case "pid", "datastream", "select", "format":
		case "name", "indexer":
			if selector.Data && q.Get("select") != "" {
				return selector, query, failure.Errorf(http.StatusBadRequest, "select has an indexer, so w10n.get takes no %s", name)
			}
		default:
			values.Add(name, text)
		}
	}
	if name, given := q.Parameters["name"]; given {
		selector.Path = append(selector.Path, name)
	}
	if indexer, given := q.Parameters["indexer"]; given {
		selector.Data, selector.Indexer = true, indexer
	}
	if query, err = w10n.ParseQuery(values); err == nil && (query.Output == w10n.AsHTML || query.Callback != "") {
		err = failure.Errorf(http.StatusBadRequest, "w10n.get gives JSON or raw text: remove output=html and callback")
	}
	return selector, query, err
}
