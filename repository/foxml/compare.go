package foxml

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// comparison holds an incoming object against the stored one of the same PID.
type comparison struct {
	stored, incoming *repository.Record
	sums             map[*repository.RecordedVersion]string
}

func newComparison(stored, incoming *repository.Record) *comparison {
	return &comparison{stored, incoming, map[*repository.RecordedVersion]string{}}
}

// difference is an ErrDiffers that says where.
type difference struct {
	pid  repository.PID
	what string
}

func (d *difference) Error() string { return fmt.Sprintf("%s %v: %s", d.pid, ErrDiffers, d.what) }
func (d *difference) Unwrap() error { return ErrDiffers }

// difference finds the first thing that the store lacks. What was written there
// since is no difference, unless overImports is set and another import wrote it.
func (c *comparison) difference(ctx context.Context, overImports bool) (*difference, error) {
	old, in := c.stored, c.incoming
	differs := func(format string, args ...any) (*difference, error) {
		return &difference{in.PID, fmt.Sprintf(format, args...)}, nil
	}
	switch {
	case in.Label != old.Label:
		return differs("its label is %q, not %q", in.Label, old.Label)
	case in.Owner != old.Owner:
		return differs("its owner is %q, not %q", in.Owner, old.Owner)
	case in.State.Name() != old.State.Name():
		return differs("its state is %s, not %s", in.State.Name(), old.State.Name())
	case !in.Created.IsZero() && !in.Created.Equal(old.Created):
		return differs("it was created at another time")
	}
	for _, property := range in.Extra {
		if !slices.Contains(old.Extra, property) {
			return differs("its property %s is new or changed", property.Name)
		}
	}
	for i := range in.Datastreams {
		ds := &in.Datastreams[i]
		had, found := old.Datastream(ds.ID)
		if !found {
			return differs("its datastream %s is new", ds.ID)
		}
		if ds.Group != had.Group || ds.State.Name() != had.State.Name() || ds.Versionable != had.Versionable {
			return differs("the control group, state or versioning of %s is changed", ds.ID)
		}
		at := len(had.Versions) - 1
		for j := range ds.Versions {
			var err error
			if at, err = c.find(ctx, had, &ds.Versions[j]); err != nil {
				return nil, err
			} else if at < 0 {
				return differs("version %s of %s is new or changed", ds.Versions[j].VersionID, ds.ID)
			}
		}
		if now := current(had); overImports && now.User == "" && now.Method == "" {
			if stands, err := c.alike(ctx, now, &had.Versions[at]); err != nil {
				return nil, err
			} else if !stands {
				return differs("another import has replaced %s", ds.ID)
			}
		}
	}
	return nil, nil
}

func current(ds *repository.RecordedDatastream) *repository.RecordedVersion {
	return &ds.Versions[len(ds.Versions)-1]
}

// find returns the place of v in the stored history, or -1. IDs do not count, because merge may have had to change them.
func (c *comparison) find(ctx context.Context, had *repository.RecordedDatastream, v *repository.RecordedVersion) (int, error) {
	for i := len(had.Versions) - 1; i >= 0; i-- {
		if old := &had.Versions[i]; v.Created.IsZero() || v.Created.Equal(old.Created) {
			if alike, err := c.alike(ctx, old, v); alike || err != nil {
				return i, err
			}
		}
	}
	return -1, nil
}

// alike compares all but ID, time and provenance, which a trip through Fedora may have changed.
func (c *comparison) alike(ctx context.Context, old, v *repository.RecordedVersion) (bool, error) {
	// A store fills in a media type that is missing.
	if v.Label != old.Label || v.MIMEType != "" && v.MIMEType != old.MIMEType || v.FormatURI != old.FormatURI || !slices.Equal(v.AltIDs, old.AltIDs) {
		return false, nil
	}
	declared := v.Digest.Value != ""
	sameVersion := v.VersionID == old.VersionID && v.Created.Equal(old.Created)
	switch {
	case declared && v.Digest != old.Digest:
		return false, nil
	case v.Open == nil && old.Open != nil:
		return v.Created.Equal(old.Created), nil // a URL for content that is here already
	case v.Open == nil || old.Open == nil:
		return v.Open == nil && v.Location == old.Location, nil
	case declared && sameVersion && v.SHA256 == "":
		return true, nil // spares a resumed import from reading terabytes again
	}
	oldSum, err := c.sum(ctx, old)
	if err != nil {
		return false, err
	}
	sum, err := c.sum(ctx, v)
	return sum == oldSum, err
}

func (c *comparison) sum(ctx context.Context, v *repository.RecordedVersion) (sum string, err error) {
	if c.sums[v] == "" {
		c.sums[v], err = contentSum(ctx, v)
	}
	return c.sums[v], err
}

func contentSum(ctx context.Context, v *repository.RecordedVersion) (string, error) {
	if v.SHA256 != "" || v.Open == nil {
		return v.SHA256, nil
	}
	content, err := v.Open(ctx)
	if err != nil {
		return "", err
	}
	defer content.Close()
	sum := sha256.New()
	if _, err := io.Copy(sum, content); err != nil {
		return "", err
	}
	return hex.EncodeToString(sum.Sum(nil)), nil
}

// merge returns the incoming object with everything that only the stored one has.
func (c *comparison) merge(ctx context.Context, now time.Time) (*repository.Record, error) {
	merged := &repository.Record{Properties: c.incoming.Properties, Datastreams: slices.Clone(c.stored.Datastreams)}
	merged.Created, merged.Modified = cmp.Or(merged.Created, c.stored.Created), after(c.stored.Modified, now)
	merged.Extra = slices.Clone(merged.Extra)
	for _, old := range c.stored.Extra {
		if !slices.ContainsFunc(c.incoming.Extra, func(p repository.Property) bool { return p.Name == old.Name }) {
			merged.Extra = append(merged.Extra, old)
		}
	}
	for i := range c.incoming.Datastreams {
		ds := &c.incoming.Datastreams[i]
		had, found := merged.Datastream(ds.ID)
		if found && had.Group != ds.Group && (ds.Group == repository.Inline || had.Group.Stored() != ds.Group.Stored()) {
			// One history cannot hold both kinds, so the old one steps aside. It is
			// closed, since a policy's rules for the datastream do not match its new name.
			if had.State == repository.Active {
				had.State = repository.Inactive
			}
			both := &repository.Record{Datastreams: slices.Concat(merged.Datastreams, c.incoming.Datastreams)}
			had.ID, found = unusedID(both, ds.ID, "-replaced"), false
		}
		if !found {
			fresh := *ds
			fresh.Versions = nil
			for _, v := range ds.Versions {
				fresh.Versions = append(fresh.Versions, unverified(v))
			}
			merged.Datastreams = append(merged.Datastreams, fresh)
			continue
		}
		versions, err := c.mergeHistory(ctx, had, ds, now)
		if err != nil {
			return nil, err
		}
		*had = *ds
		had.Versions = versions
	}
	return merged, nil
}

// mergeHistory keeps times in order, which reading as of a date and every other reader of FOXML rely on.
func (c *comparison) mergeHistory(ctx context.Context, had, ds *repository.RecordedDatastream, now time.Time) ([]repository.RecordedVersion, error) {
	merged := &repository.RecordedDatastream{Versions: slices.Clone(had.Versions)}
	taken := map[repository.VersionID]bool{"": true}
	for _, v := range had.Versions {
		taken[v.VersionID] = true
	}
	add := func(v repository.RecordedVersion) {
		for n := len(merged.Versions); taken[v.VersionID]; n++ {
			v.VersionID = repository.VersionID(fmt.Sprint(ds.ID, ".", n))
		}
		if v.Created.IsZero() {
			v.Created = after(slices.MaxFunc(merged.Versions, byAge).Created, now)
		}
		taken[v.VersionID], merged.Versions = true, append(merged.Versions, v)
		slices.SortStableFunc(merged.Versions, byAge)
	}
	for i := range ds.Versions {
		v := &ds.Versions[i]
		at, err := c.find(ctx, had, v)
		if err != nil {
			return nil, err
		}
		if at < 0 {
			add(unverified(*v))
		} else if v == current(ds) && v.Open == nil {
			v = &had.Versions[at] // which may have the content itself
		}
		if i < len(ds.Versions)-1 {
			continue
		}
		// The clone's versions have moved, so sums must not be remembered by their place.
		newest := *current(merged)
		if stands, err := c.alike(ctx, &newest, v); err != nil {
			return nil, err
		} else if !stands {
			again := *v
			again.VersionID, again.Created = "", time.Time{}
			again.Provenance = repository.Provenance{Message: "Made current by an import"}
			add(again)
		}
	}
	return merged.Versions, nil
}

// unverified has the store check v's digest even if it holds the same content already.
func unverified(v repository.RecordedVersion) repository.RecordedVersion {
	if v.Digest.Algorithm != "" {
		v.SHA256 = ""
	}
	return v
}

// after returns now, or the first time behind t if that is later.
func after(t, now time.Time) time.Time {
	if now.After(t) {
		return now
	}
	return t.Add(time.Millisecond)
}

// derivedPID names an object that has no PID by what it holds, so that a second run finds it again.
func derivedPID(ctx context.Context, r *repository.Record) (repository.PID, error) {
	all := sha256.New()
	fmt.Fprintf(all, "%q %q %q %q", r.Label, r.Owner, formatTime(r.Created), r.Extra)
	for _, ds := range r.Datastreams {
		for _, v := range ds.Versions {
			sum, err := contentSum(ctx, &v)
			if err != nil {
				return "", err
			}
			fmt.Fprintf(all, "%q %q %q %q %q %s", ds.ID, v.VersionID, formatTime(v.Created), v.Label, v.Location, sum)
		}
	}
	return repository.PID(fmt.Sprintf("imported:%x", all.Sum(nil)[:12])), nil
}
