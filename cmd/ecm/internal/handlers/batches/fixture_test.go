package batches_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"

	. "github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
)

// derive is a setter that makes its datastream from OBJ.
func derive(service, more string) string {
	return Setter("derive", `<resource url="`+service+`/${pid}"/><messagebody kind="datastream" from="OBJ"/>`+more)
}

func upper(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	Answer("text/plain", strings.ToUpper(string(body)))(w, r)
}

func pidOf(i int) repository.PID { return repository.PID(fmt.Sprintf("test:%06d", i)) }

func object(pid repository.PID) *repository.Record {
	return repository.NewRecord(pid, "", Model).Add("OBJ", repository.Managed, repository.Version{MIMEType: "text/plain"}, []byte("of "+pid))
}

// fill adds a model with the given types, and n objects of it.
func fill(t testing.TB, store repository.Store, n int, types ...string) {
	t.Helper()
	Must(t, store.Ingest(t.Context(), repository.NewModelRecord(Model, "", []byte(Composite(types...)))))
	var ingests errgroup.Group
	ingests.SetLimit(32)
	for i := range n {
		ingests.Go(func() error { return store.Ingest(t.Context(), object(pidOf(i))) })
	}
	Must(t, ingests.Wait())
}

// archive has n objects whose TN the service derives.
func archive(t testing.TB, n int, service string) *Data {
	t.Helper()
	data := NewData(t)
	fill(t, data.Store, n, Methods("TN", derive(service, "")))
	return data
}

// overModel describes a run over all objects, with any further JSON members.
func overModel(more string) string {
	return `{"model":"test:model","datastream":"TN","method":"derive"` + more + `}`
}

func start(c Client, spec string) batch.Run {
	return Decode[batch.Run](c.Post("/batches", spec).Want(http.StatusAccepted))
}

func status(c Client, id string) batch.Run {
	return Decode[batch.Run](c.Get("/batches/" + id).Want(http.StatusOK))
}

// wantEnd waits for a run's end, and checks its counts.
func wantEnd(t testing.TB, c Client, run batch.Run, state batch.State, want batch.Counts) batch.Run {
	t.Helper()
	Eventually(t, "the run ends", func() bool {
		run = status(c, run.ID)
		return run.State.Ended()
	})
	if run.State != state || run.Counts != want {
		t.Fatalf("the run is %s with %+v, want %s with %+v\n%.1000s", run.State, run.Counts, state, want, c.Get("/batches/"+run.ID+"/report?format=csv").Body)
	}
	return run
}

// wantVersions checks that each of the first n objects has so many versions of TN.
func wantVersions(t testing.TB, store repository.Store, n, versions int) {
	t.Helper()
	for i := range n {
		if history, err := store.History(t.Context(), pidOf(i), "TN"); len(history) != versions {
			t.Fatalf("%s has %d versions of TN, want %d (%v)", pidOf(i), len(history), versions, err)
		}
	}
}

func rewrite(t testing.TB, store repository.Store, pid repository.PID, id repository.DSID, content string) {
	t.Helper()
	history, err := store.History(t.Context(), pid, id)
	Must(t, err)
	_, err = store.Write(t.Context(), repository.Write{PID: pid, Datastream: history[0].Successor(), Content: strings.NewReader(content)})
	Must(t, err)
}

// gate lets so many calls through, and holds the rest until it is opened.
type gate struct {
	mu         sync.Mutex
	free, held int
	opened     chan struct{}
	open       func()
}

func newGate(free int) *gate {
	g := &gate{free: free, opened: make(chan struct{})}
	g.open = sync.OnceFunc(func() { close(g.opened) })
	return g
}

func (g *gate) serve(w http.ResponseWriter, r *http.Request) {
	g.mu.Lock()
	g.free--
	holds := g.free < 0
	if holds {
		g.held++
	}
	g.mu.Unlock()
	if holds {
		select {
		case <-g.opened:
		case <-r.Context().Done():
		}
	}
	upper(w, r)
}

func (g *gate) await(t testing.TB, held int) {
	t.Helper()
	Eventually(t, "calls wait at the service", func() bool {
		g.mu.Lock()
		defer g.mu.Unlock()
		return g.held >= held
	})
}
