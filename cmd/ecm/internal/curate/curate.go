// Package curate makes objects from files and corrects them. The commands `ecm ingest`
// and `ecm object` and the console share it, so that all three give the same objects.
//
// Every function takes the store to use. The console passes the guard, and the
// commands pass the store itself.
package curate

import (
	"bytes"
	"context"
	_ "embed" // for the starter model
	"errors"
	"io"
	"path"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// Original is the datastream that holds the file from which an object was made.
const Original repository.DSID = "OBJ"

// Starter is the content model that objects get unless another is chosen.
const Starter repository.PID = "ecm:Starter"

// StarterLabel is the label that the starter model is created with.
const StarterLabel = "Files with a thumbnail, a preview and text"

//go:embed starter.xml
var starter []byte

// EnsureStarter creates the starter model if the store lacks it. One that is there may have been edited, and is left alone.
func EnsureStarter(ctx context.Context, store repository.Store, user string) error {
	if _, err := store.Object(ctx, Starter); !errors.Is(err, repository.ErrNotFound) {
		return err
	}
	err := store.Ingest(ctx, Signed(repository.NewModelRecord(Starter, StarterLabel, starter), user))
	if errors.Is(err, repository.ErrExists) {
		return nil
	}
	return err
}

// CheckModel refuses a PID that is not a content model that objects can be given.
func CheckModel(ctx context.Context, store repository.Store, pid repository.PID) error {
	model, err := store.Object(ctx, pid)
	switch {
	case errors.Is(err, repository.ErrNotFound):
		return repository.Errorf(repository.ErrNotFound, "there is no content model %s: create it first, in the console or with ecm model put", pid)
	case err != nil:
		return err
	case !model.IsModel():
		return repository.Errorf(repository.ErrInvalid, "%s is an ordinary object, not a content model", pid)
	case IsSystem(pid):
		return repository.Errorf(repository.ErrInvalid, "%s is one of Fedora's own models, which say what kind of thing an object is: choose another", pid)
	}
	return nil
}

// IsSystem reports whether an object is one of those that every Fedora has.
func IsSystem(pid repository.PID) bool { return strings.HasPrefix(string(pid), "fedora-system:") }

// CheckNamespace refuses text that cannot stand before the colon of a new PID.
func CheckNamespace(namespace string) error {
	pid, err := repository.ParsePID(namespace + ":1000000000")
	if err != nil || IsSystem(pid) {
		return repository.Errorf(repository.ErrInvalid, "%.80q is not a namespace for new objects: use up to 53 letters, digits, '.' and '-', such as my", namespace)
	}
	return nil
}

// File is content on its way into a datastream.
type File struct {
	Name     string // without its folder, as [CleanName] returns it
	MIMEType string
	Open     repository.Opener
}

// Item describes a new object.
type Item struct {
	PID         repository.PID
	Owner       string
	File        File
	Description Description // without a title, the file's name gives one
	Relations   []Relation
}

// Record returns the object with its OBJ, DC and RELS-EXT.
func (item *Item) Record() (*repository.Record, error) {
	description := Description{"title": {titleOf(item.File.Name)}}
	for name, values := range item.Description {
		if len(values) > 0 {
			description[name] = values
		}
	}
	description["identifier"] = Identifiers(item.PID, description["identifier"])
	dc, err := EditDC(nil, description)
	if err != nil {
		return nil, err
	}
	rels, _, err := editRelations(item.PID, nil, item.Relations, nil)
	if err != nil {
		return nil, err
	}
	record := &repository.Record{Properties: repository.Properties{PID: item.PID, Label: description.Label(), Owner: item.Owner, State: repository.Active}}
	record.Add(repository.DC, repository.Inline, newDC().Version, dc).Add(repository.RelsExt, repository.Inline, newRelsExt().Version, rels)
	record.Add(Original, repository.Managed, repository.Version{Label: item.File.Name, MIMEType: item.File.MIMEType}, nil)
	original, _ := record.Datastream(Original)
	original.Versions[0].Open = item.File.Open
	return record, nil
}

// Signed puts a user's name on every version of a record, and returns it.
func Signed(record *repository.Record, user string) *repository.Record {
	for _, ds := range record.Datastreams {
		for i := range ds.Versions {
			ds.Versions[i].User = user
		}
	}
	return record
}

func titleOf(fileName string) string {
	if stem := strings.TrimSpace(strings.TrimSuffix(fileName, path.Ext(fileName))); stem != "" {
		return stem
	}
	return fileName
}

const maxLabel = 255

// Label returns the first title as a label: on one line, and cut to the length that Fedora allows.
func (d Description) Label() string {
	if len(d["title"]) == 0 {
		return ""
	}
	runes := []rune(strings.Join(strings.Fields(d["title"][0]), " "))
	if len(runes) > maxLabel {
		runes = append(runes[:maxLabel-1], '…')
	}
	return string(runes)
}

// FileWrite returns the write that stores a file as the next version of a datastream. current is nil for a new datastream.
func FileWrite(pid repository.PID, id repository.DSID, current *repository.Datastream, file File, content io.Reader) repository.Write {
	w := repository.Write{
		PID: pid, Content: content, Expect: repository.Expect(current), KeepPrevious: true,
		Datastream: repository.Datastream{ID: id, Group: repository.Managed, State: repository.Active, Versionable: true},
	}
	if current != nil {
		// A datastream that holds XML for the repository keeps its label and its type, whatever the file was called.
		if w.Datastream = current.Successor(); w.NeedsXML() || id == repository.DC {
			return w
		}
	}
	if w.MIMEType != file.MIMEType {
		w.FormatURI = ""
	}
	w.Label, w.MIMEType = file.Name, file.MIMEType
	return w
}

// maxXML is the largest DC or RELS-EXT that is edited here.
const maxXML = 16 << 20

// readXML returns the content of an object's datastream. Both results are nil if the object lacks it.
func readXML(ctx context.Context, store repository.Store, object *repository.Object, id repository.DSID) (*repository.Datastream, []byte, error) {
	ds, found := object.Datastream(id)
	if !found {
		return nil, nil, nil
	}
	data, err := repository.ReadAll(ctx, store, object.PID, ds, maxXML)
	return ds, data, err
}

// xmlWrite returns the write that follows current, or that creates the datastream as blank if current is nil.
func xmlWrite(pid repository.PID, current *repository.Datastream, blank repository.Datastream, data []byte) *repository.Write {
	if current != nil {
		blank = current.Successor()
	}
	return &repository.Write{PID: pid, Datastream: blank, Content: bytes.NewReader(data), Expect: repository.Expect(current), KeepPrevious: true}
}
