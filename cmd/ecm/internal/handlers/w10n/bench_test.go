package w10n_test

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

const gibibyte = 1 << 30

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// largeNetCDF has the floats u(1024, 512, 512).
func largeNetCDF() io.Reader {
	header := []byte("CDF\x01")
	for _, n := range []uint32{0, 10, 2, 1, 't' << 24, 1024, 1, 'x' << 24, 512, 0, 0, 11, 1, 1, 'u' << 24, 3, 0, 1, 1, 0, 0, 5, gibibyte, 100} {
		header = binary.BigEndian.AppendUint32(header, n)
	}
	return io.MultiReader(bytes.NewReader(header), io.LimitReader(zeros{}, gibibyte))
}

// largeZIP has 4,096 members of 256 KiB.
func largeZIP() io.Reader {
	r, w := io.Pipe()
	go func() {
		out := zip.NewWriter(w)
		var err error
		for i := 0; i < 4096 && err == nil; i++ {
			var member io.Writer
			if member, err = out.CreateHeader(&zip.FileHeader{Name: fmt.Sprint("m", i)}); err == nil {
				_, err = io.CopyN(member, zeros{}, gibibyte/4096)
			}
		}
		w.CloseWithError(errors.Join(err, out.Close()))
	}()
	return r
}

// bytesRead is all that a process has read so far, from files and sockets.
func bytesRead(b *testing.B, p *ecmtest.Process) (n float64) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", p.Cmd.Process.Pid))
	if err == nil {
		_, err = fmt.Sscanf(string(text), "rchar: %f", &n)
	}
	if err != nil {
		b.Skipf("the system does not tell what a process has read: %v", err)
	}
	return n
}

// BenchmarkGibibyte asks the real binary for parts of 1 GiB files, and reports what it reads and its peak memory.
func BenchmarkGibibyte(b *testing.B) {
	data := ecmtest.NewData(b).Ingest(repository.NewRecord("data:1", ""))
	for id, content := range map[repository.DSID]io.Reader{"NC": largeNetCDF(), "ZIP": largeZIP()} {
		_, err := data.Store.Write(b.Context(), repository.Write{PID: "data:1", Content: content,
			Datastream: repository.Datastream{ID: id, Group: repository.Managed, State: repository.Active, Version: untyped()}})
		ecmtest.Must(b, err)
	}
	for _, c := range []struct{ name, verb, path, body string }{
		{"slice", "GET", "NC/u[500:504,10:14,20:24]", ""},
		{"member", "GET", "ZIP/m2000[]", ""},
		{"all raw", "GET", "NC/u[]?output=raw", ""},
		{"an eighth as JSON", "GET", "NC/u[:128]", ""},
		{"put", "PUT", "NC/u[500,10,20:22]", "[1,2]"},
	} {
		b.Run(c.name, func(b *testing.B) {
			p := ecmtest.Spawn(b, "--data", data.Dir, "--access-log=false")
			before, sent := bytesRead(b, p), int64(0)
			for b.Loop() {
				response, err := p.As(ecmtest.Curator).Open(c.verb, root+c.path, strings.NewReader(c.body))
				ecmtest.Must(b, err)
				if sent, err = io.Copy(io.Discard, response.Body); response.StatusCode != 200 || err != nil {
					b.Fatalf("%s: %v", response.Status, err)
				}
				ecmtest.Must(b, response.Body.Close())
			}
			read := (bytesRead(b, p) - before) / float64(b.N)
			b.ReportMetric(read/1024, "KiB-read/op")
			b.ReportMetric(read/gibibyte, "read/file")
			b.ReportMetric(float64(sent)/1024, "KiB-sent/op")
			b.ReportMetric(p.PeakMiB(), "peak-MiB")
		})
	}
}
