// Package repotest is the conformance suite for repository.Store.
//
// What the comments on the Store interface promise is checked here, once, for
// every implementation. A new store passes [Run] before anything is built on it.
package repotest

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/repository"
)

// Run checks the stores that open makes, a new one for each case. It may hold
// fedora-system objects and no others. Calls are made with the context that
// open returns, which may carry credentials.
func Run(t *testing.T, open func(t *testing.T) (context.Context, repository.Store)) {
	for name, check := range map[string]func(fixture){
		"MissingThings":         missingThings,
		"IngestKeepsEverything": ingestKeepsEverything,
		"IngestIsWholeOrNot":    ingestIsWholeOrNot,
		"Versions":              versions,
		"ControlGroups":         controlGroups,
		"RandomAccess":          randomAccess,
		"CompareAndSwap":        compareAndSwap,
		"RacingWriters":         racingWriters,
		"KeepPrevious":          keepPrevious,
		"RefusedWrites":         refusedWrites,
		"PropertiesAlone":       propertiesAlone,
		"Links":                 links,
		"Modify":                modify,
		"Purge":                 purge,
		"NextPIDs":              nextPIDs,
		"Search":                search,
		"Changes":               changes,
	} {
		t.Run(name, func(t *testing.T) {
			ctx, store := open(t)
			check(fixture{t, ctx, store})
		})
	}
}

type fixture struct {
	*testing.T
	ctx   context.Context
	store repository.Store
}

const pid repository.PID = "test:a%2Fb"

func (f fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f fixture) wantError(what string, err, kind error) {
	f.Helper()
	if !errors.Is(err, kind) {
		f.Errorf("%s: got error %v, want %v", what, err, kind)
	}
}

func (f fixture) ingest(pid repository.PID, label string, models ...repository.PID) {
	f.Helper()
	f.must(f.store.Ingest(f.ctx, repository.NewRecord(pid, label, models...)))
}

func (f fixture) object(pid repository.PID) *repository.Object {
	f.Helper()
	object, err := f.store.Object(f.ctx, pid)
	f.must(err)
	return object
}

func (f fixture) history(id repository.DSID) []repository.Datastream {
	f.Helper()
	history, err := f.store.History(f.ctx, pid, id)
	f.must(err)
	return history
}

func (f fixture) read(ds *repository.Datastream) string {
	f.Helper()
	data, err := repository.ReadAll(f.ctx, f.store, pid, ds, 1<<30)
	f.must(err)
	return string(data)
}

func (f fixture) write(w repository.Write) *repository.Datastream {
	f.Helper()
	ds, err := f.store.Write(f.ctx, w)
	f.must(err)
	return ds
}

func managed(id repository.DSID, content string) repository.Write {
	return writeOf(id, repository.Managed, "application/octet-stream", strings.NewReader(content))
}

func inline(id repository.DSID, content string) repository.Write {
	return writeOf(id, repository.Inline, "text/xml", strings.NewReader(content))
}

func writeOf(id repository.DSID, group repository.ControlGroup, mimeType string, content io.Reader) repository.Write {
	return repository.Write{PID: pid, Content: content, Datastream: repository.Datastream{
		ID: id, Group: group, State: repository.Active, Versionable: true, Version: repository.Version{MIMEType: mimeType},
	}}
}

func relations(about repository.PID, statements string) string {
	return `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:m="info:fedora/fedora-system:def/model#"` +
		` xmlns:ecm="http://ecm.sourceforge.net/relations/0/2/#"><rdf:Description rdf:about="` + about.URI() + `">` +
		statements + `</rdf:Description></rdf:RDF>`
}

// large is past any size up to which a store might treat content apart. It starts with a zero byte, as MP4 does.
func large() string { return strings.Repeat("\x00123456789", 30_000) }
