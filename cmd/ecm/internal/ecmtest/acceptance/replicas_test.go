package acceptance

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository/repotest/testserver"
)

// swap is a read where To is empty, and otherwise a setter that expects From.
type swap struct{ From, To string }

// register is one datastream. A read gives its value, and a setter whether it was stored.
var register = porcupine.Model{
	Init: func() any { return "original" },
	Step: func(state, input, output any) (bool, any) {
		switch op := input.(swap); {
		case op.To == "":
			return output == state, state
		case output == true:
			return state == op.From, op.To
		default:
			return state != op.From, state
		}
	},
}

func TestReplicasAreLinearizableThroughFailures(t *testing.T) {
	database := startPostgres(t)
	flags := share(t, withEchoSetter(t), database.url(), t.TempDir())
	var replicas [3]*ecmtest.Process
	for i := range replicas {
		replicas[i] = ecmtest.Spawn(t, flags...)
	}

	var (
		mu               sync.Mutex
		history, unknown []porcupine.Operation
		stored           [len(replicas)]atomic.Int64
		clients          sync.WaitGroup
	)
	epoch := time.Now()
	now := func() int64 { return int64(time.Since(epoch)) }
	note := func(list *[]porcupine.Operation, op porcupine.Operation) {
		mu.Lock()
		defer mu.Unlock()
		*list = append(*list, op)
	}
	running, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	defer clients.Wait()
	defer stop()
	for id := range 6 {
		clients.Go(func() {
			for n := 0; running.Err() == nil; n++ {
				time.Sleep(5 * time.Millisecond)
				replica, began := (id+n)%len(replicas), now()
				read := replicas[(replica+1)%len(replicas)].As(ecmtest.Curator).Get(obj + "/content")
				if read.Err != nil || read.Status == 503 {
					continue
				}
				note(&history, porcupine.Operation{ClientId: id, Input: swap{}, Output: read.Body, Call: began, Return: now()})
				op := porcupine.Operation{ClientId: id, Input: swap{read.Body, fmt.Sprint(id, "-", n)}, Call: now()}
				reply := replicas[replica].As(ecmtest.Curator).Post(obj+"/methods/put", op.Input.(swap).To, "If-Match", read.Header.Get("ETag"))
				op.Output, op.Return = reply.Status == 200, now()
				switch {
				case reply.Err != nil || reply.Status == 503:
					note(&unknown, op)
				case reply.Status == 200:
					stored[replica].Add(1)
					fallthrough
				case reply.Status == 409 || reply.Status == 412:
					note(&history, op)
				default:
					t.Errorf("a setter gave %d: %s", reply.Status, reply.Body)
				}
			}
		})
	}
	progress := func(replica int) {
		target := stored[replica].Load() + 15
		ecmtest.Eventually(t, fmt.Sprint("replica ", replica, " stores"), func() bool { return stored[replica].Load() >= target })
	}
	progress(2)
	replicas[2].Kill()
	progress(0)
	database.crash()
	replicas[0].Get("/readyz").Want(503)
	replicas[0].As(ecmtest.Reader).Get(obj+"/content").Want(503, "database").WantHeader("Retry-After", "1")
	replicas[0].Get("/healthz").Want(200)
	database.start()
	progress(0)
	replicas[1].As(ecmtest.Curator).Get("/healthz").Want(200)
	stop()
	clients.Wait()

	kept := map[string]bool{}
	for _, v := range ecmtest.Decode[struct{ Versions []struct{ SHA256 string } }](replicas[0].As(ecmtest.Reader).Get(obj + "/history").Want(200)).Versions {
		kept[v.SHA256] = true
	}
	isKept := func(op porcupine.Operation) bool {
		return kept[fmt.Sprintf("%x", sha256.Sum256([]byte(op.Input.(swap).To)))]
	}
	for _, op := range history {
		if op.Input.(swap).To != "" && op.Output != isKept(op) {
			t.Errorf("%+v was answered with %v, but the history says otherwise", op.Input, op.Output)
		}
	}
	// A setter that got no answer may have been stored at any later time.
	for _, op := range unknown {
		if isKept(op) {
			op.Output, op.Return = true, now()
			history = append(history, op)
		}
	}
	if result := porcupine.CheckOperationsTimeout(register, history, time.Minute); result != porcupine.Ok {
		t.Errorf("the history of %d operations is %s", len(history), result)
	}
	t.Logf("%d operations, %d versions, %d setters without an answer", len(history), len(kept), len(unknown))
}

func TestReplicasShareUsersPolicyModelsAndS3(t *testing.T) {
	testserver.EachS3(t, false, replicasShare)
}

func replicasShare(t *testing.T, s3 *testserver.S3) {
	flags := share(t, withEchoSetter(t), testserver.Postgres(t), useS3(t, s3))
	one, two := ecmtest.Spawn(t, flags...).As(ecmtest.Curator), ecmtest.Spawn(t, flags...).As(ecmtest.Curator)
	command := func(stdin string, args ...string) string { return ecmtest.Run(t, stdin, append(args, flags...)...) }
	becomes := func(what string, status int, call func() *ecmtest.Reply) {
		began := time.Now()
		ecmtest.Eventually(t, what, func() bool { return call().Status == status })
		t.Logf("%s after %v", what, time.Since(began).Round(time.Millisecond))
	}

	large := strings.Repeat("0123456789", 20_000)
	one.Post(obj+"/methods/put", large).Want(200)
	two.Get(obj+"/content").Want(200, large)
	two.Get(obj+"/content", "Range", "bytes=100003-100005").Want(206, "345")

	s3.Away.Store(true)
	two.Get("/readyz").Want(503)
	two.Get(obj+"/content").Want(503, "content store")
	two.Post(obj+"/methods/put", large+"more").Want(503, "content store")
	s3.Away.Store(false)
	becomes("S3 is used again", 200, func() *ecmtest.Reply { return two.Get("/readyz") })

	back := filepath.Join(t.TempDir(), "back")
	if summary := command("", "migrate", "--to-data", back); !strings.Contains(summary, "0 failed") || !strings.Contains(summary, "0 damaged") {
		t.Errorf("migrating back says: %s", summary)
	}
	if again := command("", "migrate", "--to-data", back); !strings.Contains(again, "Copied 0 objects") {
		t.Errorf("migrating again says: %s", again)
	}
	embedded := ecmtest.Spawn(t, "--data", back).As(ecmtest.Curator)
	embedded.Get(obj+"/content").Want(200, large)
	if got, want := embedded.Get(obj+"/history").Body, two.Get(obj+"/history").Want(200, `"user":"ada"`).Body; got != want {
		t.Errorf("the history was %s and is %s", want, got)
	}

	command(ecmtest.Composite(), "model", "put", string(ecmtest.Model), "-")
	becomes("a changed model is in force", 404, func() *ecmtest.Reply { return two.Get(obj + "/methods/put") })
	rules := filepath.Join(t.TempDir(), "policy.csv")
	ecmtest.Must(t, os.WriteFile(rules, []byte("p, ada, *, OBJ, *, deny\n"+command("", "policy", "get")), 0o600))
	command("", "policy", "put", rules)
	becomes("a revoked right is gone", 403, func() *ecmtest.Reply { return two.Get(obj + "/content") })
	command("", "user", "remove", "ada")
	becomes("a removed user is out", 401, func() *ecmtest.Reply { return one.Get("/ecm") })
}

func TestLinksAndSignInsWorkOnAnotherReplica(t *testing.T) {
	service := ecmtest.NewService(t, ecmtest.Echo)
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		ecmtest.Getter("link", `<resource url="`+service.URL+`"/><messagebody kind="text">${ecm.contentURL}</messagebody>`)))
	flags := share(t, data, testserver.Postgres(t), t.TempDir())
	one, two := ecmtest.Spawn(t, flags...), ecmtest.Spawn(t, flags...)

	link := one.As(ecmtest.Reader).Get(obj + "/methods/link").Want(200).Body
	two.Get(strings.TrimPrefix(link, one.URL)).Want(200, "original")

	signedIn := one.Post("/console/signin", "name=rae&password=correct+horse", "Content-Type", "application/x-www-form-urlencoded").Want(303)
	cookie, _, _ := strings.Cut(signedIn.Header.Get("Set-Cookie"), ";")
	two.Get("/console/objects/test:1").Want(303)
	two.Get("/console/objects/test:1", "Cookie", cookie).Want(200, "A title")
}
