package batches_test

import (
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	. "github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/batches"
	"github.com/dsmethods/ecm/methods/batch"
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
	ada.Post("/ecm/test:both/datastreams/OBJ/methods/back", "").Want(500, "would fire each other")
	ada.Get("/ecm/test:both/datastreams/OBJ/methods").Want(200, "replace").Lacks("back")
	if len(service.Received()) != 1 || !strings.Contains(server.Log.String(), "OBJ, then TN, then OBJ without end") {
		t.Errorf("the service got %+v, and the log says %s", service.Received(), server.Log)
	}
}

func TestFailedTriggersAreListedAndRetriedAsARun(t *testing.T) {
	t.Parallel()
	for name, serve := range map[string]func(*testing.T, *Data) *Server{
		"SQLite":     func(_ *testing.T, data *Data) *Server { return data.Start() },
		"PostgreSQL": func(t *testing.T, data *Data) *Server { return Start(t, onPostgres(t, data)...) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var status atomic.Int64
			status.Store(http.StatusUnprocessableEntity)
			service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
				w.WriteHeader(int(status.Load()))
				upper(w, r)
			})
			data := NewData(t)
			fill(t, data.Store, 3, replace(t), Methods("TN", derive(service.URL, onOBJ)))
			server := serve(t, data)
			ada := server.As(Curator)
			awaitRun := func(runs int, failed int64) batch.Run {
				var page batches.Page
				Eventually(t, "the failures are listed", func() bool {
					page = Decode[batches.Page](ada.Get("/batches"))
					return len(page.Batches) == runs && page.Batches[0].Failed == failed
				})
				return page.Batches[0]
			}
			for i := range 3 {
				write(ada, pidOf(i), "abc").Want(200)
			}
			run := awaitRun(1, 3)
			report := "/batches/" + run.ID + "/report?format=csv"
			server.As(Admin).Get("/batches").Want(200, `"reason":"failed triggers"`)
			server.As(Reader).Get(report).Want(404)

			status.Store(http.StatusGone)
			write(ada, pidOf(0), "again").Want(200)
			Eventually(t, "the latest failure shows", func() bool { return strings.Contains(ada.Get(report).Body, "test:000000,failed,410") })
			ada.Get(report).Want(200, "test:000001,failed,422,the service answered 422")

			status.Store(http.StatusOK)
			write(ada, pidOf(1), "mended").Want(200)
			awaitContent(t, ada, pidOf(1), "TN", "MENDED")
			ada.Post("/batches/"+run.ID+"/retry", "").Want(200)
			wantEnd(t, ada, run, batch.Finished, batch.Counts{Total: 3, Stored: 2, Skipped: 1})
			awaitContent(t, ada, pidOf(0), "TN", "AGAIN")

			status.Store(http.StatusGone)
			write(ada, pidOf(2), "later").Want(200)
			if next := awaitRun(2, 1); next.ID == run.ID {
				t.Error("a run that was retried took a new failure")
			}
		})
	}
}

func TestRunsAndTriggersWaitForBusyConverters(t *testing.T) {
	t.Parallel()
	data := NewData(t)
	fill(t, data.Store, 2, replace(t), Methods("TN",
		Setter("derive", `<resource url="http://${ecm.server}/jsondumper"/><messagebody kind="datastream" from="OBJ"/>`+onOBJ)))
	rewrite(t, data.Store, pidOf(0), "OBJ", "<run/>")
	server := data.Start("--max-service-calls", "1")
	ada := server.As(Curator)
	body, slow := io.Pipe()
	defer slow.Close()
	go func() {
		if response, err := ada.Open(http.MethodPost, "/jsondumper", body); err == nil {
			_ = response.Body.Close()
		}
	}()
	// More than any socket holds, so that the converter must have begun to read.
	_, err := slow.Write(make([]byte, 32<<20))
	Must(t, err)
	ada.Post("/jsondumper", "<a/>").Want(503, "--max-service-calls").WantHeader("Retry-After", "1")

	run := start(ada, `{"pids":["test:000000"],"datastream":"TN","method":"derive"}`)
	write(ada, pidOf(1), "<trigger/>").Want(200)
	Eventually(t, "both are refused twice", func() bool {
		metrics := server.As(Admin).Get("/metrics").Body
		_, count, _ := strings.Cut(metrics, `ecm_method_calls_total{method="derive",status="503"} `)
		return count != "" && count[0] >= '4'
	})
	Must(t, slow.Close())
	wantEnd(t, ada, run, batch.Finished, batch.Counts{Total: 1, Stored: 1})
	awaitContent(t, ada, pidOf(1), "TN", `{"name":"trigger","attributes":{},"children":[]}`+"\n")
	if log := server.Log.String(); strings.Contains(log, "a job failed") {
		t.Errorf("the trigger lost a try: %s", log)
	}
}
