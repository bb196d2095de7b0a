package acceptance

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

var ocflObjects = flag.Int("ocfl-objects", 100_000, "objects in the larger store of BenchmarkOCFLGrowth; the smaller has a tenth")

// usage is what a command took.
type usage struct{ seconds, cpu, mib float64 }

var peakMemory = regexp.MustCompile(`VmHWM:\s+(\d+) kB`)

// measure watches /proc, because the peak that wait reports includes this process's own.
func measure(b *testing.B, program string, args ...string) (u usage) {
	var output strings.Builder
	cmd, ended, start := exec.Command(program, args...), make(chan error, 1), time.Now()
	cmd.Stdout, cmd.Stderr = &output, &output
	ecmtest.Must(b, cmd.Start())
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case err := <-ended:
			if err != nil {
				b.Fatalf("%v: %v: %.1000s", args, err, &output)
			}
			u.seconds, u.cpu = time.Since(start).Seconds(), (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
			return u
		case <-time.After(50 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
			if match := peakMemory.FindSubmatch(status); match != nil {
				kib, _ := strconv.ParseFloat(string(match[1]), 64)
				u.mib = kib / 1024
			}
		}
	}
}

// BenchmarkOCFLGrowth exports a store, exports it again, and imports the result, at two sizes. Set TMPDIR to a
// file system in memory: on a disk, the system may keep the small archive in its cache and not the large one.
func BenchmarkOCFLGrowth(b *testing.B) {
	ecm, data := ecmtest.Binary(b), ecmtest.NewData(b)
	var small []usage
	filled := 0
	for _, objects := range []int{*ocflObjects / 10, *ocflObjects} {
		var writers errgroup.Group
		for writers.SetLimit(256); filled < objects; filled++ {
			r := repository.NewRecord(repository.PID(fmt.Sprint("my:", filled)), fmt.Sprint("Object ", filled)).
				Add("OBJ", repository.Managed, repository.Version{MIMEType: "image/png"}, fmt.Appendf(nil, "%1000d", filled))
			writers.Go(func() error { return data.Store.Ingest(b.Context(), r) })
		}
		ecmtest.Must(b, writers.Wait())
		root := b.TempDir()
		export := []string{"export", "--data", data.Dir, "--format", "ocfl", "--out", root}
		took := []usage{measure(b, ecm, export...), measure(b, ecm, export...), measure(b, ecm, "import", "--data", b.TempDir(), root)}
		if small == nil {
			small = took
		}
		for i, u := range took {
			fmt.Printf("%-13s %7d objects: %6.1f s (%4.1f×), CPU %6.1f s (%4.1f×), %3.0f MiB (%.2f×)\n", []string{"export", "second export", "import"}[i],
				objects, u.seconds, u.seconds/small[i].seconds, u.cpu, u.cpu/small[i].cpu, u.mib, u.mib/small[i].mib)
		}
	}
}

// BenchmarkOCFLLargeContent moves 1 GiB, in turn with cp and sha512sum. Those do not wait for the disk, and ecm does.
func BenchmarkOCFLLargeContent(b *testing.B) {
	ecm, data, r := ecmtest.Binary(b), ecmtest.NewData(b), repository.NewRecord("my:1", "").Add("OBJ", repository.Managed, repository.Version{}, nil)
	r.Datastreams[1].Versions[0].Open = func(context.Context) (io.ReadCloser, error) {
		return io.NopCloser(io.LimitReader(rand.NewChaCha8([32]byte{}), 1<<30)), nil
	}
	data.Ingest(r)
	blobs, _ := filepath.Glob(filepath.Join(data.Dir, "blobs", "??", "??", "*"))
	var exports, imports []float64
	var peak float64
	for b.Loop() {
		dir := b.TempDir()
		plain := measure(b, "sh", "-c", `cp --reflink=never "$0" "$1" && sha512sum "$1"`, blobs[0], dir+"/copy")
		ecmtest.Must(b, os.Remove(dir+"/copy"))
		out := measure(b, ecm, "export", "--data", data.Dir, "--format", "ocfl", "--out", dir+"/root")
		in := measure(b, ecm, "import", "--data", dir+"/store", dir+"/root")
		exports, imports, peak = append(exports, plain.seconds/out.seconds), append(imports, plain.seconds/in.seconds), max(peak, out.mib, in.mib)
		b.Logf("cp and sha512sum %+.1f, export %+.1f, import %+.1f", plain, out, in)
		ecmtest.Must(b, os.RemoveAll(dir))
	}
	b.ReportMetric(slices.Sorted(slices.Values(exports))[len(exports)/2], "export-rate/cp")
	b.ReportMetric(slices.Sorted(slices.Values(imports))[len(imports)/2], "import-rate/cp")
	b.ReportMetric(peak, "MiB")
}
