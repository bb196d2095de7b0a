package batches_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	. "github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository/repotest/testserver"
)

// onPostgres moves a data folder into a database, and returns the flags of a replica.
func onPostgres(t testing.TB, data *Data) []string {
	database, blobs := testserver.Postgres(t), t.TempDir()
	Run(t, "", "migrate", "--data", data.Dir, "--to-database", database, "--to-blobs", blobs)
	return []string{"--database", database, "--blobs", blobs, "--access-log=false"}
}

func TestReplicasShareARunAndOutliveEachOther(t *testing.T) {
	t.Parallel()
	const n = 120
	gate := newGate(20)
	data := NewData(t)
	fill(t, data.Store, n, replace(t), Methods("TN", derive(NewService(t, gate.serve).URL, onOBJ)))
	flags := append(onPostgres(t, data), "--job-takeover", "2s")

	// All at once, so that they race to make the job queue's tables.
	var replicas [2]*Server
	var starting sync.WaitGroup
	for i := range replicas {
		starting.Go(func() { replicas[i] = Start(t, flags...) })
	}
	doomed := Spawn(t, flags...)
	if starting.Wait(); t.Failed() {
		return
	}
	ada := replicas[0].As(Curator)
	run := start(doomed.As(Curator), overModel(`,"concurrency":2,"rate":1000`))
	gate.await(t, 3*2)
	doomed.Kill()
	gate.open()
	wantEnd(t, ada, run, batch.Finished, batch.Counts{Total: n, Stored: n})
	for i := range n {
		if history := ada.History("/ecm/" + string(pidOf(i)) + "/datastreams/TN"); len(history) != 1 {
			t.Fatalf("%s has %d versions", pidOf(i), len(history))
		}
	}
	wantEnd(t, ada, start(ada, overModel(`,"only":"stale"`)), batch.Finished, batch.Counts{Total: n, Skipped: n})

	slow := start(ada, overModel(`,"rate":0.01,"pids":["test:none","test:000001","test:000002"],"model":""`))
	replicas[1].As(Curator).Post("/batches/"+slow.ID+"/cancel", "").Want(200, "cancelled")
	ada.Post("/batches/"+slow.ID+"/retry", "").Want(200)
	if report := ada.Get("/batches/" + slow.ID + "/report?format=csv").Want(200).Body; strings.Count(report, "test:") < 3 {
		t.Errorf("the report is %s", report)
	}
	ada.Get("/batches?after="+slow.ID).Want(200, run.ID)
	write(replicas[1].As(Curator), pidOf(0), "abc").Want(200)
	awaitContent(t, ada, pidOf(0), "TN", "ABC")
}

// BenchmarkRunOnThreeReplicas compares three servers with one, against a service that takes 50 ms.
func BenchmarkRunOnThreeReplicas(b *testing.B) {
	const n = 1200
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(50 * time.Millisecond)
		upper(w, r)
	}))
	defer service.Close()
	for b.Loop() {
		flags := onPostgres(b, archive(b, n, service.URL))
		ada := Spawn(b, flags...).As(Curator)
		one := timeRun(b, ada, n, "")
		Spawn(b, flags...)
		Spawn(b, flags...)
		three := timeRun(b, ada, n, "")
		b.ReportMetric(one, "one/s")
		b.ReportMetric(three, "three/s")
		b.ReportMetric(three/one, "three/one")
	}
}
