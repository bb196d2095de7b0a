package acceptance

import (
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

const ownMethods = "/ecm/test:1/datastreams/OBJ/methods/"

func gathering(href string) string {
	return `<pipeline xmlns:os="http://ns.opensocial.org/2008/markup"><os:HttpRequest key="k" href="` + href + `"/></pipeline>`
}

func TestMemoryBudgetIsShared(t *testing.T) {
	text := `"` + strings.Repeat("x", 1<<20) + `"`
	holding, release := make(chan struct{}), make(chan struct{})
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/hold" {
			close(holding)
			<-release
		}
		ecmtest.Answer("application/json", text)(w, r)
	})
	resource := `<resource url="` + service.URL + `"/>`
	c := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		ecmtest.Getter("holds", gathering(service.URL)+`<resource url="`+service.URL+`/hold"/>`), ecmtest.Getter("streams", resource),
		ecmtest.Getter("gathers", gathering(service.URL)), ecmtest.Getter("picks", resource+`<result jq="length"/>`), ecmtest.Getter("caches", resource+`<cache seconds="60"/>`),
	)).Start("--max-memory", "2MiB").As(ecmtest.Curator)
	large := []func() *ecmtest.Reply{
		func() *ecmtest.Reply { return c.Get(ownMethods + "gathers") },
		func() *ecmtest.Reply { return c.Get(ownMethods + "picks") },
		func() *ecmtest.Reply { return c.Get(ownMethods + "caches") },
		func() *ecmtest.Reply {
			return c.Do("PUT", "/fedora/objects/test:1/datastreams/DC", "<a>"+text+"</a>", "Content-Type", "text/xml")
		},
	}
	var held sync.WaitGroup
	held.Go(func() { c.Get(ownMethods + "holds") })
	<-holding
	for _, call := range large {
		if reply := call(); reply.Status != 503 || reply.Header.Get("Retry-After") != "1" || !strings.Contains(reply.Body, "--max-memory") {
			t.Errorf("got %d with %v: %.200s", reply.Status, reply.Header, reply.Body)
		}
	}
	if reply := c.Get(ownMethods + "streams"); reply.Body != text {
		t.Errorf("a stream got %d", reply.Status)
	}
	close(release)
	held.Wait()
	for _, call := range large {
		ecmtest.Eventually(t, "the memory is given back", func() bool { return call().Status == 200 })
	}
}

// BenchmarkTenfoldLoad caps the server's memory at 1.5 GiB, and calls a pipeline that gathers 8 MiB
// from 8 clients and from 80. With the budget lifted, the heavier load should end the server.
func BenchmarkTenfoldLoad(b *testing.B) {
	answer := "[" + strings.Repeat(`"`+strings.Repeat("x", 1021)+`",`, 8<<10) + "0]"
	service := ecmtest.NewService(b, ecmtest.Answer("application/json", answer))
	for _, c := range []struct {
		clients int
		budget  string
	}{{8, "512MiB"}, {80, "512MiB"}, {80, "1TiB"}} {
		b.Run(fmt.Sprint(c.clients, "-clients-", c.budget), func(b *testing.B) {
			data := ecmtest.NewData(b).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("gathers", gathering(service.URL))))
			p := ecmtest.SpawnCommand(b, exec.Command("sh", "-c", `ulimit -d 1572864 && exec "$@"`, "sh",
				ecmtest.Binary(b), "serve", "--listen", "127.0.0.1:0", "--data", data.Dir, "--max-memory", c.budget))
			client := p.As(ecmtest.Reader)
			client.Get("/ecm").Want(200)
			var served, refused, lost atomic.Int64
			for b.Loop() {
				var clients sync.WaitGroup
				for range c.clients {
					clients.Go(func() {
						for range 10 {
							response, err := client.Open("GET", ownMethods+"gathers", nil)
							if err == nil {
								_, err = io.Copy(io.Discard, response.Body)
								_ = response.Body.Close()
							}
							switch {
							case err == nil && response.StatusCode == 200:
								served.Add(1)
							case err == nil && response.StatusCode == 503 && response.Header.Get("Retry-After") != "":
								refused.Add(1)
							default:
								lost.Add(1)
							}
						}
					})
				}
				clients.Wait()
			}
			b.ReportMetric(float64(served.Load()), "served")
			b.ReportMetric(float64(refused.Load()), "refused")
			b.ReportMetric(float64(lost.Load()), "lost")
			if lost.Load() == 0 {
				b.ReportMetric(p.PeakMiB(), "peak-MiB")
			} else if c.budget != "1TiB" {
				b.Error("calls were neither served nor refused")
			}
		})
	}
}
