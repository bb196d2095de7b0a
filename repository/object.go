package repository

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// State says whether an object or datastream is in use.
type State string

// The states, as Fedora abbreviates them.
const (
	Active   State = "A"
	Inactive State = "I"
	Deleted  State = "D"
)

// ParseState takes a state's letter or its name, in any case.
func ParseState(s string) (State, error) {
	word := strings.TrimSpace(s)
	for _, state := range []State{Active, Inactive, Deleted} {
		if strings.EqualFold(word, string(state)) || strings.EqualFold(word, state.Name()) {
			return state, nil
		}
	}
	return "", Errorf(ErrInvalid, "%.40q is not a state: write A, I or D", s)
}

// Name spells the state out, as FOXML does for objects.
func (s State) Name() string {
	switch s {
	case Inactive:
		return "Inactive"
	case Deleted:
		return "Deleted"
	default:
		return "Active"
	}
}

// ControlGroup says where a datastream's content is kept.
type ControlGroup string

// The control groups.
const (
	Inline   ControlGroup = "X" // XML in the store
	Managed  ControlGroup = "M" // any bytes in the store
	External ControlGroup = "E" // fetched from a URL when read
	Redirect ControlGroup = "R" // the client is sent to a URL
)

// ParseControlGroup takes a control group's letter, in either case.
func ParseControlGroup(s string) (ControlGroup, error) {
	switch g := ControlGroup(strings.ToUpper(strings.TrimSpace(s))); g {
	case Inline, Managed, External, Redirect:
		return g, nil
	default:
		return "", Errorf(ErrInvalid, "%.40q is not a control group: write X, M, E or R", s)
	}
}

// Stored reports whether the store holds the content, rather than a URL.
func (g ControlGroup) Stored() bool { return g == Inline || g == Managed }

// Properties are what an object has beside its datastreams.
type Properties struct {
	PID      PID
	Label    string
	Owner    string // Fedora's ownerId: user names separated by commas
	State    State
	Created  time.Time
	Modified time.Time  // grows with every change to the object or its datastreams
	Extra    []Property // FOXML's extproperty elements
}

// Property is a named value that the repository keeps without reading it.
type Property struct{ Name, Value string }

// Owners splits the ownerId into names.
func (p *Properties) Owners() []string {
	var names []string
	for name := range strings.SplitSeq(p.Owner, ",") {
		if name = strings.TrimSpace(name); name != "" {
			names = append(names, name)
		}
	}
	return names
}

// Object is an object as it stands now. A store may hand the same value to
// many callers, so nobody may change it.
type Object struct {
	Properties
	Links
	Datastreams []Datastream // sorted by ID
	// Unlisted tells, in a brief list, that the store would not name the datastreams to the caller. They are there for rules to read.
	Unlisted bool
}

// Links are the statements in RELS-EXT that decide which methods an object has.
type Links struct {
	Models  []PID // hasModel targets, sorted
	Extends []PID // extendsModel targets, sorted
}

// Datastream finds one of the object's datastreams.
func (o *Object) Datastream(id DSID) (*Datastream, bool) {
	for i := range o.Datastreams {
		if o.Datastreams[i].ID == id {
			return &o.Datastreams[i], true
		}
	}
	return nil, false
}

// IsModel reports whether the object is, or acts as, a content model.
func (o *Object) IsModel() bool {
	_, declares := o.Datastream(CompositeModel)
	return declares || len(o.Extends) > 0 || slices.Contains(o.Models, ContentModel)
}

// Datastream is a datastream at one version: the current one, unless it comes from a history.
type Datastream struct {
	ID          DSID
	Group       ControlGroup
	State       State
	Versionable bool
	Version
}

// Successor returns the properties that new content for the datastream starts
// with: the present ones, less all that describes the present content.
func (d *Datastream) Successor() Datastream {
	next := *d
	next.Version = Version{Label: d.Label, MIMEType: d.MIMEType, FormatURI: d.FormatURI, AltIDs: d.AltIDs}
	if d.Digest.Algorithm.New() != nil {
		next.Digest.Algorithm = d.Digest.Algorithm
	}
	return next
}

// Version is one state of a datastream's content.
type Version struct {
	VersionID VersionID
	Created   time.Time // UTC, in whole milliseconds
	Label     string
	MIMEType  string
	FormatURI string
	AltIDs    []string
	Size      int64  // of the content; 0 where the store does not know it
	SHA256    string // of stored content, in lower-case hex; empty where the store does not know it
	Digest    Digest // the checksum that the depositor declared or asked for
	Location  string // the URL of an E or R datastream
	Provenance
}

// Provenance says how a version came to be.
type Provenance struct {
	User    string
	Message string
	Method  string // the setter that stored it
	// Model and ModelVersion name the DS-COMPOSITE-MODEL that declared the setter.
	Model        PID
	ModelVersion VersionID
	// Source and SourceVersion name the content that the setter derived it from.
	Source        DSID
	SourceVersion VersionID
}

// Tag identifies the version among all that its datastream ever had. The ID
// alone would not: it is given out again after a purge.
func (v *Version) Tag() string {
	return string(v.VersionID) + "-" + strconv.FormatInt(v.Created.UnixMilli(), 36)
}

// ETag is the Tag as an HTTP entity tag.
func (v *Version) ETag() string { return `"` + url.PathEscape(v.Tag()) + `"` }

// FormatTime writes t as Fedora does.
func FormatTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// ParseTime reads an XML date or dateTime. Without a zone it is in UTC.
func ParseTime(s string) (time.Time, error) {
	for _, layout := range []string{time.RFC3339Nano, "2006-01-02T15:04:05.999999999", "2006-01-02T15:04Z07:00", "2006-01-02T15:04", "2006-01-02Z07:00", time.DateOnly} {
		if t, err := time.Parse(layout, strings.TrimSpace(s)); err == nil {
			return t.UTC().Truncate(time.Millisecond), nil
		}
	}
	return time.Time{}, Errorf(ErrInvalid, "%.60q is not a time: write it like 2024-05-31T12:00:00.000Z", s)
}
