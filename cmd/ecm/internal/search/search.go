// Package search turns the parameters of GET /ecm, and of the console's list, into a page of objects.
package search

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
)

// Sort is a value of the parameter sort.
type Sort string

// The orders. Relevance needs words.
const (
	Relevance  Sort = "relevance"
	PID        Sort = "pid"
	NaturalPID Sort = "natural"
	Label      Sort = "label"
	Newest     Sort = "newest"
)

var orders = map[Sort]index.Order{
	Relevance: index.ByArrival, PID: index.ByPID, NaturalPID: index.ByNaturalPID, Label: index.ByLabel, Newest: index.ByNewest,
}

// Request asks for one page. Its query's Limit is the page's size, and its After the Next of the page before.
type Request struct {
	index.Query
	Sort  Sort
	Brief bool // as in a repository.Query
}

// Page is a page of results.
type Page struct {
	Entries []*index.Entry
	Next    string // empty on the last page
}

// Parse reads search, q, model, collection, owner, sort and after. Without a sort, words
// are ranked, and other lists come in the order that is given here.
func Parse(parameters url.Values, size int, otherwise Sort) (r Request, err error) {
	r.Query = index.Query{Text: parameters.Get("q"), Owner: parameters.Get("owner"), After: parameters.Get("after"), Limit: size}
	if words := parameters.Get("search"); strings.TrimSpace(words) != "" {
		if r.Words, err = index.ParseWords(words); err != nil {
			return r, err
		}
		otherwise = Relevance
	}
	for name, pid := range map[string]*repository.PID{"model": &r.Model, "collection": &r.Collection} {
		if text := strings.TrimSpace(parameters.Get(name)); text != "" {
			if *pid, err = repository.ParsePID(strings.TrimPrefix(text, "info:fedora/")); err != nil {
				return r, err
			}
		}
	}
	if r.Sort = Sort(parameters.Get("sort")); r.Sort == "" || r.Sort == Relevance {
		r.Sort = otherwise
	}
	var known bool
	if r.Order, known = orders[r.Sort]; !known {
		return r, repository.Errorf(repository.ErrInvalid, "sort cannot be %.40q: write relevance, pid, natural, label or newest", r.Sort)
	}
	return r, nil
}

// Narrows reports whether the request has a condition that the caller typed.
func (r *Request) Narrows() bool { return r.Text != "" || r.Model != "" || r.needsIndex() }

func (r *Request) needsIndex() bool {
	return len(r.Words) > 0 || r.Collection != "" || r.Owner != "" || r.HasMembers
}

// Run returns the page as the context's caller may see it. A search by words gives up after timeout.
func (r Request) Run(ctx context.Context, guard *policy.Guard, timeout time.Duration) (Page, error) {
	if len(r.Words) == 0 {
		return r.list(ctx, guard)
	}
	return Within(ctx, timeout, func(ctx context.Context) (Page, error) {
		if r.Sort == Relevance {
			return r.rank(ctx, guard)
		}
		return r.list(ctx, guard)
	})
}

// Within runs a query, and names the time limit if that stops it.
func Within[T any](ctx context.Context, timeout time.Duration, query func(context.Context) (T, error)) (T, error) {
	late := repository.Errorf(repository.ErrUnavailable, "the query took longer than the server's --query-timeout of %s: add a condition that fewer objects meet", timeout)
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, late)
	defer cancel()
	result, err := query(ctx)
	if err != nil && errors.Is(context.Cause(ctx), late) {
		err = late
	}
	return result, err
}

func (r Request) list(ctx context.Context, guard *policy.Guard) (page Page, err error) {
	size := r.Limit
	r.Limit++ // to learn whether there is a next page
	if r.needsIndex() || r.WithoutModels || r.Sort != PID {
		page.Entries, err = guard.Find(ctx, r.Query)
	} else {
		// This way also works while the index is being built.
		var objects []*repository.Object
		objects, err = guard.Objects(ctx, repository.Query{Text: r.Text, Model: r.Model, After: repository.PID(r.After), Limit: r.Limit, Brief: r.Brief})
		for _, o := range objects {
			page.Entries = append(page.Entries, &index.Entry{Object: o, Position: string(o.PID)})
		}
	}
	if len(page.Entries) > size {
		page.Entries, page.Next = page.Entries[:size], page.Entries[size-1].Position
	}
	return page, err
}
