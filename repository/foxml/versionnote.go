package foxml

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// notePrefix and the ID of a datastreamVersion element make the name of the extproperty that holds its note.
const notePrefix = "urn:dsmethods:version:1#"

// maxOriginal is the most that a note repeats of inline XML. Other readers refuse very long attributes.
const maxOriginal = 1 << 20

// note is what FOXML cannot say about a version. Where the element has a
// stand-in for a value, the note counts only while that stand-in is unedited.
type note struct {
	User          string               `json:"user,omitempty"`
	Message       string               `json:"message,omitempty"`
	Method        string               `json:"method,omitempty"`
	Model         repository.PID       `json:"model,omitempty"`
	ModelVersion  repository.VersionID `json:"modelVersion,omitempty"`
	Source        repository.DSID      `json:"source,omitempty"`
	SourceVersion repository.VersionID `json:"sourceVersion,omitempty"`

	// Values that the schema forbids.
	ID        repository.VersionID `json:"id,omitempty"`
	FormatURI string               `json:"formatURI,omitempty"`
	AltIDs    []string             `json:"altIDs,omitempty"`
	Location  string               `json:"location,omitempty"`
	Algorithm repository.Algorithm `json:"digestType,omitempty"`
	Digest    string               `json:"digest,omitempty"`
	// Position, from 1, is given in a history that is not in the order of its times.
	Position int `json:"position,omitempty"`

	// The exact bytes of inline XML: what stood around it, or else all of them.
	Before   []byte `json:"before,omitempty"`
	After    []byte `json:"after,omitempty"`
	Original []byte `json:"original,omitempty"`
}

// describe returns v as the schema allows it under the given ID, and the note that makes up for the difference.
func describe(v repository.Version, id repository.VersionID) (repository.Version, note) {
	n := note{
		User: v.User, Message: v.Message, Method: v.Method,
		Model: v.Model, ModelVersion: v.ModelVersion, Source: v.Source, SourceVersion: v.SourceVersion,
	}
	if id != v.VersionID {
		n.ID, v.VersionID = v.VersionID, id
	}
	if fit := fitURI(v.FormatURI); fit != v.FormatURI {
		n.FormatURI, v.FormatURI = v.FormatURI, fit
	}
	if fit := fitURI(v.Location); fit != v.Location {
		n.Location, v.Location = v.Location, fit
	}
	if fit := fitURIs(v.AltIDs); !slices.Equal(fit, v.AltIDs) {
		n.AltIDs, v.AltIDs = v.AltIDs, fit
	}
	if a := v.Digest.Algorithm; a != "" && a.New() == nil && a != "HAVAL" && a != "TIGER" && a != "WHIRLPOOL" {
		n.Algorithm, n.Digest, v.Digest = a, v.Digest.Value, repository.Digest{}
	}
	return v, n
}

// restore undoes describe.
func (n *note) restore(v *repository.Version) {
	v.Provenance = repository.Provenance{
		User: n.User, Message: n.Message, Method: n.Method,
		Model: n.Model, ModelVersion: n.ModelVersion, Source: n.Source, SourceVersion: n.SourceVersion,
	}
	if n.ID != "" {
		v.VersionID = n.ID
	}
	if fitURI(n.FormatURI) == v.FormatURI {
		v.FormatURI = n.FormatURI
	}
	if fitURI(n.Location) == v.Location {
		v.Location = n.Location
	}
	if slices.Equal(fitURIs(n.AltIDs), v.AltIDs) {
		v.AltIDs = n.AltIDs
	}
	if v.Digest.Algorithm == "" {
		v.Digest = repository.Digest{Algorithm: n.Algorithm, Value: n.Digest}
	}
}

// remember notes how to get content back from its inline form, and reports whether that can be done.
func (n *note) remember(content []byte) bool {
	inline, ok := inlineForm(content)
	if !ok {
		return false
	}
	if before, after, found := bytes.Cut(content, inline); found && len(before)+len(after) <= maxOriginal {
		n.Before, n.After = before, after
		return true
	}
	if len(content) <= maxOriginal {
		n.Original = content
	}
	return n.Original != nil
}

// exact undoes remember.
func (n *note) exact(inline []byte) []byte {
	content := n.Original
	if len(n.Before)+len(n.After) > 0 {
		content = slices.Concat(n.Before, inline, n.After)
	}
	if content != nil {
		if again, ok := inlineForm(content); ok && bytes.Equal(again, inline) {
			return content
		}
	}
	return inline
}

// takeNote removes the note on a version from an object's extproperties.
func takeNote(extra []repository.Property, index map[string]int, id string) (n note, err error) {
	i, found := index[notePrefix+id]
	if !found {
		return n, nil
	}
	if err := json.Unmarshal([]byte(extra[i].Value), &n); err != nil {
		return n, fmt.Errorf("the extproperty %s is damaged: %w", extra[i].Name, err)
	}
	delete(index, notePrefix+id)
	extra[i] = repository.Property{}
	return n, nil
}

const uriCharacter = `(?:[^\x00-\x20%#\[\]]|%[0-9A-Fa-f]{2})`

var (
	uriStart = regexp.MustCompile(`^(?:[A-Za-z][A-Za-z0-9+.-]*:)?//(?:[\w.~:-]*@)?(?:\[[0-9A-Fa-f:.]+\]|[\pL\w.~-]*)(?::\d{1,9})?(?:[/?#]|$)|^[A-Za-z][A-Za-z0-9+.-]*:/?(?:[^/]|$)|^/?[^:/]+(?:/|$)`)
	uriUnfit = regexp.MustCompile(`%[0-9A-Fa-f]{2}|[\x00-\x20%#\[\]]`)
	uriWhole = regexp.MustCompile(`^(?:\w+://\[[0-9A-Fa-f:.]+\])?` + uriCharacter + `*(?:#` + uriCharacter + `*)?$`)
)

// fitURI escapes what would keep s from being an xsd:anyURI.
func fitURI(s string) string {
	if !uriWhole.MatchString(s) {
		s = uriUnfit.ReplaceAllStringFunc(s, func(unfit string) string {
			if len(unfit) > 1 {
				return unfit
			}
			return fmt.Sprintf("%%%02X", unfit)
		})
	}
	if s != "" && !uriStart.MatchString(s) {
		s = strings.NewReplacer(":", "%3A", "/", "%2F").Replace(s)
	}
	return s
}

func fitURIs(uris []string) (fit []string) {
	for _, uri := range uris {
		if uri != "" {
			fit = append(fit, fitURI(uri))
		}
	}
	return fit
}
