package ecm_test

import (
	"os"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/substitution"
)

func TestProposalModel(t *testing.T) {
	data, err := os.ReadFile("../../shared/cases/proposal-model.xml")
	if err != nil {
		t.Skip("the shared cases are absent:", err)
	}
	model := ecm.Parse(data, ecm.Options{})
	if len(model.Diagnostics) > 0 || len(model.Datastreams) != 3 {
		t.Fatalf("%d datastreams, diagnostics %v", len(model.Datastreams), model.Diagnostics)
	}
	got, err := model.Datastreams[0].Methods[0].Resource.URL.Render(substitution.Values{ecm.VarFedoraServer: "localhost:8080", "oddparamvalue": "123"})
	if want := "http://localhost:8080/jsondumper?OddParam=123"; got != want || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestStraySemicolonIsNamed(t *testing.T) {
	model := ecm.Parse([]byte("<dsCompositeModel>\n<resource\n  url=\"http://a/b\";\n  httpmethod=\"POST\"/>\n</dsCompositeModel>"), ecm.Options{})
	if len(model.Diagnostics) != 1 || !model.Unreadable {
		t.Fatalf("got %+v", model)
	}
	got := model.Diagnostics[0].String()
	t.Log(got)
	if !strings.HasPrefix(got, "3:19: error: ") || !strings.Contains(got, ";") || !strings.Contains(got, "remove") {
		t.Errorf("got %s", got)
	}
}
