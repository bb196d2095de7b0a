package methods

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository/w10n"
	"github.com/dsmethods/ecm/substitution"
)

// getPart is w10n.get. Data belongs in datastream, name and indexer, where it cannot change what kind of thing is asked.
func (s *Service) getPart(ctx context.Context, q *pipeline.Query) (value substitution.Value, err error) {
	pid, err := q.PID()
	if err != nil {
		return value, err
	}
	selector, query, err := partAsked(q)
	if err != nil {
		return value, err
	}
	view, err := s.View(ctx, pid, selector, query)
	if err != nil {
		return value, err
	}
	defer view.Close()
	contentType, length, write, err := view.form(query)
	if err != nil {
		return value, err
	}
	stream := produce(write)
	defer stream.Close()
	return q.Content(stream, length, http.Header{"Content-Type": {contentType}})
}

func partAsked(q *pipeline.Query) (selector w10n.Selector, query w10n.Query, err error) {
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
				return selector, query, failf(http.StatusBadRequest, "select has an indexer, so w10n.get takes no %s", name)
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
		err = failf(http.StatusBadRequest, "w10n.get gives JSON or raw text: remove output=html and callback")
	}
	return selector, query, err
}
