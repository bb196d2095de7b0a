package batches_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	. "github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/policy"
)

// standIn serves a folder through Fedora's API, with the given rules for its XACML. Like a Fedora, it derives nothing itself.
func standIn(data *Data, rules string) string {
	return data.SetRules("p, role:everyone, *, *, method:derive, deny\n" + rules).Start().URL
}

func inFrontOf(t *testing.T, fedora, dir string, flags ...string) *Process {
	cmd := exec.Command(Binary(t), append([]string{"serve", "--listen", "127.0.0.1:0", "--data", dir, "--fedora", fedora + "/fedora"}, flags...)...)
	cmd.Env = append(cmd.Environ(), "ECM_FEDORA_USER="+Admin, "ECM_FEDORA_PASSWORD="+Password)
	return SpawnCommand(t, cmd)
}

func TestRunInFrontOfAFedora(t *testing.T) {
	t.Parallel()
	const n = 12
	data := archive(t, n, NewService(t, upper).URL)
	fedora, err := url.Parse(standIn(data, ""))
	Must(t, err)
	// The server is killed at the worst moment: Fedora has a result, and the server has not heard so.
	var first atomic.Pointer[Process]
	var writes atomic.Int64
	proxy := httputil.NewSingleHostReverseProxy(fedora)
	proxy.ModifyResponse = func(r *http.Response) error {
		if r.StatusCode == http.StatusCreated && writes.Add(1) == 5 {
			first.Load().Kill()
		}
		return nil
	}
	between := httptest.NewServer(proxy)
	defer between.Close()
	dir := t.TempDir()
	first.Store(inFrontOf(t, between.URL, dir))
	first.Load().As(Curator).Post("/batches", overModel("")).Want(403, "administer", "service account")
	run := start(first.Load().As(Admin), overModel(`,"concurrency":1`))
	Eventually(t, "the kill", func() bool { return writes.Load() >= 5 })
	_ = first.Load().Wait()

	admin := inFrontOf(t, between.URL, dir, "--job-takeover", "500ms").As(Admin)
	wantEnd(t, admin, run, batch.Finished, batch.Counts{Total: n, Stored: n - 1, Skipped: 1})
	wantVersions(t, data.Store, n, 1)
	if history, _ := data.Store.History(t.Context(), pidOf(0), "TN"); !strings.Contains(history[0].Message, run.ID+", started by "+Admin) {
		t.Errorf("the log message is %q", history[0].Message)
	}
	// Nothing is known of the one that was skipped.
	wantEnd(t, admin, start(admin, overModel(`,"only":"stale"`)), batch.Finished, batch.Counts{Total: n, Stored: 1, Skipped: n - 1})
}

func TestARunInFrontOfAFedoraEndsWithItsStartersRight(t *testing.T) {
	t.Parallel()
	gate, dir := newGate(0), t.TempDir()
	front := inFrontOf(t, standIn(archive(t, 3, NewService(t, gate.serve).URL), ""), dir)
	admin := front.As(Admin)
	run := start(admin, overModel(`,"concurrency":1`))
	gate.await(t, 1)
	Must(t, os.WriteFile(filepath.Join(dir, "policy.csv"), []byte("p, "+Admin+", *, *, administer, deny\n"+policy.FedoraPolicy), 0o600))
	Eventually(t, "the rule holds", func() bool { return admin.Get("/metrics").Status == http.StatusForbidden })
	gate.open()
	if run = wantEnd(t, admin, run, batch.Cancelled, batch.Counts{Total: 3, Stored: 1, Cancelled: 2}); !strings.Contains(run.Reason, "lacks the right administer") {
		t.Errorf("the reason is %q", run.Reason)
	}
}

func TestLinksCacheAndTriggersInFrontOfAFedora(t *testing.T) {
	t.Parallel()
	deriver := NewService(t, upper)
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) { Answer("text/plain", r.URL.Query().Get("u"))(w, r) })
	data := NewData(t)
	fill(t, data.Store, 2, replace(t), Methods("TN", derive(deriver.URL, onOBJ)), Methods("DC",
		Getter("link", `<resource url="`+service.URL+`/?u=${ecm.sibling.OBJ.contentURL}"/>`),
		Getter("cached", `<resource url="`+service.URL+`/?u=kept"/><messagebody kind="datastream" from="OBJ"/><cache seconds="600"/>`)))
	fedora := standIn(data, "p, rae, *, OBJ, *, deny")
	front := inFrontOf(t, fedora, t.TempDir())
	const methods = "/ecm/test:000000/datastreams/DC/methods/"
	link := front.As(Curator).Get(methods + "link").Want(200).Body
	front.Get(strings.TrimPrefix(link, front.URL), "Range", "bytes=3-6").Want(206, "test")
	for range 2 {
		front.As(Curator).Get(methods+"cached").Want(200, "kept")
	}
	for _, method := range []string{"link", "cached"} {
		front.As(Reader).Get(methods + method).Want(403)
		front.Get(methods + method).Want(401)
	}
	if n := len(service.Received()); n != 2 {
		t.Errorf("the service got %d calls", n)
	}

	write(front.As(Curator), pidOf(0), "triggers are off").Want(200)
	triggering := inFrontOf(t, fedora, t.TempDir(), "--fedora-triggers").As(Curator)
	write(triggering, pidOf(1), "abc").Want(200)
	awaitContent(t, triggering, pidOf(1), "TN", "ABC")
	history, _ := data.Store.History(t.Context(), pidOf(1), "TN")
	if made := history[0]; made.User != Admin || !strings.Contains(made.Message, "OBJ by "+Curator) || len(deriver.Received()) != 1 {
		t.Errorf("the version is %+v, after the calls %+v", made, deriver.Received())
	}
}

func TestIngestFiresTriggers(t *testing.T) {
	t.Parallel()
	data := NewData(t)
	fill(t, data.Store, 1, Methods("TN", derive(NewService(t, upper).URL, onOBJ)))
	admin := data.Start().As(Admin)
	foxml := admin.Get("/fedora/objects/test:000000/export?context=archive").Want(200).Body
	admin.Post("/fedora/objects/test:new", strings.ReplaceAll(foxml, "test:000000", "test:new"), "Content-Type", "text/xml").Want(201)
	awaitContent(t, admin, "test:new", "TN", "OF TEST:000000")
}
