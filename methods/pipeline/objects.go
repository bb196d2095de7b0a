package pipeline

import (
	"context"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Objects is objects.get: the object that pid names, or else a collection of those that match q and model.
func (a *Archive) Objects(ctx context.Context, q *Query) (value substitution.Value, err error) {
	if _, named := q.Parameters["pid"]; named {
		pid, err := repository.ParsePID(q.Get("pid"))
		if err != nil {
			return value, err
		}
		object, err := a.Guard.Object(ctx, pid)
		if err != nil {
			return value, err
		}
		return q.item(objectItem(object)), nil
	}
	query := repository.Query{Text: q.Get("q"), Limit: storePage}
	if model := q.Get("model"); model != "" {
		if query.Model, err = repository.ParsePID(model); err != nil {
			return value, err
		}
	}
	return q.collection(func(yield func(substitution.Value, error) bool) {
		for {
			objects, err := a.Guard.Objects(ctx, query)
			if err != nil {
				yield(substitution.Value{}, err)
				return
			}
			for _, o := range objects {
				if query.After = o.PID; !yield(objectItem(o), nil) {
					return
				}
			}
			if len(objects) < storePage {
				return
			}
		}
	})
}

func objectItem(o *repository.Object) substitution.Value {
	ids := make([]repository.DSID, len(o.Datastreams))
	for i, ds := range o.Datastreams {
		ids[i] = ds.ID
	}
	return record(
		"id", string(o.PID), "pid", string(o.PID), "label", o.Label, "owner", o.Owner, "state", string(o.State),
		"created", repository.FormatTime(o.Created), "updated", repository.FormatTime(o.Modified),
	).With("models", substitution.Texts(o.Models)).With("datastreams", substitution.Texts(ids))
}

// Datastreams is datastreams.get: the profile that datastream names, or else a collection of the object's.
func (a *Archive) Datastreams(ctx context.Context, q *Query) (value substitution.Value, err error) {
	pid, err := q.PID()
	if err != nil {
		return value, err
	}
	profile := func(ds repository.Datastream) substitution.Value {
		return record(
			"id", string(ds.ID), "label", ds.Label, "mimeType", ds.MIMEType, "controlGroup", string(ds.Group), "state", string(ds.State),
			"version", string(ds.VersionID), "updated", repository.FormatTime(ds.Created), "sha256", ds.SHA256, "url", a.DatastreamURL(pid, ds.ID)+"/content",
		).With("size", substitution.Int(ds.Size))
	}
	if q.Get("datastream") == "" {
		object, err := a.Guard.Object(ctx, pid)
		if err != nil {
			return value, err
		}
		return q.collection(each(object.Datastreams, profile))
	}
	id, err := repository.ParseDSID(q.Get("datastream"))
	if err != nil {
		return value, err
	}
	access, err := a.Guard.Access(ctx, pid, id)
	if err != nil {
		return value, err
	} else if access.Datastream == nil {
		return value, repository.NoDatastream(pid, id)
	}
	return q.item(profile(*access.Datastream)), access.CheckRead(ctx)
}
