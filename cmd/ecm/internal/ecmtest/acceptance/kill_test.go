package acceptance

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

var (
	kills    = flag.Int("kills", 12, "how many processes TestKilledAtRandom kills")
	killSeed = flag.Uint64("kill-seed", 1, "seed of the moments at which it does")
)

// sealed returns content that shows by itself whether it is whole. Every other one is large enough to be a file.
func sealed(n int) string {
	text := strings.Repeat(fmt.Sprint(n, " "), 10+n%2*40_000)
	return fmt.Sprintf("%s%x", text, sha256.Sum256([]byte(text)))
}

func isSealed(content []byte) bool {
	at := max(len(content)-64, 0)
	return fmt.Sprintf("%x", sha256.Sum256(content[:at])) == string(content[at:])
}

// killing is a store that only the processes under test have open, so each start has to recover it.
type killing struct {
	*testing.T
	dir    string
	random *rand.Rand

	mu           sync.Mutex
	next         int
	acknowledged map[repository.PID][]string // the ETags that setters were answered with
	runs         []string
}

const (
	killObjects = 40
	importFiles = 30
)

func TestKilledAtRandom(t *testing.T) {
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			panic(http.ErrAbortHandler)
		}
		time.Sleep(3 * time.Millisecond)
		_, _ = w.Write(body)
	}))
	defer service.Close()
	to := `<resource url="` + service.URL + `"/>`
	data := ecmtest.NewData(t).Declare(
		ecmtest.Methods("OBJ", ecmtest.Setter("put", to+`<messagebody kind="user"/>`)),
		ecmtest.Methods("COPY", ecmtest.Setter("copy", to+`<messagebody kind="datastream" from="OBJ"/>`)))
	ecmtest.Must(t, data.Store.Purge(t.Context(), ecmtest.Object))
	for n := range killObjects {
		data.Ingest(repository.NewRecord(repository.PID(fmt.Sprint("kill:", n)), "", ecmtest.Model).Add("OBJ", repository.Managed, repository.Version{}, []byte(sealed(n))))
	}
	k := &killing{T: t, dir: filepath.Join(t.TempDir(), "d"), random: rand.New(rand.NewPCG(*killSeed, 0)), acknowledged: map[repository.PID][]string{}}
	ecmtest.Run(t, "", "backup", "--data", data.Dir, k.dir)

	hits := map[string]int{}
	for round, killed := 0, 0; killed < *kills; round++ {
		name := []string{"setters", "import", "batch", "gc"}[round%4]
		if map[string]func(int) bool{"setters": k.setters, "import": k.imports, "batch": k.batch, "gc": k.cleanUp}[name](round) {
			hits[name]++
			killed++
		}
		k.inspect(round%40 == 39)
	}

	// Left alone, each run ends, having stored once for each object.
	ada := ecmtest.Spawn(t, "--data", k.dir).As(ecmtest.Curator)
	for _, id := range k.runs {
		var run batch.Run
		ecmtest.Eventually(t, "the run ends", func() bool {
			run = ecmtest.Decode[batch.Run](ada.Get("/batches/" + id).Want(200))
			return run.State.Ended()
		})
		if run.Stored != killObjects {
			t.Errorf("a run ended as %+v", run)
		}
	}
	for n := range killObjects {
		if got := len(ada.History(fmt.Sprint("/ecm/kill:", n, "/datastreams/COPY"))); got != len(k.runs) {
			t.Errorf("kill:%d has %d copies from %d runs", n, got, len(k.runs))
		}
	}
	k.inspect(true)
	t.Logf("killed %v; %d writes were tried, and %d runs started", hits, k.next, len(k.runs))
}

func (k *killing) moment(within time.Duration) time.Duration {
	return time.Duration(k.random.Int64N(int64(within)))
}

func (k *killing) setters(int) bool {
	p := ecmtest.Spawn(k.T, "--data", k.dir)
	var callers sync.WaitGroup
	first, started := make(chan struct{}), sync.Once{}
	for range 4 {
		callers.Go(func() {
			defer started.Do(func() { close(first) })
			for {
				k.mu.Lock()
				k.next++
				n := k.next
				k.mu.Unlock()
				pid := repository.PID(fmt.Sprint("kill:", n%killObjects))
				reply := p.As(ecmtest.Curator).Post("/ecm/"+string(pid)+"/datastreams/OBJ/methods/put", sealed(n))
				if reply.Status == 200 {
					k.mu.Lock()
					k.acknowledged[pid] = append(k.acknowledged[pid], reply.Header.Get("ETag"))
					k.mu.Unlock()
					started.Do(func() { close(first) })
				} else if reply.Err != nil {
					return
				} else if reply.Status != 409 {
					k.Errorf("a setter gave %d: %s", reply.Status, reply.Body)
					return
				}
			}
		})
	}
	<-first
	time.Sleep(k.moment(60 * time.Millisecond))
	p.Kill()
	callers.Wait()
	return true
}

// batch kills the server while a run stores. It starts one only if none is left from an earlier round.
func (k *killing) batch(int) bool {
	p := ecmtest.Spawn(k.T, "--data", k.dir)
	ada := p.As(ecmtest.Curator)
	latest := func() batch.Run {
		return ecmtest.Decode[batch.Run](ada.Get("/batches/" + k.runs[len(k.runs)-1]).Want(200))
	}
	if len(k.runs) == 0 || latest().State.Ended() {
		k.runs = append(k.runs, ecmtest.Decode[batch.Run](ada.Post("/batches", `{"model":"test:model","datastream":"COPY","method":"copy","concurrency":2}`).Want(202)).ID)
	}
	before := latest().Stored
	ecmtest.Eventually(k.T, "the run goes on", func() bool {
		run := latest()
		return run.Stored > before || run.State.Ended()
	})
	time.Sleep(k.moment(30 * time.Millisecond))
	underWay := !latest().State.Ended()
	p.Kill()
	return underWay
}

// command kills a command soon after busy first holds, and reports whether it was still running.
func (k *killing) command(busy func() bool, args ...string) bool {
	var output bytes.Buffer
	cmd := exec.Command(ecmtest.Binary(k.T), append(args, "--data", k.dir)...)
	cmd.Stdout, cmd.Stderr = &output, &output
	ecmtest.Must(k.T, cmd.Start())
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for len(ended) == 0 && !busy() {
		time.Sleep(200 * time.Microsecond)
	}
	time.Sleep(k.moment(15 * time.Millisecond))
	_ = cmd.Process.Kill() // it may have ended
	if err := <-ended; err != nil && cmd.ProcessState.Exited() {
		k.Fatalf("ecm %s: %v\n%s", args[0], err, &output)
	}
	return !cmd.ProcessState.Exited()
}

func (k *killing) blobPath(content string) string {
	sum := fmt.Sprintf("%x", sha256.Sum256([]byte(content)))
	return filepath.Join(k.dir, "blobs", sum[:2], sum[2:4], sum)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// fresh is large content that no other round or file has.
func fresh(round, n int) string { return sealed(2*(1_000_000+round*1000+n) + 1) }

func (k *killing) imports(round int) bool {
	files := k.TempDir()
	for n := range importFiles {
		var text bytes.Buffer
		record := repository.NewRecord(repository.PID(fmt.Sprint("import:", round, "-", n)), "").
			Add("A", repository.Managed, repository.Version{}, []byte(fresh(round, n))).Add("B", repository.Managed, repository.Version{}, []byte(sealed(2*n)))
		ecmtest.Must(k.T, errors.Join(foxml.Write(k.Context(), &text, record, foxml.WriteOptions{}), os.WriteFile(filepath.Join(files, fmt.Sprintf("%02d", n)), text.Bytes(), 0o600)))
	}
	defer func() { _ = os.RemoveAll(files) }()
	reached := k.blobPath(fresh(round, k.random.IntN(importFiles/2)))
	return k.command(func() bool { return exists(reached) }, "import", files)
}

// cleanUp first purges what was imported, so that there is something to remove.
func (k *killing) cleanUp(int) bool {
	k.withStore(func(store *sqlstore.Store) {
		imported, err := store.Objects(k.Context(), repository.Query{Text: "import:"})
		ecmtest.Must(k.T, err)
		for _, object := range imported {
			ecmtest.Must(k.T, store.Purge(k.Context(), object.PID))
		}
	})
	// SQLite makes its log when the store is opened.
	return k.command(func() bool { return exists(filepath.Join(k.dir, "ecm.db-wal")) }, "gc", "--grace", "0s")
}

func (k *killing) withStore(use func(*sqlstore.Store)) {
	store, err := sqlstore.Open(k.Context(), sqlstore.Options{Dir: k.dir})
	ecmtest.Must(k.T, err)
	use(store)
	ecmtest.Must(k.T, store.Close())
}

// inspect checks that every acknowledged write is there, and that all that is there is whole:
// each current version, and if thorough every older one too.
func (k *killing) inspect(thorough bool) {
	k.withStore(func(store *sqlstore.Store) {
		objects, err := store.Objects(k.Context(), repository.Query{Limit: 100_000})
		ecmtest.Must(k.T, err)
		for _, object := range objects {
			if strings.HasPrefix(string(object.PID), "import:") && len(object.Datastreams) != 3 {
				k.Fatalf("%s was imported in part: %+v", object.PID, object.Datastreams)
			}
			for _, ds := range object.Datastreams {
				if content, err := repository.ReadAll(k.Context(), store, object.PID, &ds, 1<<20); err != nil || ds.Group == repository.Managed && !isSealed(content) {
					k.Fatalf("%s/%s is not whole: %v", object.PID, ds.VersionID, err)
				}
			}
		}
		for pid, tags := range k.acknowledged {
			history, err := store.History(k.Context(), pid, "OBJ")
			ecmtest.Must(k.T, err)
			for _, tag := range tags {
				if !slices.ContainsFunc(history, func(ds repository.Datastream) bool { return ds.ETag() == tag }) {
					k.Fatalf("%s has lost the acknowledged version %s", pid, tag)
				}
			}
		}
		if thorough {
			ecmtest.Must(k.T, store.Verify(k.Context(), func(c sqlstore.Checked) {
				if c.Damage != nil {
					k.Errorf("%+v", c)
				}
			}))
		}
	})
}
