package acceptance

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/repotest/testserver"
)

func TestResourceIndexGivesFedorasAnswers(t *testing.T) {
	cases := ecmtest.Shared(t, "cases/fedora-answers")
	var calls []struct {
		Path, Type, Body string
		Status           int
	}
	text, err := os.ReadFile(cases + "/risearch.json")
	ecmtest.Must(t, err)
	ecmtest.Must(t, json.Unmarshal(text, &calls))
	data := ecmtest.NewData(t)
	ecmtest.Run(t, "", "import", "--data", data.Dir, cases+"/objects")
	// Fedora's index ignores XACML, by which lib:own is closed even to administrators.
	ecmtest.Run(t, "", "policy", "enforce", "--data", data.Dir, "none")
	compare := func(t *testing.T, flags ...string) {
		admin := ecmtest.Spawn(t, flags...).As(ecmtest.Admin)
		for _, call := range calls {
			got := strings.Split(admin.Get(call.Path).Want(call.Status).WantHeader("Content-Type", call.Type).Body, "\n")
			want := strings.Split(call.Body, "\n")
			if !strings.Contains(strings.ToLower(call.Path), "order+by") {
				slices.Sort(got)
				slices.Sort(want)
			}
			if !slices.Equal(got, want) {
				t.Errorf("%s\necm:    %q\nFedora: %q", call.Path, got, want)
			}
		}
	}
	t.Run("SQLite", func(t *testing.T) { compare(t, "--data", data.Dir) })
	t.Run("PostgreSQL", func(t *testing.T) { compare(t, share(t, data, testserver.Postgres(t), t.TempDir())...) })
}

func TestSearchHidesWhatXACMLAndHydraClose(t *testing.T) {
	data := ecmtest.NewData(t).SetRules("p, role:authenticated, *, *, *, allow\ng, ada, role:staff")
	for pid, rights := range map[repository.PID][2]string{"x:closed": {"POLICY", "staff-only.xml"}, "h:closed": {"rightsMetadata", "hydra-embargo.xml"}} {
		data.Ingest(ecmtest.Related(pid, "Gull", ecmtest.MemberOf("my:birds")).
			Add(repository.DSID(rights[0]), repository.Managed, repository.Version{MIMEType: "text/xml"}, ecmtest.Rights(t, rights[1])))
	}
	server := data.Ingest(ecmtest.Related("my:open", "Gull", ecmtest.MemberOf("my:birds"))).Start("--enforce", "xacml,hydra")
	for _, path := range []string{
		"/ecm?search=gull", "/ecm?collection=my:birds", "/console/?search=gull", "/fedora/objects?pid=true&terms=gull", "/fedora/risearch?lang=spo&query=*+*+'Gull'",
	} {
		server.As(ecmtest.Reader).Get(path).Want(200, "my:open").Lacks(":closed")
		server.As(ecmtest.Curator).Get(path).Want(200, "my:open", "x:closed")
	}
}
