package repository

import (
	"bytes"
	"context"
	"io"
	"slices"
)

// Record is an object with its whole history: what an import brings and an export takes.
type Record struct {
	Properties
	Datastreams []RecordedDatastream
}

// RecordedDatastream is a datastream with every version.
type RecordedDatastream struct {
	ID          DSID
	Group       ControlGroup
	State       State
	Versionable bool
	Versions    []RecordedVersion // oldest first; the last is current
}

// RecordedVersion is a version and the way to its content.
type RecordedVersion struct {
	Version
	// Open may be called more than once. It is nil where the version has a Location instead.
	Open Opener
}

// Opener opens content from its start.
type Opener func(ctx context.Context) (io.ReadCloser, error)

// OpenBytes returns an Opener for content in memory.
func OpenBytes(b []byte) Opener {
	return func(context.Context) (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(b)), nil }
}

// Datastream finds one of the record's datastreams.
func (r *Record) Datastream(id DSID) (*RecordedDatastream, bool) {
	i := slices.IndexFunc(r.Datastreams, func(ds RecordedDatastream) bool { return ds.ID == id })
	if i < 0 {
		return nil, false
	}
	return &r.Datastreams[i], true
}

// At returns the datastream at its version with index i.
func (d *RecordedDatastream) At(i int) Datastream {
	return Datastream{ID: d.ID, Group: d.Group, State: d.State, Versionable: d.Versionable, Version: d.Versions[i].Version}
}

// ReadRecord collects an object's history from a store. Content is read only when it is opened.
func ReadRecord(ctx context.Context, s Store, pid PID) (*Record, error) {
	object, err := s.Object(ctx, pid)
	if err != nil {
		return nil, err
	}
	record := &Record{Properties: object.Properties}
	for _, ds := range object.Datastreams {
		history, err := s.History(ctx, pid, ds.ID)
		if err != nil {
			return nil, err
		}
		recorded := RecordedDatastream{ID: ds.ID, Group: ds.Group, State: ds.State, Versionable: ds.Versionable}
		for _, old := range slices.Backward(history) {
			version := RecordedVersion{Version: old.Version}
			if old.Location == "" {
				version.Open = func(ctx context.Context) (io.ReadCloser, error) { return s.Open(ctx, pid, &old) }
			}
			recorded.Versions = append(recorded.Versions, version)
		}
		record.Datastreams = append(record.Datastreams, recorded)
	}
	return record, nil
}

// Check refuses a record that no store could hold. It leaves alone what an old
// repository may have let in, such as a long label.
func (r *Record) Check() error {
	if pid, err := ParsePID(string(r.PID)); err != nil {
		return err
	} else if pid != r.PID {
		return Errorf(ErrInvalid, "write the PID %s as %s", r.PID, pid)
	}
	if err := CheckText(r.Label, r.Owner); err != nil {
		return err
	}
	seen := map[DSID]bool{}
	for _, ds := range r.Datastreams {
		if _, err := ParseDSID(string(ds.ID)); err != nil {
			return err
		}
		if _, err := ParseControlGroup(string(ds.Group)); err != nil {
			return err
		}
		if seen[ds.ID] {
			return Errorf(ErrInvalid, "there are two datastreams %s", ds.ID)
		}
		seen[ds.ID] = true
		if len(ds.Versions) == 0 {
			return Errorf(ErrInvalid, "datastream %s has no version", ds.ID)
		}
		for _, v := range ds.Versions {
			if v.Location == "" && (v.Open == nil || !ds.Group.Stored()) {
				return Errorf(ErrInvalid, "datastream %s has a version with neither content nor a location", ds.ID)
			}
		}
	}
	return nil
}
