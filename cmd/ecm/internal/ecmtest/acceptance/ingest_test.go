//go:build linux

package acceptance

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

// smallFiles makes a folder of files of 2 KiB, a thousand to each folder within it.
func smallFiles(t testing.TB, count int) string {
	dir := t.TempDir()
	for i := range count {
		box := filepath.Join(dir, fmt.Sprint("box", i/1000))
		ecmtest.Must(t, os.MkdirAll(box, 0o700))
		ecmtest.Must(t, os.WriteFile(filepath.Join(box, fmt.Sprint(i, ".gif")), fmt.Appendf(nil, "GIF89a\x00%2040d", i), 0o600))
	}
	return dir
}

func TestAnIngestThatIsKilledAddsNothingTwice(t *testing.T) {
	const count = 1500
	args := []string{"ingest", "--data", t.TempDir(), "--namespace", "my", smallFiles(t, count)}
	for _, lines := range []int{1, 150} {
		run := exec.Command(ecmtest.Binary(t), args...)
		out, err := run.StdoutPipe()
		ecmtest.Must(t, err)
		ecmtest.Must(t, run.Start())
		for in := bufio.NewScanner(out); lines > 0 && in.Scan(); {
			lines--
		}
		ecmtest.Must(t, run.Process.Kill())
		_ = run.Wait() // it reports the kill
	}
	var last struct{ New, Unchanged, Updated int }
	ecmtest.Must(t, json.Unmarshal([]byte(ecmtest.Run(t, "", append(args, "--json")...)), &last))
	if last.New == 0 || last.Unchanged < 151 || last.New+last.Unchanged != count {
		t.Errorf("the last run gave %+v", last)
	}
	out := t.TempDir()
	ecmtest.Run(t, "", "export", "--data", args[2], "--out", out)
	if objects, _ := filepath.Glob(filepath.Join(out, "my_*")); len(objects) != count {
		t.Errorf("%d objects from %d files", len(objects), count)
	}
}

// BenchmarkIngest compares ecm ingest with ecm import of the same objects as FOXML, and its memory with that for five times the files.
func BenchmarkIngest(b *testing.B) {
	measure := func(args ...string) (seconds, peakMiB float64) {
		run, start := exec.Command(ecmtest.Binary(b), args...), time.Now()
		var complaints strings.Builder
		if run.Stderr = &complaints; run.Run() != nil {
			b.Fatal(&complaints)
		}
		return time.Since(start).Seconds(), float64(run.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1024
	}
	const count = 10_000
	files, data, foxml := smallFiles(b, count), b.TempDir(), b.TempDir()
	measure("ingest", "--data", data, "--namespace", "my", files)
	measure("export", "--data", data, "--out", foxml)
	var ingesting, importing, peak float64
	for b.Loop() {
		seconds, mib := measure("ingest", "--data", b.TempDir(), "--namespace", "my", files)
		ingesting, peak = ingesting+seconds, max(peak, mib)
		seconds, _ = measure("import", "--data", b.TempDir(), foxml)
		importing += seconds
	}
	_, largePeak := measure("ingest", "--data", b.TempDir(), "--namespace", "my", smallFiles(b, 5*count))
	b.ReportMetric(count*float64(b.N)/ingesting, "files/s")
	b.ReportMetric(importing/ingesting, "rate/import")
	b.ReportMetric(peak, "peak-MiB")
	b.ReportMetric(largePeak/peak, "5x-peak/peak")
}
