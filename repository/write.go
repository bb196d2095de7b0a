package repository

import (
	"io"
	"net/url"
	"strings"
	"unicode/utf8"
)

// Write describes a new version of a datastream. Start from the current
// [Datastream] to keep its properties.
type Write struct {
	PID PID
	// Datastream is the state wanted. The store sets VersionID, Created, Size and
	// SHA256. It checks a Digest that has a Value, and computes one that has none.
	Datastream
	// Content is the bytes of an X or M datastream. Nil keeps the current ones.
	// An error from it is returned as it is, and nothing is stored.
	Content io.Reader
	Expect  Expectation
	// KeepPrevious promises that no version is lost, even where the datastream is
	// not versionable. A store that cannot promise that gives ErrConflict.
	KeepPrevious bool
}

// Expectation is the compare of a compare-and-swap. The zero value always holds.
type Expectation struct {
	Absent  bool     // the datastream does not exist
	Current *Version // this is still the current version
}

// Expect returns the expectation that nothing has changed since ds, or nil for no datastream, was read.
func Expect(ds *Datastream) Expectation {
	if ds == nil {
		return Expectation{Absent: true}
	}
	return Expectation{Current: &ds.Version}
}

const maxLabelLength = 255

// Check applies the rules that do not depend on content. current is the
// datastream as it stands, or nil.
func (w *Write) Check(current *Datastream) error {
	if _, err := ParseDSID(string(w.ID)); err != nil {
		return err
	}
	if err := w.checkAgainst(current); err != nil {
		return err
	}
	switch {
	case w.ID == Audit:
		return Errorf(ErrInvalid, "AUDIT is the record of past changes and cannot be written")
	case w.Group != Inline && w.Group != Managed && w.Group != External && w.Group != Redirect:
		return Errorf(ErrInvalid, "%q is not a control group: write X, M, E or R", w.Group)
	case w.State != Active && w.State != Inactive && w.State != Deleted:
		return Errorf(ErrInvalid, "%q is not a state: write A, I or D", w.State)
	case w.Digest.Algorithm != "" && w.Digest.Algorithm.New() == nil:
		return Errorf(ErrInvalid, "%q is not a checksum type: write MD5, SHA-1, SHA-256, SHA-384 or SHA-512", w.Digest.Algorithm)
	case w.Group.Stored() && w.Content == nil && current == nil:
		return Errorf(ErrInvalid, "the new datastream %s has no content: send some, or give a URL", w.ID)
	case !w.Group.Stored() && mustBeXML(w.ID):
		return Errorf(ErrInvalid, "%s must be kept in the repository: use control group X or M", w.ID)
	case !w.Group.Stored() && w.Content != nil:
		return Errorf(ErrInvalid, "%s is in control group %s, which holds a URL and no content", w.ID, w.Group)
	case !w.Group.Stored():
		if u, err := url.Parse(w.Location); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
			return Errorf(ErrInvalid, "%s is in control group %s and needs an http or https URL as its location", w.ID, w.Group)
		}
	}
	if err := CheckLabel(w.Label); err != nil {
		return err
	}
	return CheckText(append([]string{w.MIMEType, w.FormatURI, w.Location, w.Message}, w.AltIDs...)...)
}

func (w *Write) checkAgainst(current *Datastream) error {
	switch expected := w.Expect.Current; {
	case w.Expect.Absent && current != nil:
		return Errorf(ErrConflict, "%s has a datastream %s already: change that one, or choose another ID", w.PID, w.ID)
	case expected != nil && (current == nil || current.Tag() != expected.Tag()):
		return Errorf(ErrConflict, "%s/%s changed after version %s was read: read it again and repeat the change", w.PID, w.ID, expected.VersionID)
	case current == nil:
		return nil
	case current.Group != w.Group:
		return Errorf(ErrInvalid, "%s/%s is in control group %s, which cannot be changed: leave the control group out, or purge the datastream and add it again", w.PID, w.ID, current.Group)
	case current.State == Deleted && w.State == Deleted:
		return Errorf(ErrConflict, "%s/%s is deleted: change its state before you write to it", w.PID, w.ID)
	}
	return nil
}

// NeedsXML reports whether the content must pass [CheckContent].
func (w *Write) NeedsXML() bool { return w.Group == Inline || mustBeXML(w.ID) }

func mustBeXML(id DSID) bool { return id == RelsExt || id == RelsInt || id == CompositeModel }

// CheckLabel refuses a label that Fedora would.
func CheckLabel(label string) error {
	if utf8.RuneCountInString(label) > maxLabelLength {
		return Errorf(ErrInvalid, "a label holds at most %d characters", maxLabelLength)
	}
	return CheckText(label)
}

// CheckText refuses property values that could not be exported as XML.
func CheckText(values ...string) error {
	unfit := func(c rune) bool {
		return c < ' ' && c != '\t' && c != '\n' && c != '\r' || c == 0xFFFE || c == 0xFFFF
	}
	for _, value := range values {
		if !utf8.ValidString(value) || strings.ContainsFunc(value, unfit) {
			return Errorf(ErrInvalid, "%.60q holds a control character or is not UTF-8", value)
		}
	}
	return nil
}
