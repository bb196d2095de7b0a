package resultcache_test

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dsmethods/ecm/methods"
	. "github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/repository"
)

func cachedGetter(name, url, private string) string {
	return `<method name="` + name + `"><public><userparameter name="n" value="10"/></public><resource url="` + url + `?n=${n}"/>` +
		private + `<cache seconds="600"/></method>`
}

// sized answers with n bytes, and says how many unless the path is /chunked.
func sized(w http.ResponseWriter, r *http.Request) {
	n, err := strconv.Atoi(r.URL.Query().Get("n"))
	if err != nil {
		w.WriteHeader(http.StatusTeapot)
		return
	}
	if w.Header().Set("Content-Type", "text/plain"); r.URL.Path == "/chunked" {
		w.(http.Flusher).Flush()
	}
	_, _ = w.Write([]byte(strings.Repeat("0123456789", n/10+1)[:n]))
}

func TestCacheIsKeyedByAllOfTheCall(t *testing.T) {
	t.Parallel()
	service := NewService(t, sized)
	types := []string{Methods("OBJ",
		cachedGetter("plain", service.URL, ""),
		cachedGetter("personal", service.URL, `<header name="X-User" value="${username}"/>`),
		cachedGetter("sibling", service.URL, `<messagebody kind="datastream" from="DC"/>`),
		cachedGetter("link", service.URL, `<header name="X-Link" value="${ecm.sibling.DC.contentURL}"/>`),
		cachedGetter("pointer", service.URL, `<messagebody kind="datastream" from="POINTER"/>`),
		`<method name="posted"><public><httpVerb>POST</httpVerb></public><resource url="`+service.URL+`?n=1"/><messagebody kind="user"/><cache seconds="600"/></method>`,
		`<method name="brief"><resource url="`+service.URL+`?n=1"/><cache seconds="1"/></method>`,
		Setter("replace", `<resource url="`+service.URL+`?n=3"/>`),
	), Methods("DC", Setter("replace", `<resource url="${contentLocation}"/>`))}
	data := New(t).Declare(types...).SetRules("p, rae, *, DC, *, deny")
	_, err := data.Store.Write(t.Context(), repository.Write{PID: Object, Datastream: repository.Datastream{
		ID: "POINTER", Group: repository.External, State: repository.Active,
		Version: repository.Version{Location: "http://local.fedora.server/fedora/get/test:1/DC"},
	}})
	Must(t, err)
	server := data.Start()
	ada, rae, admin := server.As(Curator), server.As(Reader), server.As(Admin)
	calls := func(want int, what string, requests func()) {
		t.Helper()
		if got := service.Calls(requests); got != want {
			t.Errorf("%s: %d calls, want %d", what, got, want)
		}
	}
	both := func(method string) func() {
		return func() { ada.Call("OBJ/" + method).Want(200); admin.Call("OBJ/" + method).Want(200) }
	}
	calls(1, "two callers", both("plain"))
	calls(1, "a parameter", both("plain?n=5"))
	calls(2, "the user's name", both("personal"))
	calls(2, "failures", func() { ada.Call("OBJ/plain?n=x").Want(418); ada.Call("OBJ/plain?n=x").Want(418) })
	calls(2, "bodies", func() {
		for _, body := range []string{"a", strings.Repeat("b", 1<<20), "a", strings.Repeat("b", 1<<20)} {
			ada.Post("OBJ/posted", "", body).Want(200)
		}
	})
	calls(2, "bodies too large for a key", func() {
		for range 2 {
			if ada.Post("OBJ/posted", "", strings.Repeat("b", 1<<20+1)).Want(200); len(service.Last().Text) != 1<<20+1 {
				t.Error("the body did not arrive whole")
			}
		}
	})
	for _, method := range []string{"sibling", "link", "pointer"} {
		calls(1, method, both(method))
		rae.Call("OBJ/"+method).Want(403, "test:1/DC")
		ada.Call("DC/replace").Want(200)
		calls(1, method+" after a new version", both(method))
	}
	calls(0, "another datastream's version", both("plain"))
	ada.Call("OBJ/replace").Want(200)
	calls(1, "a new version", both("plain"))

	_, err = data.Store.Write(t.Context(), repository.Write{PID: Model, Datastream: repository.NewCompositeModel(),
		Content: strings.NewReader(strings.Replace(Composite(types...), "A setter.", "Anew.", 1))})
	Must(t, err)
	ada.List("OBJ").Want(200, "Anew.")
	calls(1, "a new model", both("plain"))

	ada.Call("OBJ/brief").Want(200)
	before := len(service.Received())
	Eventually(t, "a result expires", func() bool { ada.Call("OBJ/brief").Want(200); return len(service.Received()) > before })
}

func TestCacheIsBounded(t *testing.T) {
	t.Parallel()
	service := NewService(t, sized)
	data := New(t).Declare(Methods("OBJ", cachedGetter("told", service.URL, ""), cachedGetter("chunked", service.URL+"/chunked", "")))
	data.Options.MaxCached, data.Options.CacheSize = 1000, 10000
	ada := data.Start().As(Curator)
	for _, method := range []string{"told", "chunked"} {
		for size, want := range map[int]int{1000: 1, 1001: 2} {
			before := len(service.Received())
			for range 2 {
				if body := ada.Call("OBJ/" + method + "?n=" + strconv.Itoa(size)).Want(200).Body; len(body) != size {
					t.Errorf("%s: %d bytes, want %d", method, len(body), size)
				}
			}
			if calls := len(service.Received()) - before; calls != want {
				t.Errorf("%s, %d bytes: %d calls, want %d", method, size, calls, want)
			}
		}
	}
	if ada.CallWith("OBJ/told?n=1001", methods.Call{Range: "bytes=1-2"}); service.Last().Header.Get("Range") != "bytes=1-2" {
		t.Error("the Range for a result that is not kept did not reach the service")
	}
	before := len(service.Received())
	for i := range 80 {
		ada.Call("OBJ/told?n=" + strconv.Itoa(900+i%40)).Want(200)
	}
	if hits := 80 - (len(service.Received()) - before); hits > 20 {
		t.Errorf("%d results of 900 bytes were kept in 10,000", hits)
	}
}

func TestIdenticalCallsShareARequest(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	var arrived atomic.Int64
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if arrived.Add(1) == 1 {
			<-r.Context().Done()
			return
		}
		<-release
		sized(w, r)
	})
	ada := New(t).Declare(Methods("OBJ", cachedGetter("slow", service.URL, ""))).Start().As(Curator)

	// The first caller leaves, which must not fail those who wait behind it.
	first := ada
	var leave context.CancelFunc
	first.Context, leave = context.WithCancel(ada.Context)
	var callers sync.WaitGroup
	callers.Go(func() { first.Call("OBJ/slow") })
	Eventually(t, "the first call arrives", func() bool { return arrived.Load() == 1 })
	replies := make([]*Reply, 20)
	for i := range replies {
		callers.Go(func() { replies[i] = ada.Call("OBJ/slow") })
	}
	leave()
	Eventually(t, "another takes over", func() bool { return arrived.Load() >= 2 })
	close(release)
	callers.Wait()
	for _, reply := range replies {
		reply.Want(200, "0123456789")
	}
	if arrived.Load() != 2 {
		t.Errorf("%d requests, want 2", arrived.Load())
	}
}
