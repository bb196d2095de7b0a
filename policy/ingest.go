package policy

import (
	"context"
	"slices"

	"github.com/dsmethods/ecm/policy/internal/rules"
	"github.com/dsmethods/ecm/repository"
)

// NextPIDs needs a rule that could allow [Ingest] in the namespace.
func (g *Guard) NextPIDs(ctx context.Context, namespace string, n int) ([]repository.PID, error) {
	var some repository.PID
	if namespace != "" {
		some = repository.PID(namespace + ":*")
	}
	if caller := CallerFrom(ctx); !g.policy.Rules().set.MightAllow(rules.Caller(caller), Ingest, some, "") {
		return nil, refusal(caller, Ingest, some, "", "")
	}
	c, err := g.checkerForNew(ctx, &repository.Object{Properties: repository.Properties{PID: some}})
	if err == nil {
		err = c.requireOperations(Ingest, "", reservePIDs)
	}
	if err != nil {
		return nil, err
	}
	return g.store.NextPIDs(ctx, namespace, n)
}

// Ingest needs [Ingest] on the object as it would be and on each datastream,
// and [Administer] too for a content model, a POLICY or anything not active.
// Only an administrator can bring versions under other people's names.
func (g *Guard) Ingest(ctx context.Context, r *repository.Record) error {
	caller := CallerFrom(ctx)
	if !g.policy.Rules().set.MightAllow(rules.Caller(caller), Ingest, r.PID, "") {
		return refusal(caller, Ingest, r.PID, "", "")
	}
	record := cloneRecord(r)
	object := repository.Object{Properties: record.Properties}
	// Anyone can name themselves as the owner of a new object, so that gives no right.
	object.Owner = ""
	for _, ds := range record.Datastreams {
		state := ds.State
		if state == "" {
			state = repository.Active
		}
		object.Datastreams = append(object.Datastreams, repository.Datastream{ID: ds.ID, State: state})
	}
	history, unreadable := g.pinRelsExt(ctx, record)
	administers := true
	// Any version of RELS-EXT can become the current one, so each is judged.
	for _, object.Links = range history {
		c, err := g.checkerForNew(ctx, &object)
		if err != nil {
			return err
		}
		if err := c.require(Ingest, ""); err != nil {
			return err
		}
		for _, ds := range object.Datastreams {
			if err := c.require(Ingest, ds.ID); err != nil {
				return err
			}
		}
		administers = administers && c.can(Administer, "")
	}
	if unreadable != nil && !administers {
		return unreadable
	}
	for _, ds := range record.Datastreams {
		for i := range ds.Versions {
			if v := &ds.Versions[i]; !administers {
				v.Provenance = repository.Provenance{User: caller.Name, Message: v.Message}
			} else if v.User == "" {
				v.User = caller.Name
			}
		}
	}
	return g.store.Ingest(ctx, record)
}

func cloneRecord(r *repository.Record) *repository.Record {
	clone := &repository.Record{Properties: r.Properties, Datastreams: slices.Clone(r.Datastreams)}
	for i := range clone.Datastreams {
		clone.Datastreams[i].Versions = slices.Clone(clone.Datastreams[i].Versions)
	}
	return clone
}

// pinRelsExt returns the links in each version of RELS-EXT, at least one set,
// and makes the record hold the very bytes that were read. The limit is on their sum.
func (g *Guard) pinRelsExt(ctx context.Context, r *repository.Record) (history []repository.Links, err error) {
	var held int64
	for _, ds := range r.Datastreams {
		if ds.ID != repository.RelsExt {
			continue
		}
		// The newest comes first, so that it is judged even if an older one cannot be read.
		for i, version := range slices.Backward(ds.Versions) {
			if version.Open == nil {
				return append(history, repository.Links{}), repository.Errorf(repository.ErrInvalid, "RELS-EXT must be kept in the repository: use control group X or M")
			}
			content, links, err := g.openRelsExt(ctx, r.PID, version.Open)
			if held += int64(len(content)); err == nil && held > g.maxRelsExt {
				err = repository.TooLarge("RELS-EXT with all its versions", g.maxRelsExt)
			}
			if history = append(history, links); err != nil {
				return history, err
			}
			ds.Versions[i].Open = repository.OpenBytes(content)
		}
	}
	if history == nil {
		history = []repository.Links{{}}
	}
	return history, nil
}

func (g *Guard) openRelsExt(ctx context.Context, pid repository.PID, open repository.Opener) ([]byte, repository.Links, error) {
	r, err := open(ctx)
	if err != nil {
		return nil, repository.Links{}, err
	}
	defer r.Close()
	return g.readRelsExt(ctx, pid, r)
}
