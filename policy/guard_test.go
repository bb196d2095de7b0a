package policy

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/repository"
)

type operation func(ctx context.Context, a archive) error

func reads(pid repository.PID, id repository.DSID) operation {
	return func(ctx context.Context, a archive) error {
		content, opened := a.Open(ctx, pid, a.current(pid, id))
		if opened == nil {
			_ = content.Close()
		}
		for _, err := range []error{errorOf(a.Access(ctx, pid, id)), errorOf(a.History(ctx, pid, id)), a.CheckRead(ctx, pid, id), a.Require(ctx, Read, pid, id)} {
			if fmt.Sprint(err) != fmt.Sprint(opened) {
				return fmt.Errorf("two ways to read disagree: %s", fmt.Sprint(opened, err))
			}
		}
		return opened
	}
}

func writes(pid repository.PID, id repository.DSID, content string, changes ...func(*repository.Write)) operation {
	return func(ctx context.Context, a archive) error {
		w := a.writing(pid, id, content)
		for _, change := range changes {
			change(&w)
		}
		return errorOf(a.Write(ctx, w))
	}
}

func links(statements ...string) operation {
	return writes("demo:1", repository.RelsExt, relsExt("demo:1", statements...))
}

func modifies(m repository.Modification) operation {
	return func(ctx context.Context, a archive) error { return errorOf(a.Modify(ctx, m)) }
}

func ingests(r *repository.Record, changes ...func(*repository.Record)) operation {
	for _, change := range changes {
		change(r)
	}
	return func(ctx context.Context, a archive) error { return a.Ingest(ctx, r) }
}

func TestWhoMayDoWhatByDefault(t *testing.T) {
	const reader, curator, admin = "rita", "ada", "root"
	bare := func() *repository.Record { return repository.NewRecord("new:1", "") }
	exports := func(pid repository.PID) operation {
		return func(ctx context.Context, a archive) error { return a.RequireExport(ctx, pid) }
	}
	for name, test := range map[string]struct {
		least string
		do    operation
	}{
		"read":                        {reader, reads("demo:1", "OBJ")},
		"read AUDIT":                  {admin, reads("demo:1", repository.Audit)},
		"read a model's methods":      {admin, reads("cm:base", repository.CompositeModel)},
		"read beside XACML":           {admin, reads("demo:xacml", "OBJ")},
		"read an inactive object":     {admin, reads("demo:inactive", "OBJ")},
		"read an inactive datastream": {admin, reads("demo:1", "OLD")},
		"export":                      {reader, exports("demo:owned")},
		"export with AUDIT":           {admin, exports("demo:1")},

		"write":                   {curator, writes("demo:1", "OBJ", "new")},
		"add a datastream":        {curator, writes("demo:1", "NEW", "new")},
		"add an unversioned one":  {curator, writes("demo:1", "NEW", "new", func(w *repository.Write) { w.Versionable = false })},
		"turn versioning off":     {admin, writes("demo:1", "OBJ", "new", func(w *repository.Write) { w.Versionable = false })},
		"delete a datastream":     {admin, writes("demo:1", "OBJ", "new", func(w *repository.Write) { w.State = repository.Deleted })},
		"revive a datastream":     {admin, writes("demo:1", "OLD", "new")},
		"write to an inactive":    {admin, writes("demo:inactive", "OBJ", "new")},
		"add a POLICY":            {admin, writes("demo:1", repository.Policy, "<p/>")},
		"add methods":             {admin, writes("demo:1", repository.CompositeModel, "<m/>")},
		"add to a model":          {admin, writes("cm:base", "NOTE", "new")},
		"add to a child model":    {admin, writes("cm:image", "NOTE", "new")},
		"add a relation":          {curator, links(hasModel+"cm:image", memberOf+"demo:set")},
		"spell out FedoraObject":  {curator, links(hasModel+"cm:image", hasModel+string(repository.FedoraObject))},
		"add a model":             {admin, links(hasModel+"cm:image", hasModel+"cm:base")},
		"drop a model":            {admin, links()},
		"extend a model":          {admin, links(hasModel+"cm:image", extendsModel+"cm:base")},
		"give a first model late": {admin, writes("secret:1", repository.RelsExt, relsExt("secret:1", hasModel+"cm:image"))},

		"label":             {curator, modifies(repository.Modification{PID: "demo:1", Label: new("x")})},
		"repeat the owner":  {curator, modifies(repository.Modification{PID: "demo:owned", Owner: new("adam, olga"), State: new(repository.Active)})},
		"change the owner":  {admin, modifies(repository.Modification{PID: "demo:owned", Owner: new("ada")})},
		"delete an object":  {admin, modifies(repository.Modification{PID: "demo:1", State: new(repository.Deleted)})},
		"revive an object":  {admin, modifies(repository.Modification{PID: "demo:inactive", State: new(repository.Active)})},
		"label a model":     {admin, modifies(repository.Modification{PID: "cm:base", Label: new("x")})},
		"ingest":            {curator, ingests(image("new:1"))},
		"ingest a model":    {admin, ingests(repository.NewRecord("new:1", "", repository.ContentModel))},
		"ingest methods":    {admin, ingests(with(bare(), repository.CompositeModel, "<m/>"))},
		"ingest a child":    {admin, ingests(with(bare(), repository.RelsExt, relsExt("new:1", extendsModel+"cm:base")))},
		"ingest a POLICY":   {admin, ingests(with(bare(), repository.Policy, "<p/>"))},
		"ingest an AUDIT":   {admin, ingests(with(bare(), repository.Audit, "<a/>"))},
		"ingest as deleted": {admin, ingests(bare(), func(r *repository.Record) { r.State = repository.Deleted })},
		"ingest a former model": {admin, ingests(image("new:1"), func(r *repository.Record) {
			ds, _ := r.Datastream(repository.RelsExt)
			former := repository.RecordedVersion{Open: repository.OpenBytes([]byte(relsExt("new:1", extendsModel+"cm:base")))}
			ds.Versions = slices.Insert(ds.Versions, 0, former)
		})},
		"new PIDs": {curator, func(ctx context.Context, a archive) error { return errorOf(a.NextPIDs(ctx, "new", 1)) }},
		"upload":   {curator, func(ctx context.Context, a archive) error { return a.Require(ctx, Ingest, "", "") }},
		"metrics":  {admin, func(ctx context.Context, a archive) error { return a.Require(ctx, Administer, "", "") }},
		"purge":    {admin, func(ctx context.Context, a archive) error { return a.Purge(ctx, "demo:1") }},
		"purge versions": {admin, func(ctx context.Context, a archive) error {
			return errorOf(a.PurgeVersions(ctx, "demo:1", "OBJ", time.Time{}, time.Time{}))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := newArchive(t, withRules(""))
			before := must(a.store.Objects(t.Context(), repository.Query{}))
			wantError(t, test.do(as("", "admin"), a), repository.ErrUnauthenticated)
			for _, user := range []string{"role:admin", reader, curator} {
				if user == test.least || user == "role:admin" && test.least == reader {
					break
				}
				wantError(t, test.do(as(user), a), repository.ErrForbidden)
			}
			if diff := cmp.Diff(before, must(a.store.Objects(t.Context(), repository.Query{}))); diff != "" {
				t.Errorf("a refused call changed the store:\n%s", diff)
			}
			wantError(t, test.do(as(test.least), a), nil)
		})
	}
}

func TestWildcardRightsMakeNoAuthor(t *testing.T) {
	a := newArchive(t, "p, eve, *, *, *, allow")
	for _, do := range []operation{
		writes("demo:1", repository.CompositeModel, "<m/>"), writes("demo:xacml", repository.Policy, "<p/>"),
		ingests(with(image("new:1"), repository.CompositeModel, "<m/>")), ingests(with(image("new:1"), repository.Policy, "<p/>")),
	} {
		wantError(t, do(as("eve"), a), repository.ErrForbidden)
	}
	wantError(t, reads("cm:base", repository.CompositeModel)(as("eve"), a), nil)
}

func TestMissingLooksLikeClosed(t *testing.T) {
	a := newArchive(t, withRules("p, role:everyone, secret:*, *, *, deny\np, role:everyone, demo:*, THUMB, getDatastreamDissemination, allow"))
	for _, pid := range []repository.PID{"demo:1", "demo:none", "demo:xacml", "secret:1", "secret:none"} {
		for _, err := range []error{errorOf(a.Object(as(""), pid)), errorOf(a.Access(as(""), pid, "THUMB")), errorOf(a.History(as(""), pid, "THUMB")), a.Purge(as(""), pid)} {
			if !cmp.Equal(fmt.Sprint(err), signIn().Error()) {
				t.Errorf("%s: %v", pid, err)
			}
		}
	}
	wantError(t, errorOf(a.Object(as("rita"), "demo:none")), repository.ErrNotFound)
	wantError(t, errorOf(a.Object(as("rita"), "secret:1")), repository.ErrForbidden)
	wantError(t, errorOf(a.Object(as("rita"), "secret:none")), repository.ErrForbidden)
}

func ids(o *repository.Object) string {
	var all []string
	for _, ds := range o.Datastreams {
		all = append(all, string(ds.ID))
	}
	return strings.Join(all, " ")
}

func TestAccess(t *testing.T) {
	a := newArchive(t, withRules("p, rita, model=cm:base, OBJ, method:ocr*, deny"))
	access := must(a.Access(as("rita"), "demo:1", "OBJ"))
	for _, object := range []*repository.Object{access.Object(), must(a.Object(as("rita"), "demo:1")), must(a.Modify(as("ada"), repository.Modification{PID: "demo:1", Label: new("x")}))} {
		if got := ids(object); got != "DC OBJ RELS-EXT" {
			t.Errorf("shows %s", got)
		}
	}
	if got := ids(must(a.store.Object(t.Context(), "demo:1"))); got != "AUDIT DC OBJ OLD RELS-EXT" {
		t.Errorf("the store's own object became %s", got)
	}
	wantError(t, access.RequireMethod("text"), nil)
	wantError(t, access.RequireMethod("ocrPage"), repository.ErrForbidden)
	wantError(t, access.RequireWrite(), repository.ErrForbidden)
	wantError(t, errorOf(access.Sibling(repository.Audit)), repository.ErrForbidden)
	wantError(t, must(access.Sibling("DC")).RequireMethod("ocrPage"), nil)
	content := must(access.Open(t.Context()))
	defer content.Close()
	if got := string(must(io.ReadAll(content))); got != "content of demo:1" || len(access.Lineage.Models) != 3 {
		t.Errorf("got %q and %d models", got, len(access.Lineage.Models))
	}

	access.Datastream = a.current("demo:1", repository.Audit)
	wantError(t, errorOf(access.Open(t.Context())), repository.ErrForbidden)

	absent := must(a.Access(as("ada"), "demo:1", "NEW"))
	wantError(t, absent.RequireWrite(), nil)
	wantError(t, errorOf(absent.Open(t.Context())), repository.ErrNotFound)
	wantError(t, must(a.Access(as("ada"), "cm:base", "DC")).RequireWrite(), repository.ErrForbidden)
}

func TestOpenTakesNoForeignVersion(t *testing.T) {
	a := newArchive(t, withRules("p, rita, secret:*, *, *, deny"))
	first, secret := *a.current("demo:1", "OBJ"), *a.current("secret:1", "OBJ")
	must(a.Write(as("ada"), a.writing("demo:1", "OBJ", "second")))
	first.SHA256, first.Size = secret.SHA256, secret.Size
	if got := string(must(repository.ReadAll(as("rita"), a, "demo:1", &first, 100))); got != "content of demo:1" {
		t.Errorf("got %q", got)
	}
	secret.Created = time.Unix(1, 0)
	wantError(t, errorOf(a.Open(as("rita"), "demo:1", &secret)), repository.ErrNotFound)
}

func TestVersionsBearTheCallersName(t *testing.T) {
	a := newArchive(t, withRules(""))
	w := a.writing("demo:1", "OBJ", "new")
	w.User = "root"
	must(a.Write(as("ada"), w))
	for _, user := range []string{"ada", "root"} {
		r := image(repository.PID("new:" + user))
		r.Datastreams[0].Versions[0].User = "depositor"
		wantError(t, a.Ingest(as(user), r), nil)
	}
	got := []string{a.current("demo:1", "OBJ").User, a.current("new:ada", "DC").User, a.current("new:root", "DC").User, a.current("new:root", "OBJ").User}
	if want := []string{"ada", "ada", "depositor", "root"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// interrupted runs something when it is first read.
type interrupted struct {
	io.Reader
	by func()
}

func (r *interrupted) Read(p []byte) (int, error) {
	r.by()
	r.by = func() {}
	return r.Reader.Read(p)
}

func TestRelsExtIsBoundToWhatWasChecked(t *testing.T) {
	a := newArchive(t, withRules(""))
	stale := a.current("demo:1", repository.RelsExt)
	w := a.writing("demo:1", repository.RelsExt, relsExt("demo:1", hasModel+"cm:image"))
	w.Content = &interrupted{w.Content, func() { wantError(t, links(hasModel+"cm:base")(as("root"), a), nil) }}
	wantError(t, errorOf(a.Write(as("ada"), w)), repository.ErrConflict)

	w = a.writing("demo:1", repository.RelsExt, relsExt("demo:1", hasModel+"cm:base"))
	w.Expect = repository.Expect(stale)
	wantError(t, errorOf(a.Write(as("ada"), w)), repository.ErrConflict)

	r := image("new:1")
	ds, _ := r.Datastream(repository.RelsExt)
	statement := hasModel + "cm:image"
	ds.Versions[0].Open = func(context.Context) (io.ReadCloser, error) {
		defer func() { statement = extendsModel + "cm:base" }()
		return io.NopCloser(strings.NewReader(relsExt("new:1", statement))), nil
	}
	wantError(t, a.Ingest(as("ada"), r), nil)
	if must(a.store.Object(t.Context(), "new:1")).IsModel() {
		t.Error("the store got other bytes than were checked")
	}
}

func TestRelsExtLimit(t *testing.T) {
	a := newArchive(t, withRules(""))
	a.maxRelsExt = 1000
	padded := func(pid repository.PID, size int) string {
		return fmt.Sprintf("%-*s", size, relsExt(pid, hasModel+"cm:image"))
	}
	for size, want := range map[int]error{1000: nil, 1001: repository.ErrTooLarge} {
		pid := repository.PID(fmt.Sprint("new:", size))
		wantError(t, writes("demo:1", repository.RelsExt, padded("demo:1", size))(as("ada"), a), want)
		wantError(t, a.Ingest(as("ada"), with(image(pid), repository.RelsExt, padded(pid, size))), want)
	}
	wantError(t, writes("demo:1", repository.RelsExt, "<broken")(as("ada"), a), repository.ErrInvalid)
}

func TestOwnersAndNamespaces(t *testing.T) {
	a := newArchive(t, "p, role:owner, *, *, *, allow\np, bob, bob:*, *, ingest, allow")
	wantError(t, writes("demo:owned", "OBJ", "new")(as("olga"), a), nil)
	wantError(t, reads("demo:owned", "OBJ")(as("ada", "owner"), a), repository.ErrForbidden)
	wantError(t, ingests(image("new:1"), func(r *repository.Record) { r.Owner = "olga" })(as("olga"), a), repository.ErrForbidden)
	wantError(t, errorOf(a.NextPIDs(as("olga"), "new", 1)), repository.ErrForbidden)
	wantError(t, a.Require(as("olga"), Ingest, "", ""), repository.ErrForbidden)

	wantError(t, a.Require(as("bob"), Ingest, "", ""), nil)
	wantError(t, a.Ingest(as("bob"), image(must(a.NextPIDs(as("bob"), "bob", 1))[0])), nil)
	wantError(t, errorOf(a.NextPIDs(as("bob"), "demo", 1)), repository.ErrForbidden)
	wantError(t, a.Ingest(as("bob"), image("demo:1")), repository.ErrForbidden)
}

// unfiltered ignores Query.Filters, as a store may.
type unfiltered struct{ repository.Store }

func (s unfiltered) Objects(ctx context.Context, q repository.Query) ([]*repository.Object, error) {
	q.Filters = nil
	return s.Store.Objects(ctx, q)
}

func TestListingsShowExactlyWhatMayBeRead(t *testing.T) {
	a := newArchive(t, "")
	for policy, want := range map[string]string{
		"p, olga, model=cm:base, OBJ, *, allow":                                "demo:1/OBJ demo:owned/OBJ demo:xacml/OBJ",
		"p, olga, has=POL*, *, *, deny\np, olga, *, OBJ, *, allow":             "demo:1/OBJ demo:owned/OBJ secret:1/OBJ",
		"p, olga, *, DC, *, deny\np, role:owner, *, *, *, allow":               "demo:owned/OBJ demo:owned/RELS-EXT",
		"p, role:owner, *, *, *, deny\np, olga, demo:*, DC, *, allow":          "demo:1/DC demo:xacml/DC",
		"p, olga, model=cm:*, *, *, deny\np, olga, model=*Obj*, OBJ, *, allow": "secret:1/OBJ",
		"p, olga, *, *, modifyObject, allow":                                   "",
	} {
		for _, store := range []repository.Store{a.store, unfiltered{a.store}} {
			g := NewGuard(store, a.models, must(OpenPolicy(t.Context(), fileWith(t, policy), nil)), GuardOptions{})
			var listed, changed []string
			for q := (repository.Query{Limit: 1}); ; {
				page := must(g.Objects(as("olga"), q))
				if len(page) == 0 {
					break
				}
				for _, ds := range page[0].Datastreams {
					listed = append(listed, fmt.Sprint(page[0].PID, "/", ds.ID))
				}
				q.After = page[0].PID
			}
			for q := (repository.ChangeQuery{Limit: 1}); ; {
				page := must(g.Changes(as("olga"), q))
				if len(page) == 0 {
					break
				}
				changed, q.After = append(changed, fmt.Sprint(page[0].PID, "/", page[0].Datastream)), &page[0]
			}
			slices.Sort(changed)
			if strings.Join(listed, " ") != want || strings.Join(changed, " ") != want {
				t.Errorf("%s\nlisted %v, changed %v, want %s", policy, listed, changed, want)
			}
			wantError(t, errorOf(g.Objects(as(""), repository.Query{})), repository.ErrUnauthenticated)
			wantError(t, errorOf(g.Changes(as(""), repository.ChangeQuery{})), repository.ErrUnauthenticated)
		}
	}
}

func TestRevokedRightAndChangedModelTakeEffect(t *testing.T) {
	a := newArchive(t, "p, role:reader, model=cm:base, *, *, allow")
	read := func() error { return reads("demo:1", "OBJ")(as("rita"), a) }
	wantError(t, a.policy.SetRoles(t.Context(), "rita", []string{"reader"}), nil)
	wantError(t, read(), nil)
	wantError(t, a.policy.SetRoles(t.Context(), "rita", nil), nil)
	wantError(t, read(), repository.ErrForbidden)
	wantError(t, a.policy.SetRoles(t.Context(), "rita", []string{"reader"}), nil)
	wantError(t, read(), nil)
	must(a.store.Write(t.Context(), a.writing("cm:image", repository.RelsExt, relsExt("cm:image"))))
	wantError(t, read(), repository.ErrForbidden)
}

func BenchmarkAccess(b *testing.B) {
	a, ctx := newArchive(b, withRules("")), as("ada")
	b.ReportAllocs()
	for b.Loop() {
		wantError(b, must(a.Access(ctx, "demo:1", "OBJ")).RequireMethod("text"), nil)
	}
}

func TestInvocableAgreesWithTheRules(t *testing.T) {
	for rule, want := range map[string][2]bool{
		"":                                 {true, true},
		"p, rita, *, *, method:ocr, deny":  {false, true},
		"p, rita, *, *, METHOD:text, deny": {true, false},
		"p, rita, *, *, method:*, deny":    {false, false},
		"p, rita, *, *, *t, deny":          {true, false},
		"p, rita, *, *, " + string(Read) + ", allow\np, rita, *, *, *, deny": {false, false},
	} {
		invocable := must(newArchive(t, withRules(rule)).Access(as("rita"), "demo:1", "OBJ")).Invocable()
		if got := [2]bool{invocable("ocr"), invocable("text")}; got != want {
			t.Errorf("%q: ocr and text are %v", rule, got)
		}
	}
}
