package policy

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errorOf[T any](_ T, err error) error { return err }

func wantError(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func fileWith(t testing.TB, content string) Source {
	path := filepath.Join(t.TempDir(), "document")
	wantError(t, os.WriteFile(path, []byte(content), 0o600), nil)
	return must(PolicyFile(path))
}

func contentOf(s Source) string { return string(must(s.Load(context.Background()))) }

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never came true that %s", what)
		}
	}
}

func as(name string, roles ...string) context.Context {
	return WithCaller(context.Background(), Caller{name, roles})
}

// withRules is the default policy with more rules in the place for them.
func withRules(rules string) string {
	const first = "p, role:everyone, *, DS-COMPOSITE-MODEL"
	return strings.Replace(DefaultPolicy, first, rules+"\n"+first, 1) + "g, root, role:admin\ng, ada, role:curator\n"
}

const (
	hasModel     = `<hasModel xmlns="info:fedora/fedora-system:def/model#" rdf:resource="info:fedora/`
	extendsModel = `<extendsModel xmlns="http://ecm.sourceforge.net/relations/0/2/#" rdf:resource="info:fedora/`
	memberOf     = `<memberOf xmlns="urn:test:" rdf:resource="info:fedora/`
)

// relsExt takes statements such as hasModel+"cm:image".
func relsExt(pid repository.PID, statements ...string) string {
	text := `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description rdf:about="` + pid.URI() + `">`
	for _, statement := range statements {
		text += statement + `"/>`
	}
	return text + `</rdf:Description></rdf:RDF>`
}

func with(r *repository.Record, id repository.DSID, content string) *repository.Record {
	return r.Add(id, repository.Managed, repository.Version{MIMEType: "text/xml"}, []byte(content))
}

func image(pid repository.PID) *repository.Record {
	return with(repository.NewRecord(pid, "", "cm:image"), "OBJ", "content of "+string(pid))
}

// archive is a real store with one object of each kind that the guard tells apart.
type archive struct {
	*Guard
	store *sqlstore.Store
}

func newArchive(t testing.TB, policy string) archive {
	ctx := t.Context()
	store := must(sqlstore.Open(ctx, sqlstore.Options{Dir: t.TempDir()}))
	t.Cleanup(func() { wantError(t, store.Close(), nil) })
	models := repository.NewModels(store, 1<<20, 0)
	store.OnChange(models.Forget)

	owned, inactive := image("demo:owned"), image("demo:inactive")
	owned.Owner, inactive.State = "adam, olga", repository.Inactive
	plain := with(with(image("demo:1"), repository.Audit, "<audit/>"), "OLD", "old")
	old, _ := plain.Datastream("OLD")
	old.State = repository.Inactive
	for _, r := range []*repository.Record{
		plain, owned, inactive, with(image("demo:xacml"), repository.Policy, "<Policy/>"),
		with(repository.NewRecord("secret:1", ""), "OBJ", "secret"),
		repository.NewModelRecord("cm:base", "", []byte("<m/>")),
		with(repository.NewRecord("cm:image", ""), repository.RelsExt, relsExt("cm:image", extendsModel+"cm:base")),
	} {
		wantError(t, store.Ingest(ctx, r), nil)
	}
	return archive{NewGuard(store, models, must(OpenPolicy(ctx, fileWith(t, policy), nil)), GuardOptions{}), store}
}

func (a archive) current(pid repository.PID, id repository.DSID) *repository.Datastream {
	ds, _ := must(a.store.Object(context.Background(), pid)).Datastream(id)
	return ds
}

// writing is the next version of a datastream, or its first.
func (a archive) writing(pid repository.PID, id repository.DSID, content string) repository.Write {
	ds := repository.Datastream{ID: id, Group: repository.Managed, Versionable: true, Version: repository.Version{MIMEType: "text/xml"}}
	if current := a.current(pid, id); current != nil {
		ds.Group = current.Group
	}
	ds.State = repository.Active
	return repository.Write{PID: pid, Datastream: ds, Content: strings.NewReader(content)}
}
