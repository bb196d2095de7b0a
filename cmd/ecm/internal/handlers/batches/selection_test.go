package batches_test

import (
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/methods/batch"
)

func TestRunsSelectByCollectionAndWords(t *testing.T) {
	sum := `<resource url="http://${ecm.server}/services/checksum"/><messagebody kind="datastream" from="DC"/>`
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("SUM", ecmtest.Setter("sum", sum))).Library()
	ada := data.SetRules("p, ada, my:closed, *, *, deny").Start().As(ecmtest.Curator)
	start := func(selection string) *ecmtest.Reply {
		return ada.Post("/batches", `{`+selection+`,"datastream":"SUM","method":"sum"}`)
	}
	for selection, want := range map[string][]string{
		`"collection":"my:maps"`:                  {"my:10", "my:2", "my:4"},
		`"search":"CAFE"`:                         {"my:3"},
		`"search":"fishing","model":"test:model"`: {"my:10"},
		`"search":"cafe","collection":"my:maps"`:  nil,
	} {
		run := ecmtest.Decode[batch.Run](start(selection).Want(202))
		ecmtest.Eventually(t, "the run ends", func() bool {
			run = ecmtest.Decode[batch.Run](ada.Get("/batches/" + run.ID))
			return run.State.Ended()
		})
		if ada.Get("/batches/"+run.ID+"/report").Want(200, want...); int(run.Stored) != len(want) || int(run.Total) != len(want) {
			t.Errorf("%s: %+v", selection, run)
		}
	}
	start(`"collection":"my:mapz"`).Want(404, "no collection my:mapz")
	start(`"search":" "`).Want(400, "no word")
	start(`"search":"cafe","pids":["my:2"]`).Want(400, "either")
}
