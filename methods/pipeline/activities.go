package pipeline

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// storePage is how many objects or changes are read from the store at a time.
const storePage = 500

// Activities is activities.get: the versions that the caller may see, newest first.
func (a *Archive) Activities(ctx context.Context, q *Query) (value substitution.Value, err error) {
	if ids := q.list("activityIds"); len(ids) > 0 {
		changes, err := a.named(ctx, ids[:min(len(ids), q.MaxScan+1)])
		if err != nil {
			return value, err
		}
		return q.collection(each(changes, a.activity))
	}
	s, err := q.selection()
	if err != nil {
		return value, err
	}
	query := repository.ChangeQuery{Since: s.since, Limit: storePage}
	if q.namesUsers() {
		users, _, err := a.choose(ctx, q, true)
		if err != nil {
			return value, err
		}
		if q.Get("groupId") != "@all" {
			if len(users) == 0 {
				return q.collection(each(nil, a.activity))
			}
			for _, u := range users {
				query.Users = append(query.Users, u.Name)
			}
		}
	}
	if q.namesObject() {
		return a.history(ctx, q, query.Users)
	}
	value, err = q.collection(func(yield func(substitution.Value, error) bool) {
		for {
			changes, err := a.Guard.Changes(ctx, query)
			if err != nil {
				yield(substitution.Value{}, err)
				return
			}
			for i, c := range changes {
				if query.After = &changes[i]; !yield(a.activity(c), nil) {
					return
				}
			}
			if len(changes) < storePage {
				return
			}
		}
	})
	if errors.Is(err, repository.ErrUnsupported) {
		return value, Errorf(http.StatusNotImplemented, `this repository cannot list changes across objects: add pid="…" for the history of one`)
	}
	return value, err
}

// namesUsers is false for an object's history, which is everybody's work unless users are named too.
func (q *Query) namesUsers() bool {
	return q.Get("userId") != "" || q.Get("groupId") != "" || !q.namesObject()
}

func (q *Query) namesObject() bool { return q.Get("pid") != "" || q.Get("datastream") != "" }

// history reads one object's versions datastream by datastream, which every store can do.
func (a *Archive) history(ctx context.Context, q *Query, users []string) (value substitution.Value, err error) {
	pid, err := q.PID()
	if err != nil {
		return value, err
	}
	object, err := a.Guard.Object(ctx, pid)
	if err != nil {
		return value, err
	}
	var changes []repository.Change
	wanted := q.list("datastream")
	for _, ds := range object.Datastreams {
		if len(wanted) > 0 && !slices.Contains(wanted, string(ds.ID)) {
			continue
		}
		versions, err := a.Guard.History(ctx, pid, ds.ID)
		if err != nil {
			return value, err
		}
		for _, v := range versions {
			if users == nil || slices.Contains(users, v.User) {
				changes = append(changes, repository.Change{PID: pid, Datastream: ds.ID, Version: v.Version})
			}
		}
	}
	slices.SortStableFunc(changes, func(a, b repository.Change) int { return b.Created.Compare(a.Created) })
	return q.collection(each(changes, a.activity))
}

// named finds activities by their IDs, and leaves out those that are not there for the caller.
func (a *Archive) named(ctx context.Context, ids []string) (changes []repository.Change, err error) {
	for _, id := range ids {
		parts := append(strings.SplitN(id, "/", 3), "", "")
		pid, badPID := repository.ParsePID(parts[0])
		ds, badID := repository.ParseDSID(parts[1])
		if badPID != nil || badID != nil {
			return nil, Errorf(http.StatusBadRequest, "%.80q is not an activity's ID, which looks like demo:1/DC/DC.0", id)
		}
		versions, err := a.Guard.History(ctx, pid, ds)
		if err != nil && !errors.Is(err, repository.ErrNotFound) && !refused(err) {
			return nil, err
		}
		for _, v := range versions {
			if string(v.VersionID) == parts[2] {
				changes = append(changes, repository.Change{PID: pid, Datastream: ds, Version: v.Version})
			}
		}
	}
	return changes, nil
}

func (a *Archive) activity(c repository.Change) substitution.Value {
	place, created := string(c.PID)+"/"+string(c.Datastream), repository.FormatTime(c.Created)
	return record(
		"id", place+"/"+string(c.VersionID), "title", "Version "+string(c.VersionID)+" of "+place, "body", c.Message, "userId", c.User,
		"updated", created, "url", a.DatastreamURL(c.PID, c.Datastream)+"/content?asOfDateTime="+url.QueryEscape(created),
		"pid", string(c.PID), "datastream", string(c.Datastream), "version", string(c.VersionID), "method", c.Method,
	).With("postedTime", substitution.Int(c.Created.UnixMilli())).With("size", substitution.Int(c.Size))
}
