// Package methodtest runs methods for tests: on a real store and policy, without the HTTP server,
// beside services on loopback that record what they get.
package methodtest

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// The callers.
const (
	Anonymous = ""
	Reader    = "rae" // has no role
	Curator   = "ada"
	Admin     = "max"
)

// The objects that [Archive.Declare] makes.
const (
	Model  repository.PID = "test:model"
	Object repository.PID = "test:1"
)

// PublicURL is the address that the methods take for their server's. Nothing is ever sent there.
const PublicURL = "http://ecm.invalid"

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits for something that another goroutine brings about.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("this never happened: %s", what)
		}
	}
}

// Archive is a store, unguarded, and the settings for [Archive.Start].
type Archive struct {
	Store   *sqlstore.Store
	Options methods.Options
	Remote  remote.Options
	Secrets map[string]string
	// Rules are put in front of the default policy.
	Rules string

	t testing.TB
}

// New returns an empty archive.
func New(t testing.TB) *Archive {
	t.Helper()
	store, err := sqlstore.Open(t.Context(), sqlstore.Options{Dir: t.TempDir()})
	Must(t, err)
	t.Cleanup(func() { Must(t, store.Close()) })
	return &Archive{Store: store, Secrets: map[string]string{}, Remote: remote.Options{RetryWait: time.Millisecond}, t: t}
}

// Ingest adds objects.
func (a *Archive) Ingest(records ...*repository.Record) *Archive {
	a.t.Helper()
	for _, record := range records {
		Must(a.t, a.Store.Ingest(a.t.Context(), record))
	}
	return a
}

// Declare adds [Model] with the given dsTypeModel elements, and [Object] of that model. The object's
// label is "A title", and beside DC and RELS-EXT it has OBJ, which is managed text/plain and says "original".
func (a *Archive) Declare(types ...string) *Archive {
	a.t.Helper()
	return a.Ingest(
		repository.NewModelRecord(Model, "A model", []byte(Composite(types...))),
		repository.NewRecord(Object, "A title", Model).Add("OBJ", repository.Managed, repository.Version{MIMEType: "text/plain"}, []byte("original")),
	)
}

// Write stores a version of a datastream.
func (a *Archive) Write(pid repository.PID, ds repository.Datastream, content string) *Archive {
	a.t.Helper()
	w := repository.Write{PID: pid, Datastream: ds}
	if ds.Group.Stored() {
		w.Content = strings.NewReader(content)
	}
	_, err := a.Store.Write(a.t.Context(), w)
	Must(a.t, err)
	return a
}

// Put stores a version of a managed datastream of [Object].
func (a *Archive) Put(id repository.DSID, mimeType, content string) *Archive {
	a.t.Helper()
	return a.Write(Object, repository.Datastream{
		ID: id, Group: repository.Managed, State: repository.Active, Versionable: true, Version: repository.Version{MIMEType: mimeType},
	}, content)
}

// History returns a datastream's versions, newest first. path is DSID for [Object], or PID/DSID.
func (a *Archive) History(path string) []repository.Datastream {
	a.t.Helper()
	pid, id, _ := split(path + "/")
	versions, err := a.Store.History(a.t.Context(), pid, id)
	Must(a.t, err)
	return versions
}

// SetRules sets Rules.
func (a *Archive) SetRules(lines string) *Archive {
	a.Rules = lines
	return a
}

// AllowHosts lets URLs from data name these services.
func (a *Archive) AllowHosts(services ...*Service) *Archive {
	for _, s := range services {
		a.Remote.AllowHosts = append(a.Remote.AllowHosts, s.Host)
	}
	return a
}

// Start makes a methods.Service with the present settings, and returns an anonymous client of it.
func (a *Archive) Start() Client {
	t, dir := a.t, a.t.TempDir()
	t.Helper()
	rules := a.Rules + "\n" + policy.DefaultPolicy + "g, " + Curator + ", role:curator\ng, " + Admin + ", role:admin\n"
	users := strings.Join([]string{Reader, Curator, Admin, ""}, ":$2a$04$"+strings.Repeat("a", 53)+"\n") // nobody signs in
	source := func(open func(string) (policy.Source, error), name, text string) policy.Source {
		Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		s, err := open(filepath.Join(dir, name))
		Must(t, err)
		return s
	}
	o := a.Options
	var err error
	o.Pipelines.Policy, err = policy.OpenPolicy(t.Context(), source(policy.PolicyFile, "policy.csv", rules), nil)
	Must(t, err)
	o.Pipelines.Users, err = policy.OpenUsers(t.Context(), source(policy.UsersFile, "users", users), policy.UsersOptions{})
	Must(t, err)
	o.Remote, err = remote.New(a.Remote)
	Must(t, err)
	t.Cleanup(o.Remote.Close)

	models := repository.NewModels(a.Store, 4<<20, 0)
	a.Store.OnChange(models.Forget)
	o.Guard = policy.NewGuard(a.Store, models, o.Pipelines.Policy, policy.GuardOptions{})
	o.PublicURL, o.TempDir, o.Log = PublicURL, dir, slog.New(slog.NewTextHandler(t.Output(), nil))
	o.Secret = func(name string) (string, bool, error) {
		value, found := a.Secrets[name]
		return value, found, nil
	}
	service, err := methods.New(o)
	Must(t, err)
	return Client{Methods: service, Context: t.Context(), t: t}
}
