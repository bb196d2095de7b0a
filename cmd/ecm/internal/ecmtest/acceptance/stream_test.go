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
		if n, err := io.Copy(io.Discard, r.Body); n >= size && err == nil {
			_, _ = io.CopyN(w, zeros{}, size)
		}
	}))
	defer service.Close()
	const user = `<messagebody kind="user"/>`
	resource := `<resource url="` + service.URL + `"/>`
	for _, c := range []struct{ name, kind, private string }{
		{"getter", "getter", resource + user},
		{"setter", "setter", resource + user},
		{"multipart", "getter", resource + `<messagebody kind="multipart"><part name="file" kind="user"/></messagebody>`},
		{"base64", "getter", resource + `<messagebody kind="text" base64="user">{"file": "${ecm.base64}"}</messagebody>`},
		{"steps", "setter", `<step>` + resource + user + `</step>` + resource + `<messagebody kind="previous"/>`},
	} {
		b.Run(c.name, func(b *testing.B) {
			p := ecmtest.Spawn(b, "--data", ecmtest.NewData(b).Declare(ecmtest.Methods("OBJ",
				`<method name="send"><public><type>`+c.kind+`</type><httpVerb>POST</httpVerb></public>`+c.private+`</method>`)).Dir)
			idle := p.PeakMiB()
			b.SetBytes(size)
			for b.Loop() {
				response, err := p.As(ecmtest.Curator).Open("POST", "/ecm/test:1/datastreams/OBJ/methods/send", io.LimitReader(zeros{}, size))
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
