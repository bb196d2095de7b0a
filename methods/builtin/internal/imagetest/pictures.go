package imagetest

import (
	"bytes"
	"errors"
	"image"
	"image/color"
	"image/png"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

// Scene has gradients, hard edges and no symmetry, so that a wrong colour, place or turn shows.
func Scene(width, height int) *image.NRGBA {
	picture := image.NewNRGBA(image.Rect(0, 0, width, height))
	for y := range height {
		for x := range width {
			c := color.NRGBA{uint8(40 + 180*x/width), uint8(200 - 150*y/height), uint8(128 + 80*math.Sin(float64(x+2*y)/23)), 255}
			if x < width/3 && y < height/4 {
				c = color.NRGBA{0xC8, 0x32, 0x28, 255}
			} else if y > height/2 && (x*x/width+y/2)/9%2 == 0 {
				c = color.NRGBA{30, 30, 40, 255}
			}
			picture.SetNRGBA(x, y, c)
		}
	}
	return picture
}

// Missing skips a test that needs something from outside, but fails it in CI, which installs everything.
func Missing(t testing.TB, what string) {
	t.Helper()
	end := t.Skip
	if os.Getenv("CI") != "" {
		end = t.Fatal
	}
	end(what, "is not installed")
}

// Folder is where outside programs make files.
type Folder string

// NewFolder returns a folder that holds the picture as in.png. It skips the test where one of the programs is missing.
func NewFolder(t testing.TB, picture image.Image, programs ...string) Folder {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Missing(t, program)
		}
	}
	var file bytes.Buffer
	dir := t.TempDir()
	if err := errors.Join(png.Encode(&file, picture), os.WriteFile(filepath.Join(dir, "in.png"), file.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	return Folder(dir)
}

// Run runs a line of shell in the folder, and returns its output.
func (f Folder) Run(t testing.TB, line string) []byte {
	t.Helper()
	var complaints bytes.Buffer
	command := exec.CommandContext(t.Context(), "sh", "-c", line)
	command.Dir, command.Stderr = string(f), &complaints
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", line, err, &complaints)
	}
	return out
}

// Difference compares two PNG files of one size, and returns the mean and the largest difference of a sample, from 0 to 255.
func Difference(t testing.TB, got, want []byte) (mean, most float64) {
	t.Helper()
	a, errA := png.Decode(bytes.NewReader(got))
	b, errB := png.Decode(bytes.NewReader(want))
	if err := errors.Join(errA, errB); err != nil {
		t.Fatalf("%v: %.200q", err, got)
	} else if a.Bounds() != b.Bounds() {
		t.Fatalf("the size is %v, want %v", a.Bounds().Max, b.Bounds().Max)
	}
	samples := func(c color.Color) [4]uint32 {
		r, g, b, a := c.RGBA()
		return [4]uint32{r, g, b, a}
	}
	for y := range a.Bounds().Dy() {
		for x := range a.Bounds().Dx() {
			other := samples(b.At(x, y))
			for i, sample := range samples(a.At(x, y)) {
				d := math.Abs(float64(sample)-float64(other[i])) / 257
				mean, most = mean+d, max(most, d)
			}
		}
	}
	return mean / float64(3*raster.Area(a.Bounds().Size())), most
}

// Seed adds the files that match a pattern to a fuzz test.
func Seed(f *testing.F, pattern string) {
	names, _ := filepath.Glob(pattern)
	if len(names) == 0 {
		f.Fatalf("no file matches %s", pattern)
	}
	for _, name := range names {
		file, err := os.ReadFile(name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(file)
	}
}

// DrawOrRefuse fails where a decoder panics, or gives a picture of the wrong size. It passes over images that would take long.
func DrawOrRefuse(t *testing.T, source raster.Source) {
	for _, side := range []int{2, 64} {
		size := source.Fit(image.Pt(side, side))
		if plan := source.Plan(size); plan.Read < 200_000 {
			if picture, err := plan.Draw(t.Context()); errors.Is(err, raster.ErrPanic) || err == nil && picture.Rect.Max != size {
				t.Fatalf("for %v: %v", size, err)
			}
		}
	}
}
