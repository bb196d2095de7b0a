package batches_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	. "github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/methods/batch"
)

// killHalfway sends SIGKILL to a server in full flight, and has another finish its run.
func killHalfway(t testing.TB, n int, flags ...string) {
	var calls atomic.Int64
	var first atomic.Pointer[Process]
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if calls.Add(1) == int64(n/2) {
			first.Load().Kill()
		}
		upper(w, r)
	}))
	defer service.Close()
	data := archive(t, n, service.URL)
	flags = append(flags, "--data", data.Dir, "--access-log=false")
	first.Store(Spawn(t, flags...))
	run := start(first.Load().As(Curator), overModel(`,"concurrency":16`))
	_ = first.Load().Wait()

	ada := Spawn(t, flags...).As(Curator)
	if now := status(ada, run.ID); now.Stored < int64(n/2-16) || now.Pending == 0 {
		t.Fatalf("after the kill the run is %+v", now)
	}
	wantEnd(t, ada, run, batch.Finished, batch.Counts{Total: int64(n), Stored: int64(n)})
	wantVersions(t, data.Store, n, 1)
	if repeated := calls.Load() - int64(n); repeated > 16 {
		t.Errorf("%d calls were repeated, more than were under way", repeated)
	}
}

func TestKilledRunResumes(t *testing.T) {
	t.Parallel()
	killHalfway(t, 1200, "--job-takeover", "500ms")
}

func BenchmarkKilledRunOf10000(b *testing.B) {
	for b.Loop() {
		killHalfway(b, 10_000)
	}
}

func TestStoppedRunResumesWithoutATakeover(t *testing.T) {
	t.Parallel()
	gate := newGate(4)
	data := archive(t, 20, NewService(t, gate.serve).URL)
	server := data.Start()
	run := start(server.As(Curator), overModel(""))
	gate.await(t, 4)
	server.Stop()
	gate.open()
	wantEnd(t, data.Start("--job-takeover", "1h").As(Curator), run, batch.Finished, batch.Counts{Total: 20, Stored: 20})
	wantVersions(t, data.Store, 20, 1)
}

// The second server is so impatient that it takes the jobs of a first that is alive and at work.
func TestMistakenTakeoverStoresNothingTwice(t *testing.T) {
	t.Parallel()
	gate := newGate(0)
	service := NewService(t, gate.serve)
	data := archive(t, 4, service.URL)
	slow := data.Start("--job-takeover", "1h")
	run := start(slow.As(Curator), overModel(""))
	gate.await(t, 4)
	data.Start("--job-takeover", "100ms")
	gate.await(t, 8)
	gate.open()
	wantEnd(t, slow.As(Curator), run, batch.Finished, batch.Counts{Total: 4, Stored: 4})
	slow.Stop()
	wantVersions(t, data.Store, 4, 1)
}

func TestDemoThumbnails(t *testing.T) {
	t.Parallel()
	server := Spawn(t, "--demo", "--data", t.TempDir())
	Eventually(t, "the tour", func() bool { return strings.Contains(server.Stdout.String(), "--only-stale") })
	line := regexp.MustCompile(`ECM_PASSWORD=(\S+) ecm (batch run .*)`).FindStringSubmatch(server.Stdout.String())
	ecm := func(succeeds bool, want string, args ...string) string {
		t.Helper()
		cmd := exec.Command(Binary(t), args...)
		cmd.Env = append(cmd.Environ(), "ECM_PASSWORD="+line[1], "ECM_USER=curator", "ECM_SERVER="+server.URL)
		cmd.Stdin = strings.NewReader("\ufeff# a list\r\n\"info:fedora/sample:lighthouse\"\r\n\r\nsample:none\r\n")
		out, err := cmd.CombinedOutput()
		if (err == nil) != succeeds || !regexp.MustCompile(want).Match(out) {
			t.Fatalf("ecm %v: %v, and no %s in\n%s", args, err, want, out)
		}
		return string(out)
	}
	command := strings.Fields(line[2])
	ecm(true, `finished: (\d) objects, [1-9] stored, 0 skipped, 0 failed`, command...)
	server.Get("/ecm/sample:lighthouse/datastreams/TN/content").Want(200).WantHeader("Content-Type", "image/jpeg")
	ecm(true, `0 stored, [1-9] skipped, 0 failed`, command...)

	report := filepath.Join(t.TempDir(), "report.json")
	out := ecm(false, `1 stored, 0 skipped, 1 failed\nsample:none: there is no object`, "batch", "run", "--pids", "-", "TN", "thumbnail", "size=50", "--report", report)
	id := regexp.MustCompile(`batch retry (\w+)`).FindStringSubmatch(out)[1]
	if content, err := os.ReadFile(report); err != nil || !strings.Contains(string(content), `"outcome":"failed"`) {
		t.Errorf("the report is %s: %v", content, err)
	}
	ecm(true, `"failed": 1`, "batch", "status", id, "--json")
	ecm(false, `1 failed`, "batch", "retry", id)
	ecm(true, `sample:none,failed,404`, "batch", "report", id)
	ecm(true, id, "batch", "list")
	out = ecm(true, `pending`, "batch", "run", "--pid", "sample:a,sample:lighthouse", "TN", "thumbnail", "--no-wait")
	ecm(true, `cancelled|finished`, "batch", "cancel", strings.Fields(out)[0])
	ecm(false, `say which objects to take`, "batch", "run", "TN", "thumbnail")
	ecm(false, `NAME=VALUE`, "batch", "run", "--pid", "a:b", "TN", "thumbnail", "size")
}

// measureRun has the real server work a run, from listing to end.
func measureRun(b *testing.B, n int, service string) (perSecond, peakMiB float64) {
	server := Spawn(b, "--data", archive(b, n, service).Dir, "--access-log=false")
	defer server.Kill()
	return timeRun(b, server.As(Curator), n, `,"concurrency":16`), server.PeakMiB()
}

// timeRun gives the results a second of a run over n objects.
func timeRun(b *testing.B, ada Client, n int, options string) float64 {
	run := start(ada, overModel(options))
	for !run.State.Ended() {
		time.Sleep(400 * time.Millisecond) // as the command does
		run = status(ada, run.ID)
	}
	wantEnd(b, ada, run, batch.Finished, batch.Counts{Total: int64(n), Stored: int64(n)})
	return float64(n) / run.Ended.Sub(run.Created).Seconds()
}

func instantService(b *testing.B) string {
	service := httptest.NewServer(http.HandlerFunc(upper))
	b.Cleanup(service.Close)
	return service.URL
}

// BenchmarkRunMemory gives the real server's peak resident memory for a run of each size.
func BenchmarkRunMemory(b *testing.B) {
	service := instantService(b)
	for b.Loop() {
		_, small := measureRun(b, 10_000, service)
		_, large := measureRun(b, 100_000, service)
		b.ReportMetric(small, "MiB-10k")
		b.ReportMetric(large, "MiB-100k")
		b.ReportMetric(large/small, "100k/10k")
	}
}

// BenchmarkRunAgainstDirectCalls compares a run with a client that makes the same calls, as many at once.
func BenchmarkRunAgainstDirectCalls(b *testing.B) {
	const n = 10_000
	service := instantService(b)
	for b.Loop() {
		server := Spawn(b, "--data", archive(b, n, service).Dir, "--access-log=false")
		var calls errgroup.Group
		calls.SetLimit(16)
		began := time.Now()
		for i := range n {
			calls.Go(func() error {
				if reply := server.As(Curator).Post("/ecm/"+string(pidOf(i))+"/datastreams/TN/methods/derive", ""); reply.Status != 200 {
					return fmt.Errorf("status %d: %s", reply.Status, reply.Body)
				}
				return nil
			})
		}
		Must(b, calls.Wait())
		direct := n / time.Since(began).Seconds()
		server.Kill()
		inRun, _ := measureRun(b, n, service)
		b.ReportMetric(direct, "direct/s")
		b.ReportMetric(inRun, "run/s")
		b.ReportMetric(inRun/direct, "run/direct")
	}
}
