package acceptance

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// BenchmarkGibibyte sends 1 GiB from a client to a service and back, and reports the server's peak memory.
func BenchmarkGibibyte(b *testing.B) {
	const size = 1 << 30
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n, _ := io.Copy(io.Discard, r.Body)
		_, _ = io.CopyN(w, zeros{}, n)
	}))
	defer service.Close()
	private := `<resource url="` + service.URL + `"/><messagebody kind="user"/>`
	for _, name := range []string{"getter", "setter"} {
		b.Run(name, func(b *testing.B) {
			p := ecmtest.Spawn(b, "--data", ecmtest.NewData(b).Declare(ecmtest.Methods("OBJ",
				`<method name="getter"><public><httpVerb>POST</httpVerb></public>`+private+`</method>`, ecmtest.Setter("setter", private))).Dir)
			idle := p.PeakMiB()
			b.SetBytes(size)
			for b.Loop() {
				response, err := p.As(ecmtest.Curator).Open("POST", "/ecm/test:1/datastreams/OBJ/methods/"+name, io.LimitReader(zeros{}, size))
				ecmtest.Must(b, err)
				if n, err := io.Copy(io.Discard, response.Body); n != size || err != nil {
					b.Fatalf("%s with %d bytes: %v", response.Status, n, err)
				}
				ecmtest.Must(b, response.Body.Close())
			}
			b.ReportMetric(p.PeakMiB(), "peak-MiB")
			b.ReportMetric(p.PeakMiB()/idle, "peak/idle")
		})
	}
}
