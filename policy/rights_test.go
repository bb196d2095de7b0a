package policy

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/repository"
)

func sample(name string) string { return string(must(os.ReadFile("../testdata/rights/" + name))) }

// enforcing is an archive that enforces XACML and Hydra, in which sam is a curator on the staff.
func enforcing(t *testing.T, options RightsOptions, records ...*repository.Record) archive {
	a := newArchive(t, withRules("g, sam, role:staff\ng, sam, role:curator"))
	wantError(t, a.policy.SetClosesXACML(t.Context(), false), nil)
	options.Enforce = Enforcement{XACML: true, Hydra: true}
	a.rights = must(OpenRights(t.Context(), a.store.Document("rights", nil), options))
	for _, r := range records {
		wantError(t, a.store.Ingest(t.Context(), r), nil)
	}
	return a
}

func (a archive) wantReaders(t *testing.T, pid repository.PID, want string) {
	t.Helper()
	var got []string
	for _, user := range []string{"", "ada", "sam", "root"} {
		if a.Can(as(user), Read, pid, "OBJ") {
			got = append(got, user)
		}
	}
	if strings.Join(got, " ") != want {
		t.Errorf("%s is read by %q, want %s", pid, got, want)
	}
}

func (a archive) wantExplanation(t *testing.T, pid repository.PID, want string) {
	t.Helper()
	decisions := must(a.Explain(as("ada"), Read, pid, "OBJ")).Decisions
	if got := decisions[len(decisions)-1].String(); !strings.Contains(got, want) {
		t.Errorf("%s is explained as %q, want %q", pid, got, want)
	}
}

func TestRightsOnlyNarrow(t *testing.T) {
	open := strings.Replace(sample("hydra-embargo.xml"), "2999", "1999", 1)
	a := enforcing(t, RightsOptions{},
		with(image("x:staff"), repository.Policy, sample("staff-only.xml")),
		with(image("h:later"), "rightsMetadata", sample("hydra-embargo.xml")), with(image("h:open"), "rightsMetadata", open))
	a.wantReaders(t, "x:staff", "sam root")
	a.wantReaders(t, "h:later", "sam root")
	a.wantReaders(t, "h:open", "ada sam root") // Casbin still keeps strangers out
	a.wantExplanation(t, "x:staff", `x:staff/POLICY (staff-only), rule "keep-others-out"`)
	a.wantExplanation(t, "h:later", "only editors may read before 2999")
	for _, pid := range []repository.PID{"x:staff", "h:open"} {
		wantError(t, errorOf(a.Write(as("ada"), a.writing(pid, "OBJ", "new"))), repository.ErrForbidden)
		wantError(t, errorOf(a.Modify(as("ada"), repository.Modification{PID: pid, Label: new("new")})), repository.ErrForbidden)
		wantError(t, errorOf(a.Write(as("sam"), a.writing(pid, "OBJ", "new"))), nil)
	}
	for _, object := range must(a.Objects(as("ada"), repository.Query{})) {
		if object.PID == "x:staff" || object.PID == "h:later" {
			t.Errorf("%s is listed", object.PID)
		}
	}
}

func TestRightsThatCannotBeUnderstoodLeaveOnlyAdministrators(t *testing.T) {
	a := enforcing(t, RightsOptions{}, with(image("h:odd"), "rightsMetadata", "<rights/>"))
	for _, pid := range []repository.PID{"demo:xacml", "h:odd"} {
		a.wantReaders(t, pid, "root")
		a.wantExplanation(t, pid, "cannot be understood")
	}
	wantError(t, errorOf(a.Write(as("root"), a.writing("demo:xacml", repository.Policy, sample("staff-only.xml")))), nil)
	a.wantReaders(t, "demo:xacml", "sam root")

	wantError(t, a.rights.Update(t.Context(), func(s *RightsSettings) error { s.Policies["odd.xml"] = []byte("<Policy"); return nil }), nil)
	a.wantReaders(t, "demo:1", "root")
	a.wantExplanation(t, "demo:1", "odd.xml, which cannot be understood")
}

func TestInheritedRightsFollowTheGovernor(t *testing.T) {
	const governedBy = `<isGovernedBy xmlns="http://projecthydra.org/ns/relations#" rdf:resource="info:fedora/`
	governed := func(pid repository.PID, by string) *repository.Record {
		return with(with(repository.NewRecord(pid, ""), "OBJ", "x"), repository.RelsExt, relsExt(pid, governedBy+by))
	}
	defaults := sample("hydra-embargo.xml")
	a := enforcing(t, RightsOptions{}, governed("h:1", "h:policy"), governed("h:orphan", "h:gone"), with(repository.NewRecord("h:policy", ""), "defaultRights", defaults))
	a.wantReaders(t, "h:1", "ada sam root")
	a.wantReaders(t, "h:orphan", "root")
	closed := strings.Replace(defaults, ">public<", ">staff<", 1)
	wantError(t, errorOf(a.Write(as("ada"), a.writing("h:policy", "defaultRights", closed))), repository.ErrForbidden)
	wantError(t, errorOf(a.Write(as("root"), a.writing("h:policy", "defaultRights", closed))), nil)
	a.wantReaders(t, "h:1", "sam root")
}

func TestAPolicyAtAURL(t *testing.T) {
	at := func(pid repository.PID, url string) *repository.Record {
		return image(pid).Add(repository.Policy, repository.External, repository.Version{Location: url}, nil)
	}
	fetch := func(_ context.Context, url string, _ int64) ([]byte, error) {
		if strings.HasSuffix(url, "/down") {
			return nil, errors.New("no answer")
		}
		return []byte(sample("staff-only.xml")), nil
	}
	a := enforcing(t, RightsOptions{Fetch: fetch}, with(repository.NewRecord("x:shared", ""), "STAFF", sample("staff-only.xml")),
		at("x:own", "http://local.fedora.server/fedora/get/x:shared/STAFF"), at("x:loop", "http://local.fedora.server/fedora/get/x:loop/POLICY"),
		at("x:far", "http://policies.example/staff"), at("x:down", "http://policies.example/down"))
	for pid, want := range map[repository.PID]string{"x:own": "sam root", "x:far": "sam root", "x:loop": "root", "x:down": "root"} {
		a.wantReaders(t, pid, want)
	}
}

func TestARuleByAddressSeesTheClient(t *testing.T) {
	a := enforcing(t, RightsOptions{})
	wantError(t, a.rights.Update(t.Context(), func(s *RightsSettings) error {
		s.Policies["local.xml"] = []byte(sample("local-writes.xml"))
		return nil
	}), nil)
	for address, want := range map[string]error{"127.0.0.1": nil, "192.0.2.1": repository.ErrForbidden} {
		ctx := WithClient(as("root"), Client{Address: netip.MustParseAddr(address)})
		wantError(t, errorOf(a.History(ctx, "demo:1", "OBJ")), nil)
		wantError(t, errorOf(a.Write(ctx, a.writing("demo:1", "OBJ", "new"))), want)
		wantError(t, a.Ingest(ctx, image("new:1")), want)
		wantError(t, a.Purge(ctx, "demo:owned"), want)
		if want == nil {
			wantError(t, errors.Join(a.store.Purge(ctx, "new:1"), a.store.Ingest(ctx, image("demo:owned"))), nil)
		}
	}
}
