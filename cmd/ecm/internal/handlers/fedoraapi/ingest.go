package fedoraapi

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
	"github.com/dsmethods/ecm/repository/spool"
)

func now() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

func (a api) ingest(c *gin.Context, p parameters) (err error) {
	ctx := c.Request.Context()
	var pid repository.PID
	if c.Param("pid") != "new" {
		if pid, err = handlers.PID(c); err != nil {
			return err
		}
	}
	// The guard judges the object itself. This keeps strangers from filling the disk first.
	if err := a.Guard.Require(ctx, policy.Ingest, "", ""); err != nil {
		return err
	}
	if format := p.Get("format"); format != "" && format != foxmlFormat && format != "info:fedora/fedora-system:FOXML-1.0" {
		return leftOut("ingest formats other than FOXML")
	}
	body, _, err := a.requestContent(c)
	if err != nil {
		return err
	}
	record := &repository.Record{}
	if body == nil {
		record.Label, record.Owner = p.Get("label"), cmp.Or(p.Get("ownerId"), policy.CallerFrom(ctx).Name)
		if record.State, err = repository.ParseState(cmp.Or(p.Get("state"), "A")); err != nil {
			return err
		}
	} else {
		fetched := &spool.Buffer{Dir: a.TempDir}
		defer fetched.Close()
		doc, err := foxml.Read(inlinePart(ctx, body, a.Documents.InlineXML), foxml.ReadOptions{
			MaxInline: a.Documents.InlineXML, MaxDepth: a.Documents.Depth, TempDir: a.TempDir,
			Resolve: func(ref string) (repository.Opener, error) { return a.fetchInto(ctx, fetched, ref) },
		})
		if err != nil {
			return err
		}
		defer doc.Close()
		record = doc.Record
	}
	if err := a.name(ctx, record, pid, cmp.Or(p.Get("namespace"), defaultNamespace)); err != nil {
		return err
	}
	complete(record, p.Get("logMessage"))
	if err := a.checkRecord(ctx, record); err != nil {
		return err
	}
	if err := a.Guard.Ingest(ctx, record); err != nil {
		return err
	}
	c.Header("Location", a.objectURL(record.PID))
	c.String(http.StatusCreated, "%s", record.PID)
	return nil
}

// fetchInto copies managed content once, so that what is checked is what is stored.
func (a api) fetchInto(ctx context.Context, held *spool.Buffer, location string) (repository.Opener, error) {
	content, err := a.openLocation(ctx, location)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	start := held.Size()
	size, err := io.Copy(held, repository.Limit(content, a.Calls.Body-start, "the content that the object refers to"))
	return func(context.Context) (io.ReadCloser, error) {
		return io.NopCloser(io.NewSectionReader(held, start, size)), nil
	}, err
}

// name gives the record the PID from the URL, or keeps its own, or takes a new one.
func (a api) name(ctx context.Context, r *repository.Record, pid repository.PID, namespace string) error {
	if pid != "" && r.PID != "" && pid != r.PID {
		return invalid("the URL names %s, but the FOXML names %s", pid, r.PID)
	}
	if r.PID = cmp.Or(r.PID, pid); r.PID != "" {
		return nil
	}
	pids, err := a.Guard.NextPIDs(ctx, namespace, 1)
	if err == nil {
		r.PID = pids[0]
	}
	return err
}

// complete adds what Fedora adds: the times, and a Dublin Core record where there is none.
func complete(r *repository.Record, message string) {
	if _, found := r.Datastream(repository.DC); !found {
		dc := repository.NewRecord(r.PID, r.Label).Datastreams[0]
		dc.Versions[0].VersionID, dc.Versions[0].Label = "DC1.0", "Dublin Core Record for this object"
		r.Datastreams = append(r.Datastreams, dc)
	}
	arrival := now()
	r.Created, r.Modified = cmp.Or(r.Created, arrival), arrival
	for _, ds := range r.Datastreams {
		var declared, given time.Time // of the version before
		for i := range ds.Versions {
			v := &ds.Versions[i]
			follows := v.Created.IsZero() || !v.Created.Before(declared)
			declared = v.Created
			v.Message, v.Created = cmp.Or(v.Message, message), cmp.Or(v.Created, arrival)
			// A version is asked for by its time, so no two may share one.
			if i > 0 && follows && !v.Created.After(given) {
				v.Created = given.Add(time.Millisecond)
			}
			given = v.Created
		}
	}
}

// checkRecord holds every version to the rules for a write, which the store waives for imports.
func (a api) checkRecord(ctx context.Context, r *repository.Record) error {
	if err := repository.CheckLabel(r.Label); err != nil {
		return err
	}
	for _, ds := range r.Datastreams {
		if ds.ID == repository.Audit {
			continue // the guard decides whether this caller may supply it
		}
		for i, v := range ds.Versions {
			w := repository.Write{PID: r.PID, Datastream: ds.At(i)}
			if v.Open != nil {
				w.Content = http.NoBody // the rules ask only whether there is some
			}
			if w.Digest.Algorithm.New() == nil {
				w.Digest = repository.Digest{} // kept, though it cannot be checked
			}
			if err := w.Check(nil); err != nil {
				return err
			}
			if w.NeedsXML() {
				if err := a.checkXML(ctx, r.PID, ds.ID, v.Open); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// inlinePart counts a FOXML document against the memory budget, as far as one inline datastream can reach. Content in base64 is not held in memory.
func inlinePart(ctx context.Context, body io.Reader, maxInline int64) io.Reader {
	return io.MultiReader(repository.Metered(ctx, io.LimitReader(body, maxInline), repository.AsBytes), body)
}

func (a api) checkXML(ctx context.Context, pid repository.PID, id repository.DSID, open repository.Opener) error {
	content, err := open(ctx)
	if err != nil {
		return err
	}
	defer content.Close()
	data, err := io.ReadAll(repository.Limit(repository.Metered(ctx, content, repository.AsBytes), a.Documents.InlineXML, "the XML of "+string(id)))
	if err != nil {
		return err
	}
	return repository.CheckContent(pid, id, data, a.Documents.Depth)
}
