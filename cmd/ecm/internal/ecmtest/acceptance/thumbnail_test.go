package acceptance

import (
	"image/jpeg"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

// BenchmarkThumbnail posts large images to the server, in turn with vipsthumbnail on the same file, and compares the medians.
func BenchmarkThumbnail(b *testing.B) {
	dir := b.TempDir()
	run := func(b *testing.B, program string, args ...string) {
		command := exec.Command(ecmtest.Program(b, program), args...)
		command.Dir = dir
		if out, err := command.CombinedOutput(); err != nil {
			b.Fatalf("%s: %v: %s", program, err, out)
		}
	}
	// Clouds with grain compress about as badly as a scan does.
	run(b, "sh", "-ec", `for i in 1 2 3; do vips perlin c$i.v 6000 4000 --cell-size ${i}00 --uchar --seed $i; done
		vips bandjoin "c1.v c2.v c3.v" clouds.v; vips gaussnoise grain.v 6000 4000 --mean 0 --sigma 4
		vips add clouds.v grain.v sum.v; vips cast sum.v bytes.v uchar; vips copy bytes.v scan.v --interpretation srgb; rm c?.v grain.v sum.v`)
	for _, c := range []struct {
		name, file, options string
		copies              string // across and down
	}{
		{"TIFF", "f.tif", "", "1"},
		{"LZW", "f.tif", "[compression=lzw]", "1"},
		{"Deflate", "f.tif", "[compression=deflate]", "1"},
		{"pyramid", "f.tif", "[compression=jpeg,Q=85,tile,pyramid]", "1"},
		{"JPEG", "f.jpg", "[Q=92]", "1"},
		{"progressive", "f.jpg", "[Q=92,interlace]", "1"},
		{"600MP", "f.tif", "[compression=lzw,tile,bigtiff]", "5"},
	} {
		b.Run(c.name, func(b *testing.B) {
			run(b, "vips", "replicate", "scan.v", c.file+c.options, c.copies, c.copies)
			p := ecmtest.Spawn(b, "--data", ecmtest.NewData(b).Dir, "--max-body", "4GiB")
			var ours, theirs []time.Duration
			for b.Loop() {
				file, err := os.Open(filepath.Join(dir, c.file))
				ecmtest.Must(b, err)
				start := time.Now()
				response, err := p.As(ecmtest.Curator).Open("POST", "/services/thumbnail", file)
				ecmtest.Must(b, err)
				if picture, err := jpeg.Decode(response.Body); err != nil || picture.Bounds().Dx() != 200 {
					b.Fatalf("%s: %v", response.Status, err)
				}
				ecmtest.Must(b, response.Body.Close())
				ours, start = append(ours, time.Since(start)), time.Now()
				run(b, "vipsthumbnail", c.file, "--size", "200", "-o", "small.jpg")
				theirs = append(theirs, time.Since(start))
			}
			median := func(all []time.Duration) float64 { return slices.Sorted(slices.Values(all))[len(all)/2].Seconds() }
			b.ReportMetric(1000*median(ours), "ms")
			b.ReportMetric(median(ours)/median(theirs), "ecm/vips")
			b.ReportMetric(p.PeakMiB(), "peak-MiB")
		})
	}
}
