package fedora6

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
)

// recordFile has what an archival group has no place for. It is a binary like the others, since
// Fedora's validator refuses a file without a header. No datastream's ID has a tilde.
const recordFile = "ecm~record.json"

const (
	recordFormat = 1
	// maxMetadata bounds each header, RDF file and record that is read into memory.
	maxMetadata = 256 << 20
)

// storedRecord is a repository.Record as recordFile has it. It has types of its own, because the file's form must never change by accident.
type storedRecord struct {
	Format      int                `json:"format"`
	PID         repository.PID     `json:"pid"`
	Label       string             `json:"label,omitempty"`
	Owner       string             `json:"owner,omitempty"`
	State       repository.State   `json:"state"`
	Created     time.Time          `json:"created"`
	Modified    time.Time          `json:"modified"`
	Purged      bool               `json:"purged,omitempty"`
	Extra       [][2]string        `json:"properties,omitempty"`
	Datastreams []storedDatastream `json:"datastreams"`
}

type storedDatastream struct {
	ID          repository.DSID         `json:"id"`
	Group       repository.ControlGroup `json:"controlGroup"`
	State       repository.State        `json:"state"`
	Versionable bool                    `json:"versionable"`
	Versions    []storedVersion         `json:"versions"`
}

type storedVersion struct {
	ID        repository.VersionID `json:"id"`
	Created   time.Time            `json:"created"`
	Label     string               `json:"label,omitempty"`
	MIMEType  string               `json:"mimeType,omitempty"`
	FormatURI string               `json:"formatURI,omitempty"`
	AltIDs    []string             `json:"altIDs,omitempty"`
	Size      int64                `json:"size"`
	SHA256    string               `json:"sha256,omitempty"`
	SHA512    string               `json:"sha512,omitempty"` // finds the content in the inventory's manifest
	Algorithm repository.Algorithm `json:"digestType,omitempty"`
	Digest    string               `json:"digest,omitempty"`
	Location  string               `json:"location,omitempty"`

	User          string               `json:"user,omitempty"`
	Message       string               `json:"message,omitempty"`
	Method        string               `json:"method,omitempty"`
	Model         repository.PID       `json:"model,omitempty"`
	ModelVersion  repository.VersionID `json:"modelVersion,omitempty"`
	Source        repository.DSID      `json:"source,omitempty"`
	SourceVersion repository.VersionID `json:"sourceVersion,omitempty"`
}

// storeRecord leaves each SHA512 empty.
func storeRecord(r *repository.Record) *storedRecord {
	stored := &storedRecord{Format: recordFormat, PID: r.PID, Label: r.Label, Owner: r.Owner, State: r.State, Created: r.Created, Modified: r.Modified}
	for _, p := range r.Extra {
		stored.Extra = append(stored.Extra, [2]string{p.Name, p.Value})
	}
	for _, ds := range r.Datastreams {
		kept := storedDatastream{ID: ds.ID, Group: ds.Group, State: ds.State, Versionable: ds.Versionable}
		for _, v := range ds.Versions {
			kept.Versions = append(kept.Versions, storedVersion{
				ID: v.VersionID, Created: v.Created, Label: v.Label, MIMEType: v.MIMEType, FormatURI: v.FormatURI, AltIDs: v.AltIDs,
				Size: v.Size, SHA256: v.SHA256, Algorithm: v.Digest.Algorithm, Digest: v.Digest.Value, Location: v.Location,
				User: v.User, Message: v.Message, Method: v.Method, Model: v.Model, ModelVersion: v.ModelVersion, Source: v.Source, SourceVersion: v.SourceVersion,
			})
		}
		stored.Datastreams = append(stored.Datastreams, kept)
	}
	return stored
}

func (r *storedRecord) properties() repository.Properties {
	p := repository.Properties{PID: r.PID, Label: r.Label, Owner: r.Owner, State: r.State, Created: r.Created, Modified: r.Modified}
	for _, pair := range r.Extra {
		p.Extra = append(p.Extra, repository.Property{Name: pair[0], Value: pair[1]})
	}
	return p
}

func (v *storedVersion) version() repository.Version {
	return repository.Version{
		VersionID: v.ID, Created: v.Created, Label: v.Label, MIMEType: v.MIMEType, FormatURI: v.FormatURI, AltIDs: v.AltIDs,
		Size: v.Size, SHA256: v.SHA256, Digest: repository.Digest{Algorithm: v.Algorithm, Value: v.Digest}, Location: v.Location,
		Provenance: repository.Provenance{
			User: v.User, Message: v.Message, Method: v.Method, Model: v.Model, ModelVersion: v.ModelVersion, Source: v.Source, SourceVersion: v.SourceVersion,
		},
	}
}

func (ds *storedDatastream) current() *storedVersion { return &ds.Versions[len(ds.Versions)-1] }

func (r *storedRecord) encode() ([]byte, error) { return json.MarshalIndent(r, "", " ") }

// readRecord returns an object's latest record, or nil if it has none, and how many of its versions that record accounts for.
func readRecord(o *ocfl.Object) (r *storedRecord, covered int, err error) {
	history := o.History()
	var digest string
	for i, version := range slices.Backward(history) {
		if digest = version.Digest(recordFile); digest != "" && version.Message == exportMessage {
			covered = i + 1
			break
		}
	}
	if covered == 0 {
		return nil, 0, nil
	}
	if covered < len(history) && history[covered].Message == exportMessage {
		covered++ // the tombstone of a deleted object
	}
	data, err := o.ReadFile(digest, maxMetadata)
	if err != nil {
		return nil, 0, err
	}
	r = new(storedRecord)
	if err := json.Unmarshal(data, r); err != nil {
		return nil, 0, fmt.Errorf("%s cannot be read: %w", recordFile, err)
	}
	return r, covered, r.check(o.ID)
}

func (r *storedRecord) check(id string) error {
	if r.Format != recordFormat {
		return fmt.Errorf("%s has format %d, and this ecm knows only %d: upgrade it", recordFile, r.Format, recordFormat)
	} else if r.PID.URI() != id {
		return fmt.Errorf("%s is that of another object, %.80s", recordFile, r.PID)
	}
	states := []repository.State{r.State}
	for _, ds := range r.Datastreams {
		if states = append(states, ds.State); len(ds.Versions) == 0 {
			return fmt.Errorf("%s has no version of %.80s", recordFile, ds.ID)
		}
	}
	for _, state := range states {
		if known, _ := repository.ParseState(string(state)); known == "" || known != state {
			return fmt.Errorf("%s has the unknown state %.20q", recordFile, state)
		}
	}
	return nil
}
