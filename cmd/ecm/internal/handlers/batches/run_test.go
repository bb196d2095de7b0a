package batches_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/batches"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
)

func TestOnlyMissingAndStale(t *testing.T) {
	t.Parallel()
	service := NewService(t, upper)
	data := archive(t, 30, service.URL)
	ada := data.Start().As(Curator)
	run := func(more string, want batch.Counts) {
		t.Helper()
		want.Total = 30
		calls := len(service.Received())
		wantEnd(t, ada, start(ada, overModel(more)), batch.Finished, want)
		if made := len(service.Received()) - calls; made != int(want.Stored) {
			t.Fatalf("%d calls for %d results", made, want.Stored)
		}
	}
	ada.Post("/ecm/test:000003/datastreams/TN/methods/derive", "").Want(200)
	run(`,"dryRun":true,"only":"missing"`, batch.Counts{Planned: 29, Skipped: 1})
	run(`,"only":"missing"`, batch.Counts{Stored: 29, Skipped: 1})
	run(`,"only":"stale"`, batch.Counts{Skipped: 30})
	wantVersions(t, data.Store, 30, 1)
	ada.Get("/ecm/test:000007/datastreams/TN/content").Want(200, "OF TEST:000007")

	rewrite(t, data.Store, pidOf(7), "OBJ", "anew")
	rewrite(t, data.Store, pidOf(8), "TN", "by hand")
	Eventually(t, "the server sees the writes", func() bool { return ada.Get("/ecm/test:000008/datastreams/TN/content").Body == "by hand" })
	run(`,"only":"missing"`, batch.Counts{Skipped: 30})
	run(`,"only":"stale"`, batch.Counts{Stored: 2, Skipped: 28})
	ada.Get("/ecm/test:000007/datastreams/TN/content").Want(200, "ANEW")

	rewrite(t, data.Store, Model, repository.CompositeModel, Composite(Methods("TN", derive(service.URL, ""), Setter("other", `<resource url="http://example.org/"/>`))))
	Eventually(t, "the server sees the model", func() bool { return strings.Contains(ada.Get("/ecm/test:000008/datastreams/TN/methods").Body, "other") })
	run(`,"only":"stale"`, batch.Counts{Stored: 30})
	run(``, batch.Counts{Stored: 30})
}

func TestFailuresAreReportedAndRetried(t *testing.T) {
	t.Parallel()
	var mended atomic.Bool
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "2") && !mended.Load() {
			http.Error(w, "private detail", http.StatusInternalServerError)
			return
		}
		upper(w, r)
	})
	data := archive(t, 3, service.URL)
	ada := data.Start().As(Curator)
	run := start(ada, `{"pids":["test:000001","test:000002","test:000001","-1:none"],"datastream":"TN","method":"derive"}`)
	wantEnd(t, ada, run, batch.Finished, batch.Counts{Total: 3, Stored: 1, Failed: 2})

	path := "/batches/" + run.ID
	rows, err := csv.NewReader(strings.NewReader(ada.Get(path+"/report", "Accept", "text/csv").Want(200).Lacks("private", service.Host).Body)).ReadAll()
	Must(t, err)
	want := `[[pid outcome status detail] [test:000001 stored  ] [test:000002 failed 502 the service answered 500 Internal Server Error] ` +
		`['-1:none failed 404 there is no object -1:none]]`
	if got := fmt.Sprint(rows); got != want {
		t.Errorf("the report is %s", got)
	}
	report := Decode[struct {
		Run   batch.Run
		Items []batch.Item
	}](ada.Get(path + "/report?outcome=failed").Want(200))
	if len(report.Items) != 2 || report.Items[1].PID != "-1:none" || report.Run.Failed != 2 {
		t.Errorf("the report is %+v", report)
	}
	ada.Get(path+"/report?outcome=bad").Want(400, "not an outcome")
	ada.Get(path+"/report?format=xls").Want(400, "csv or json")

	mended.Store(true)
	ada.Post(path+"/retry", "").Want(200)
	wantEnd(t, ada, run, batch.Finished, batch.Counts{Total: 3, Stored: 2, Failed: 1})
	if history := ada.History("/ecm/test:000001/datastreams/TN"); len(history) != 1 || history[0].User != Curator {
		t.Errorf("the history is %+v", history)
	}
}

func TestCancelAndConcurrency(t *testing.T) {
	t.Parallel()
	gate := newGate(5)
	service := NewService(t, gate.serve)
	data := archive(t, 40, service.URL)
	ada := data.Start("--max-batch-runs", "1").As(Curator)
	run := start(ada, overModel(`,"concurrency":3`))
	gate.await(t, 3)
	if now := status(ada, run.ID); now.State != batch.Running || now.Stored != 5 || now.Pending != 35 || now.SecondsLeft == 0 {
		t.Errorf("the run is %+v", now)
	}
	ada.Post("/batches", overModel("")).Want(429, "--max-batch-runs")
	ada.Post("/batches/"+run.ID+"/retry", "").Want(409, "under way")
	if n := len(service.Received()); n != 8 {
		t.Errorf("%d calls, want five done and three at once", n)
	}
	ada.Post("/batches/"+run.ID+"/cancel", "").Want(200, "cancelled by ada")
	gate.open() // the answers to the calls under way come too late to be stored
	wantEnd(t, ada, run, batch.Cancelled, batch.Counts{Total: 40, Stored: 5, Cancelled: 35})
	wantEnd(t, ada, start(ada, overModel(`,"only":"missing","dryRun":true`)), batch.Finished, batch.Counts{Total: 40, Skipped: 5, Planned: 35})

	ada.Post("/batches/"+run.ID+"/retry", "").Want(200)
	wantEnd(t, ada, run, batch.Finished, batch.Counts{Total: 40, Stored: 40})
	wantVersions(t, data.Store, 40, 1)
}

func TestRateHoldsForAllServersTogether(t *testing.T) {
	t.Parallel()
	data := archive(t, 31, NewService(t, upper).URL)
	data.Start()
	ada := data.Start().As(Curator)
	run := wantEnd(t, ada, start(ada, overModel(`,"rate":30`)), batch.Finished, batch.Counts{Total: 31, Stored: 31})
	if took := run.Ended.Sub(run.Created); took < time.Second {
		t.Errorf("31 calls at 30 a second took only %v", took)
	}
}

func TestRunActsAsItsStarter(t *testing.T) {
	t.Parallel()
	service := NewService(t, upper)
	data := archive(t, 6, service.URL).SetRules(`
p, ada, test:000001, *, getDatastreamDissemination, deny
p, ada, test:000002, OBJ, getDatastreamDissemination, deny
p, ada, test:000003, TN, modifyDatastream, deny
p, ada, test:000004, TN, method:derive, deny`)
	server := data.Start()
	ada, rae, admin := server.As(Curator), server.As(Reader), server.As(Admin)
	run := wantEnd(t, ada, start(ada, overModel("")), batch.Finished, batch.Counts{Total: 5, Stored: 2, Failed: 3})
	path := "/batches/" + run.ID
	ada.Get(path+"/report").Want(200, "on test:000002/OBJ", "modifyDatastream", "method:derive").Lacks("test:000001")
	raes := wantEnd(t, rae, start(rae, overModel("")), batch.Finished, batch.Counts{Total: 6, Failed: 6})
	if n := len(service.Received()); n != 2 {
		t.Errorf("the service got %d calls", n)
	}

	for _, request := range [][2]string{{"GET", ""}, {"GET", "/report"}, {"POST", "/cancel"}, {"POST", "/retry"}} {
		rae.Do(request[0], path+request[1], "").Want(404)
		server.Do(request[0], path+request[1], "").Want(401)
		admin.Do(request[0], path+request[1], "").Want(200)
	}
	// An administrator's retry lends the run no rights.
	wantEnd(t, ada, run, batch.Finished, batch.Counts{Total: 5, Stored: 2, Failed: 3})
	server.Post("/batches", overModel("")).Want(401)
	server.Get("/batches").Want(401)
	rae.Get("/batches").Want(200, raes.ID).Lacks(run.ID)
	first := Decode[batches.Page](admin.Get("/batches?limit=1").Want(200, raes.ID))
	admin.Get(strings.TrimPrefix(first.Next, server.URL)).Want(200, run.ID).Lacks(raes.ID, `"next"`)
	admin.Get("/batches?limit=1000").Want(200)
	admin.Get("/batches?limit=1001").Want(400)

	files, _ := filepath.Glob(filepath.Join(data.Dir, "*.*"))
	for _, file := range files {
		if content, _ := os.ReadFile(file); strings.Contains(string(content), Password) {
			t.Errorf("%s holds the password", file)
		}
	}
}

func TestRunFollowsChangesOfRights(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		change func(*Data)
		status int
		state  batch.State
		want   batch.Counts
	}{
		"policy": {func(d *Data) { d.SetRules("p, ada, *, *, *, deny") }, 403, batch.Finished, batch.Counts{Total: 9, Stored: 2, Failed: 7}},
		"user":   {func(d *Data) { Run(t, "", "user", "remove", Curator, "--data", d.Dir) }, 401, batch.Cancelled, batch.Counts{Total: 9, Stored: 2, Cancelled: 6, Failed: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			gate := newGate(2)
			data := archive(t, 9, NewService(t, gate.serve).URL)
			server := data.Start()
			run := start(server.As(Curator), overModel(`,"concurrency":1`))
			gate.await(t, 1)
			c.change(data)
			Eventually(t, "the server knows", func() bool { return server.As(Curator).Get("/ecm/test:000001").Status == c.status })
			gate.open()
			Eventually(t, "the run ends", func() bool { run = status(server.As(Admin), run.ID); return run.State.Ended() })
			// Whether the call under way fails or is cancelled depends on which of two files the server reads first.
			if run.State != c.state || run.Stored > c.want.Stored+1 || run.Failed < c.want.Failed-1 || run.Cancelled < c.want.Cancelled {
				t.Errorf("the run is %+v", run)
			}
		})
	}
}

func TestBadRunsAreRefusedAtOnce(t *testing.T) {
	t.Parallel()
	data := NewData(t)
	fill(t, data.Store, 2, Methods("TN", derive("http://example.org", ""), Setter("upload", `<resource url="http://example.org/"/><messagebody kind="user"/>`)),
		Methods("OBJ", Getter("get", `<resource url="http://example.org/"/>`)))
	ada := data.Start("--max-batch-concurrency", "5").As(Curator)
	pids := func(n int) string {
		list := make([]repository.PID, n)
		for i := range list {
			list[i] = pidOf(0)
		}
		text, _ := json.Marshal(list)
		return `{"datastream":"TN","method":"derive","dryRun":true,"pids":` + string(text) + `}`
	}
	for spec, want := range map[string]struct {
		status int
		detail string
	}{
		overModel(`,"dryRun":true,"concurrency":5`):     {202, ""},
		overModel(`,"concurrency":6`):                   {400, "from 1 to 5"},
		overModel(`,"concurrency":-1`):                  {400, "from 1 to 5"},
		overModel(`,"rate":-1`):                         {400, "calls a second"},
		overModel(`,"only":"new"`):                      {400, "missing or stale"},
		overModel(`,"dry_run":true`):                    {400, "dry_run"},
		overModel(`,"pids":["test:1"]`):                 {400, "either"},
		overModel(`,"parameters":{"x":"1"}`):            {400, "no parameter"},
		overModel(`,"method":"derve"`):                  {404, "has no method"},
		overModel(`,"method":"upload"`):                 {400, "own body"},
		overModel(`,"model":"test:none"`):               {404, "no content model"},
		overModel(`,"model":"none"`):                    {400, "PID"},
		overModel(`,"datastream":"OBJ","method":"get"`): {400, "is a getter"},
		overModel("") + "{}":                            {400, "more follows"},
		"":                                              {400, "cannot be read"},
		pids(100_000):                                   {202, ""},
		pids(100_000 + 1):                               {413, "at most 100000"},
	} {
		ada.Post("/batches", spec).Want(want.status, want.detail)
	}
	ada.Post("/batches?dryRun=true", overModel("")).Want(400, "nothing in the query")
}

func TestOldRunsAreForgotten(t *testing.T) {
	t.Parallel()
	data := archive(t, 1, NewService(t, upper).URL)
	ada := data.Start().As(Curator)
	run := wantEnd(t, ada, start(ada, overModel("")), batch.Finished, batch.Counts{Total: 1, Stored: 1})
	data.Start("--keep-batch-runs", "1ms")
	Eventually(t, "the run is gone", func() bool { return ada.Get("/batches/"+run.ID).Status == 404 })
}
