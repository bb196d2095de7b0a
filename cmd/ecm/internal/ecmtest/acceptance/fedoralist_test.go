package acceptance

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
	"github.com/dsmethods/ecm/repository/fedora3/fedoratest"
)

type listedDatastream struct {
	ID, Label, MIMEType, ControlGroup, State, Version, Created, Content, Methods string
	Size                                                                         int64
}

// listedDatastreams returns those of a page's only object.
func listedDatastreams(t *testing.T, c ecmtest.Client, path string) []listedDatastream {
	t.Helper()
	page := ecmtest.Decode[struct {
		Objects []struct{ Datastreams []listedDatastream }
	}](c.Get(path).Want(200))
	if len(page.Objects) != 1 {
		t.Fatalf("%s lists %d objects", path, len(page.Objects))
	}
	return page.Objects[0].Datastreams
}

func TestABriefListHasTheDatastreamsThatFedoraListsToTheCaller(t *testing.T) {
	rules := filepath.Join(t.TempDir(), "policy.csv")
	const own = "p, role:curator, *, G, *, deny\np, role:curator, has=LOCK, *, *, deny\n# Add rules"
	ecmtest.Must(t, os.WriteFile(rules, []byte(strings.Replace(policy.FedoraPolicy, "# Add rules", own, 1)), 0o600))
	f := startFront(t, "--policy", rules)
	for _, r := range []*repository.Record{
		repository.NewRecord("pic:1", "").
			Add("TN", repository.Managed, repository.Version{MIMEType: "image/png", Label: `"Small" & <neat>`}, []byte("picture")).
			Add("G", repository.Managed, repository.Version{}, []byte("x")),
		repository.NewRecord("locked:1", "").Add("LOCK", repository.Managed, repository.Version{}, []byte("x")),
	} {
		ecmtest.Must(t, f.direct.Ingest(fedora3.AsService(t.Context()), r))
	}
	ada, admin := f.As("ada"), f.As(fedoratest.Admin)

	f.fedora.Requests()
	got, base := listedDatastreams(t, ada, "/ecm?q=pic:&brief=true"), f.URL+"/ecm/pic:1/datastreams/TN"
	want := listedDatastream{ID: "TN", Label: `"Small" & <neat>`, MIMEType: "image/png", Content: base + "/content", Methods: base + "/methods"}
	if len(got) == 0 || got[len(got)-1] != want || got[0].ID == "G" || len(got) > 1 && got[1].ID == "G" {
		t.Errorf("ada is shown %+v", got)
	}
	for _, r := range f.fedora.Requests() {
		if strings.Contains(r.URL.Path, "pic:1") && r.User != "ada" {
			t.Errorf("%s was read as %q", r.URL, r.User)
		}
	}
	if diff := cmp.Diff(listedDatastreams(t, admin, "/ecm?q=pic:"), listedDatastreams(t, admin, "/ecm?q=pic:&brief=true")); diff != "" {
		t.Errorf("an administrator's list lacks members:\n%s", diff)
	}
	full := listedDatastreams(t, ada, "/ecm?q=pic:")
	if tn := full[len(full)-1]; tn.ID != "TN" || tn.Version != "TN.1" || tn.State != "A" || tn.ControlGroup != "M" || tn.Created == "" {
		t.Errorf("the plain list lacks members: %+v", tn)
	}
	const thumbnail = "/console/objects/pic:1/datastreams/TN/content?version="
	ada.Get("/console/").Want(200, `<img src="`+thumbnail+`"`)
	ada.Get(thumbnail).Want(200, "picture")

	f.refuse("ada", "/fedora/objects/pic:1/datastreams")
	for range 2 { // the second time from memory
		if got := listedDatastreams(t, ada, "/ecm?q=pic:&brief=true"); len(got) != 0 {
			t.Errorf("Fedora does not list %+v to ada", got)
		}
	}
	f.Get("/ecm?q=pic:&brief=true").Want(200, "TN")
	f.refuse("ada", "/fedora/objects/locked:1/datastreams")
	ada.Get("/ecm?brief=true").Want(200, "pic:1").Lacks("locked:1")
}
