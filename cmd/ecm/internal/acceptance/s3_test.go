package acceptance

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository/repotest/testserver"
)

// BenchmarkPastFiveGiBInS3 stores more than S3 takes or copies in one piece, and reads it back against its
// checksum. The bucket is in this process's memory, so run it once, with GOMEMLIMIT=17GiB.
func BenchmarkPastFiveGiBInS3(b *testing.B) {
	const size = 5<<30 + 1<<20
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.CopyN(w, zeros{}, size) }))
	defer service.Close()
	_, place := startS3(b)
	data := ecmtest.NewData(b).Declare(ecmtest.Methods("OBJ", ecmtest.Setter("fill", `<resource url="`+service.URL+`"/>`)))
	p := ecmtest.Spawn(b, share(b, data, testserver.Postgres(b), place)...)
	idle := p.PeakMiB()
	b.SetBytes(size)
	for b.Loop() {
		response, err := p.As(ecmtest.Curator).Open("POST", obj+"/methods/fill", nil)
		ecmtest.Must(b, err)
		if n, err := io.Copy(io.Discard, response.Body); n != size || err != nil {
			b.Fatalf("%s with %d bytes: %v", response.Status, n, err)
		}
		ecmtest.Must(b, response.Body.Close())
	}
	b.ReportMetric(p.PeakMiB(), "peak-MiB")
	b.ReportMetric(p.PeakMiB()/idle, "peak/idle")
}
