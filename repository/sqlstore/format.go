package sqlstore

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// The types in this file are what the database holds. They stand apart from
// package repository's, so that a change there cannot alter what is stored.

type profile struct {
	Label       string
	Owner       string
	State       repository.State
	Created     int64
	Modified    int64
	Extra       [][2]string
	Models      []repository.PID
	Extends     []repository.PID
	Datastreams []storedDatastream
}

type storedDatastream struct {
	ID          repository.DSID
	Group       repository.ControlGroup
	State       repository.State
	Unversioned bool
	Next        int64 // the number and seq of the next version
	Current     storedVersion
}

// storedVersion is kept as JSON, so that the history can be read without ecm.
type storedVersion struct {
	ID            repository.VersionID `json:"id"`
	Created       int64                `json:"created"`
	Label         string               `json:"label,omitempty"`
	MIMEType      string               `json:"mime,omitempty"`
	FormatURI     string               `json:"format,omitempty"`
	AltIDs        []string             `json:"altIDs,omitempty"`
	Size          int64                `json:"size,omitempty"`
	SHA256        string               `json:"sha256,omitempty"`
	DigestType    repository.Algorithm `json:"digestType,omitempty"`
	Digest        string               `json:"digest,omitempty"`
	Location      string               `json:"location,omitempty"`
	User          string               `json:"user,omitempty"`
	Message       string               `json:"message,omitempty"`
	Method        string               `json:"method,omitempty"`
	Model         repository.PID       `json:"model,omitempty"`
	ModelVersion  repository.VersionID `json:"modelVersion,omitempty"`
	Source        repository.DSID      `json:"source,omitempty"`
	SourceVersion repository.VersionID `json:"sourceVersion,omitempty"`
}

func decodeVersion(pid repository.PID, text []byte) (*storedVersion, error) {
	v := new(storedVersion)
	if err := json.Unmarshal(text, v); err != nil {
		return nil, damagedRecord(pid, err)
	}
	return v, nil
}

func encodeVersion(v *storedVersion) string {
	text, _ := json.Marshal(v) // strings and numbers cannot fail
	return string(text)
}

func damagedRecord(pid repository.PID, cause error) error {
	return &repository.Error{Kind: repository.ErrDamaged, Detail: fmt.Sprintf("the record of %s is damaged", pid), Cause: cause}
}

func timeOf(millis int64) time.Time { return time.UnixMilli(millis).UTC() }

func storeVersion(v *repository.Version) storedVersion {
	return storedVersion{
		ID: v.VersionID, Created: v.Created.UnixMilli(), Label: v.Label, MIMEType: v.MIMEType, FormatURI: v.FormatURI,
		AltIDs: slices.Clone(v.AltIDs), Size: v.Size, SHA256: v.SHA256, DigestType: v.Digest.Algorithm, Digest: v.Digest.Value,
		Location: v.Location, User: v.User, Message: v.Message, Method: v.Method,
		Model: v.Model, ModelVersion: v.ModelVersion, Source: v.Source, SourceVersion: v.SourceVersion,
	}
}

func (v *storedVersion) version() repository.Version {
	return repository.Version{
		VersionID: v.ID, Created: timeOf(v.Created), Label: v.Label, MIMEType: v.MIMEType, FormatURI: v.FormatURI,
		AltIDs: v.AltIDs, Size: v.Size, SHA256: v.SHA256, Location: v.Location,
		Digest: repository.Digest{Algorithm: v.DigestType, Value: v.Digest},
		Provenance: repository.Provenance{
			User: v.User, Message: v.Message, Method: v.Method,
			Model: v.Model, ModelVersion: v.ModelVersion, Source: v.Source, SourceVersion: v.SourceVersion,
		},
	}
}

func (d *storedDatastream) at(v *storedVersion) repository.Datastream {
	return repository.Datastream{ID: d.ID, Group: d.Group, State: d.State, Versionable: !d.Unversioned, Version: v.version()}
}

func (p *profile) object(pid repository.PID) *repository.Object {
	object := &repository.Object{
		Properties: repository.Properties{
			PID: pid, Label: p.Label, Owner: p.Owner, State: p.State, Created: timeOf(p.Created), Modified: timeOf(p.Modified),
		},
		Links:       repository.Links{Models: p.Models, Extends: p.Extends},
		Datastreams: make([]repository.Datastream, len(p.Datastreams)),
	}
	for _, pair := range p.Extra {
		object.Extra = append(object.Extra, repository.Property{Name: pair[0], Value: pair[1]})
	}
	for i := range p.Datastreams {
		object.Datastreams[i] = p.Datastreams[i].at(&p.Datastreams[i].Current)
	}
	return object
}

// find returns where a datastream is, or would be.
func (p *profile) find(id repository.DSID) (int, bool) {
	return slices.BinarySearchFunc(p.Datastreams, id, func(d storedDatastream, id repository.DSID) int {
		return strings.Compare(string(d.ID), string(id))
	})
}

// touch moves the time of the last change on, also where the clock has not or has gone back.
func (p *profile) touch(notBefore int64) int64 {
	p.Modified = max(time.Now().UnixMilli(), p.Modified+1, notBefore)
	return p.Modified
}
