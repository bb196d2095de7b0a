package jpeg

import (
	"bytes"
	"errors"
	stdjpeg "image/jpeg"
	"image/png"
	"io"
	"os"
	"testing"

	"github.com/dsmethods/ecm/methods/builtin/internal/imagetest"
)

func section(file []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file)))
}

func TestAgainstTheStandardLibrary(t *testing.T) {
	for _, name := range []string{"baseline", "progressive", "subsampled"} {
		file, err := os.ReadFile("testdata/" + name + ".jpg")
		source, noSource := Source(section(file))
		other, noOther := stdjpeg.Decode(bytes.NewReader(file))
		if err := errors.Join(err, noSource, noOther); err != nil {
			t.Fatal(err)
		}
		picture, err := source.Plan(source.Size).Draw(t.Context())
		var got, want bytes.Buffer
		if err != nil || png.Encode(&got, picture) != nil || png.Encode(&want, other) != nil {
			t.Fatal(err)
		}
		if _, most := imagetest.Difference(t, got.Bytes(), want.Bytes()); most > 4 {
			t.Errorf("%s: a sample differs by %.1f", name, most)
		}
		for length := range len(file) - 3 {
			if source, err = Source(section(file[:length])); err == nil {
				_, err = source.Plan(source.Size).Draw(t.Context())
			}
			if err == nil {
				t.Fatalf("%s was drawn from %d of its %d bytes", name, length, len(file))
			}
		}
	}
}

func FuzzSource(f *testing.F) {
	imagetest.Seed(f, "testdata/*.jpg")
	f.Fuzz(func(t *testing.T, file []byte) {
		if source, err := Source(section(file)); err == nil {
			imagetest.DrawOrRefuse(t, source)
		}
	})
}
