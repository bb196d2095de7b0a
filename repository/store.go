package repository

import (
	"context"
	"io"
	"time"
)

// Store keeps objects. Its methods are safe for concurrent use. A change
// happens whole or not at all, and is durable when the method returns.
// Package repotest checks an implementation against these comments.
type Store interface {
	// Object returns an object with the current version of each datastream, or ErrNotFound.
	Object(ctx context.Context, pid PID) (*Object, error)

	// Objects returns the objects that match, in the byte order of their PIDs.
	// Fewer than q.Limit means that there are no more.
	Objects(ctx context.Context, q Query) ([]*Object, error)

	// History returns a datastream at each of its versions, newest first.
	History(ctx context.Context, pid PID, id DSID) ([]Datastream, error)

	// Changes returns versions from all objects, newest first, or ErrUnsupported.
	Changes(ctx context.Context, q ChangeQuery) ([]Change, error)

	// Open returns the content of exactly the version ds, which came from this
	// store's Object or History for pid. ErrExternal tells the caller to go to ds.Location.
	Open(ctx context.Context, pid PID, ds *Datastream) (Content, error)

	// CheckRead proves that the caller could read a datastream, without reading it.
	// A store that does not know callers returns nil.
	CheckRead(ctx context.Context, pid PID, id DSID) error

	// Write adds a datastream, or a version to one, and returns it. It gives
	// ErrConflict where w.Expect does not hold, and ErrInvalid where the result
	// would break Fedora's rules: see [Write.Check] and [CheckContent].
	Write(ctx context.Context, w Write) (*Datastream, error)

	// Ingest creates an object with its whole history, or gives ErrExists. It
	// takes XML as it is given, but refuses managed content that fails its digest.
	Ingest(ctx context.Context, r *Record) error

	// Modify changes an object's properties and returns the object.
	Modify(ctx context.Context, m Modification) (*Object, error)

	// Purge removes an object for good.
	Purge(ctx context.Context, pid PID) error

	// PurgeVersions removes for good the versions made from start to end, both
	// included, and returns their times. A zero time sets no bound. A datastream
	// goes with its last version.
	PurgeVersions(ctx context.Context, pid PID, id DSID, start, end time.Time) ([]time.Time, error)

	// NextPIDs reserves n PIDs that no object has had from this method or has now.
	NextPIDs(ctx context.Context, namespace string, n int) ([]PID, error)
}

// Content is one version's bytes. A read from start to end fails with
// ErrDamaged, before it delivers the last byte, if the store can tell that they have changed.
type Content interface {
	io.ReadSeekCloser
	io.ReaderAt
	Size() int64
}

// Query selects objects. Every field that is set must match.
type Query struct {
	After PID    // start behind this PID
	Limit int    // 100 where zero
	Text  string // part of the PID or the label, in any letter case
	Model PID    // one of the object's content models, or an ancestor of one
	// Brief spares a store such as a Fedora a request for each datastream. It then gives the
	// datastreams that it lists to the caller, perhaps with only their IDs, labels and MIME types.
	Brief bool

	// Filters only save work: the first that matches an object decides whether it
	// is wanted, and none matching leaves it out. A store may ignore them, and nil wants all.
	Filters []Filter
}

// Filter matches the objects for which all its fields that are set hold. In a
// pattern * is the only wildcard.
type Filter struct {
	PID     string   // a pattern for the PID
	Model   string   // a pattern for a content model, or an ancestor of one
	Has     []string // patterns, each for the ID of some datastream
	Owner   string   // a name in the ownerId
	Exclude bool     // a match is not wanted
}

// PageSize is the query's limit, with the default applied.
func (q *Query) PageSize() int { return pageSize(q.Limit) }

// ChangeQuery selects versions. Every field that is set must match.
type ChangeQuery struct {
	Users []string // written by any of these
	PID   PID
	Since time.Time // made at or after this time
	After *Change   // start behind this change, which an earlier page ended with
	Limit int       // 100 where zero
}

// PageSize is the query's limit, with the default applied.
func (q *ChangeQuery) PageSize() int { return pageSize(q.Limit) }

func pageSize(limit int) int {
	if limit <= 0 {
		return 100
	}
	return limit
}

// Change is a version and the place where it was written.
type Change struct {
	PID        PID
	Datastream DSID
	Version
}

// Modification changes the properties that are not nil.
type Modification struct {
	PID   PID
	Label *string
	Owner *string
	State *State
	// NotAfter gives ErrConflict if the object changed after this time. Zero skips the check.
	NotAfter time.Time
	User     string
	Message  string
}

// Check refuses values that Fedora would.
func (m *Modification) Check() error {
	if m.Label != nil {
		if err := CheckLabel(*m.Label); err != nil {
			return err
		}
	}
	if m.State != nil && *m.State != Active && *m.State != Inactive && *m.State != Deleted {
		return Errorf(ErrInvalid, "%q is not a state: write A, I or D", *m.State)
	}
	if m.Owner != nil {
		return CheckText(*m.Owner)
	}
	return nil
}

// AsOf returns the datastream as it was at time t.
func AsOf(ctx context.Context, s Store, pid PID, id DSID, t time.Time) (*Datastream, error) {
	history, err := s.History(ctx, pid, id)
	if err != nil {
		return nil, err
	}
	for i := range history {
		if !history[i].Created.After(t) {
			return &history[i], nil
		}
	}
	return nil, Errorf(ErrNotFound, "%s had no datastream %s at %s", pid, id, FormatTime(t))
}

// ReadAll returns a version's whole content, or ErrTooLarge past limit bytes.
func ReadAll(ctx context.Context, s Store, pid PID, ds *Datastream, limit int64) ([]byte, error) {
	content, err := s.Open(ctx, pid, ds)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(Limit(content, limit, string(pid)+"/"+string(ds.ID)))
}
