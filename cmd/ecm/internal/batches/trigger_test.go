package batches_test

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	. "github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

const onOBJ = `<trigger on="OBJ"/>`

// replace is a setter through which a test writes OBJ.
func replace(t testing.TB) string {
	return Methods("OBJ", Setter("replace", `<resource url="`+NewService(t, Echo).URL+`"/><messagebody kind="user"/>`))
}

func write(c Client, pid repository.PID, content string, headers ...string) *Reply {
	return c.Post("/ecm/"+string(pid)+"/datastreams/OBJ/methods/replace", content, append(headers, "Content-Type", "text/plain")...)
}

func awaitContent(t testing.TB, c Client, pid repository.PID, id, content string) {
	t.Helper()
	Eventually(t, id+" says "+content, func() bool { return c.Get("/ecm/"+string(pid)+"/datastreams/"+id+"/content").Body == content })
}

func TestTriggersRunAsTheWriter(t *testing.T) {
	t.Parallel()
	service := NewService(t, upper)
	data := NewData(t).SetRules("p, ada, test:000001, TN, modifyDatastream, deny")
	fill(t, data.Store, 4, replace(t), Methods("TN", derive(service.URL, onOBJ)), Methods("SUM", Setter("sum",
		`<resource url="http://${ecm.server}/services/checksum?algorithm=md5"/><messagebody kind="datastream" from="TN"/><trigger on="TN"/>`)))
	server := data.Start("--trigger-concurrency", "1")
	ada := server.As(Curator)

	rewrite(t, data.Store, pidOf(2), "OBJ", "as an import would")
	write(ada, pidOf(3), "refused", "If-Match", `"old"`).Want(412)
	write(ada, pidOf(1), "not hers to derive").Want(200)
	write(ada, pidOf(0), "abc").Want(200)
	awaitContent(t, ada, pidOf(0), "SUM", "902fbdd2b1df0c4f70b4a5d23525e932")
	for _, id := range []string{"TN", "SUM"} {
		if history := ada.History("/ecm/test:000000/datastreams/" + id); len(history) != 1 || history[0].User != Curator {
			t.Errorf("the history of %s is %+v", id, history)
		}
	}
	if calls := service.Received(); len(calls) != 1 || !strings.Contains(server.Log.String(), "ada lacks the right modifyDatastream on test:000001/TN") {
		t.Errorf("the service got %+v, and the log says %s", calls, server.Log)
	}
}

func TestTriggerOutlivesItsServerAndAFailure(t *testing.T) {
	t.Parallel()
	gate := newGate(0)
	var calls atomic.Int64
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if calls.Add(1) == 1 {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		gate.serve(w, r)
	})
	data := NewData(t)
	fill(t, data.Store, 1, replace(t), Methods("TN", derive(service.URL, onOBJ)))
	first := Spawn(t, "--data", data.Dir)
	write(first.As(Curator), pidOf(0), "abc").Want(200)
	gate.await(t, 1)
	first.Kill()
	gate.open()
	awaitContent(t, data.Start("--job-takeover", "300ms").As(Curator), pidOf(0), "TN", "ABC")
	wantVersions(t, data.Store, 1, 1)
}

func TestTheLastWriteWins(t *testing.T) {
	t.Parallel()
	gate := newGate(0)
	data := NewData(t)
	fill(t, data.Store, 1, replace(t), Methods("TN", derive(NewService(t, gate.serve).URL, onOBJ)))
	ada := data.Start().As(Curator)
	for i, content := range []string{"one", "two", "three"} {
		write(ada, pidOf(0), content).Want(200)
		gate.await(t, i+1)
	}
	gate.open()
	Eventually(t, "no job is left", func() bool {
		var open int
		Must(t, data.Store.Handles().Reader.QueryRow(`SELECT count(*) FROM river_job WHERE finalized_at IS NULL`).Scan(&open))
		return open == 0
	})
	ada.Get("/ecm/test:000000/datastreams/TN/content").Want(200, "THREE")
}

func TestLoopBetweenModelsIsOff(t *testing.T) {
	t.Parallel()
	service := NewService(t, upper)
	back := Methods("OBJ", Setter("back", `<resource url="`+service.URL+`"/><trigger on="TN"/>`))
	data := NewData(t).Ingest(repository.NewModelRecord("test:other", "", []byte(Composite(back))), repository.NewRecord("test:both", "", Model, "test:other").
		Add("OBJ", repository.Managed, repository.Version{MIMEType: "text/plain"}, []byte("x")))
	fill(t, data.Store, 1, replace(t), Methods("TN", derive(service.URL, onOBJ)))
	server := data.Start("--trigger-concurrency", "1")
	ada := server.As(Curator)
	write(ada, "test:both", "abc").Want(200)
	write(ada, pidOf(0), "abc").Want(200)
	awaitContent(t, ada, pidOf(0), "TN", "ABC")
	ada.Post("/ecm/test:both/datastreams/OBJ/methods/back", "").Want(500, "has an error")
	ada.Get("/ecm/test:both/datastreams/OBJ/methods").Want(200, "replace").Lacks("back")
	if len(service.Received()) != 1 || !strings.Contains(server.Log.String(), "OBJ, then TN, then OBJ without end") {
		t.Errorf("the service got %+v, and the log says %s", service.Received(), server.Log)
	}
}
