package content

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/internal/site"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Find checks the caller's right to read a datastream, and returns the version that target names.
func (r *Reader) Find(ctx context.Context, target site.Target) (Source, error) {
	access, err := r.Guard.Access(ctx, target.PID, target.ID)
	switch {
	case err != nil:
		return Source{}, err
	case access.Datastream == nil:
		return Source{}, repository.NoDatastream(target.PID, target.ID)
	case target.AsOf == "":
		return Source{access, access.Datastream}, nil
	}
	t, err := repository.ParseTime(target.AsOf)
	if err != nil {
		return Source{}, err
	}
	ds, err := repository.AsOf(ctx, r.Guard, target.PID, target.ID, t)
	return Source{access, ds}, err
}

// Sibling finds a datastream of the same object as own, as it was at asOf unless that is zero. An empty id means own itself.
func (r *Reader) Sibling(ctx context.Context, own Source, id repository.DSID, asOf time.Time) (sibling Source, err error) {
	pid := own.Access.PID
	if id == "" || id == own.Access.ID {
		sibling = own
	} else if sibling.Access, err = own.Access.Sibling(id); err != nil {
		return sibling, err
	} else if sibling.Version = sibling.Access.Datastream; sibling.Version != nil && !asOf.IsZero() {
		sibling.Version, err = repository.AsOf(ctx, r.Guard, pid, id, asOf)
	}
	if err == nil && sibling.Version == nil {
		err = repository.NoDatastream(pid, sibling.Access.ID)
	}
	return sibling, err
}

// Authorize checks the caller's right to content without opening it. Where a stored URL
// names another datastream of this repository, it checks that one too, and returns it.
func (r *Reader) Authorize(ctx context.Context, from Source) (Source, error) {
	for hops := 1; ; hops++ {
		if err := from.Access.CheckRead(ctx); err != nil || from.Version.Group.Stored() {
			return from, err
		}
		target, found := r.Site.Target(r.Site.Location(from.Version.Location))
		if !found || hops > maxHops {
			return from, nil // a loop is reported when the content is read
		}
		var err error
		if from, err = r.Find(ctx, target); err != nil {
			return from, err
		}
	}
}

// CheckRead asks a store that has its own policy, such as a Fedora, whether the caller may read a datastream.
// Such a store cannot answer for a datastream that does not exist yet, so the right to any other of the object's counts then.
func CheckRead(ctx context.Context, access *policy.Access) (err error) {
	if access.Datastream != nil {
		return access.CheckRead(ctx)
	}
	for _, ds := range access.Object().Datastreams {
		var sibling *policy.Access
		if sibling, err = access.Sibling(ds.ID); err == nil {
			if err = sibling.CheckRead(ctx); err == nil {
				break
			}
		}
	}
	return err
}

// Matches reports whether an If-Match header admits ds, which is nil for a
// datastream that does not exist. An empty header admits any.
func Matches(ifMatch string, ds *repository.Datastream) bool {
	if ifMatch == "" || ds == nil {
		return ifMatch == ""
	}
	etag := ds.ETag()
	for tag := range strings.SplitSeq(ifMatch, ",") {
		// Shells remove quotes, and a tag without them can mean nothing else.
		if tag = strings.TrimSpace(tag); tag == "*" || tag == etag || tag == etag[1:len(etag)-1] {
			return true
		}
	}
	return false
}

// RequireMatch refuses a version that an If-Match header does not admit.
func RequireMatch(ifMatch string, s Source) error {
	if Matches(ifMatch, s.Version) {
		return nil
	}
	return failure.Errorf(http.StatusPreconditionFailed,
		"%s/%s is no longer at the version that If-Match names: read it again and repeat the change", s.Access.PID, s.Access.ID)
}

// RequireStored refuses to write a datastream whose content is at a URL.
func RequireStored(pid repository.PID, ds *repository.Datastream) error {
	if ds.Group.Stored() {
		return nil
	}
	return failure.Errorf(http.StatusConflict,
		"%s/%s is in control group %s, so its content is at a URL and cannot be changed here: write to a managed datastream instead", pid, ds.ID, ds.Group)
}
