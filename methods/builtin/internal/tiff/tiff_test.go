package tiff

import (
	"bufio"
	"bytes"
	"compress/lzw"
	"image"
	"io"
	"math/rand/v2"
	"testing"

	xlzw "golang.org/x/image/tiff/lzw"

	"github.com/dsmethods/ecm/methods/builtin/internal/imagetest"
)

func section(file []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file)))
}

func FuzzSource(f *testing.F) {
	imagetest.Seed(f, "testdata/*.tif")
	f.Fuzz(func(t *testing.T, file []byte) {
		if source, err := Source(section(file), 1); err == nil {
			imagetest.DrawOrRefuse(t, source)
		}
	})
}

func readLZW(data []byte) ([]byte, error) {
	var r lzwReader
	r.reset(bufio.NewReader(bytes.NewReader(data)))
	return io.ReadAll(&r)
}

func FuzzLZW(f *testing.F) {
	f.Add([]byte("\x80\x01\xe0\x40\x80\x44\x08\x0c\x06\x80\x80"))
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := readLZW(data)
		want, otherErr := io.ReadAll(xlzw.NewReader(bytes.NewReader(data), xlzw.MSB, 8))
		if otherErr == nil && data[0] == 0x80 && (err != nil || !bytes.Equal(got, want)) {
			t.Errorf("%x (%v), want %x", got, err, want)
		}
	})
}

// The kind from before TIFF 5 is that of GIF.
func TestOldLZW(t *testing.T) {
	want, random := make([]byte, 200_000), rand.New(rand.NewPCG(1, 2))
	for i := range want[:100_000] {
		want[i] = byte(random.IntN(4))
	}
	var data bytes.Buffer
	w := lzw.NewWriter(&data, lzw.LSB, 8)
	if _, err := w.Write(want); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	if got, err := readLZW(data.Bytes()); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%d bytes, %v", len(got), err)
	}
}

func TestAFileThatIsCutOffIsNotDrawn(t *testing.T) {
	for compression, strip := range map[uint32]string{1: "\x00", 2: "\x98", 3: "\x00\x19\x80", 4: "\x80", 5: "\x80\x00\x00", 32773: "\x00\x00"} {
		for _, rows := range []uint32{1, 500} {
			source, err := Source(section(imagetest.TIFF([]byte(strip), map[uint16]uint32{256: 8, 257: rows, 259: compression})), 1)
			if err == nil {
				_, err = source.Plan(image.Pt(1, 1)).Draw(t.Context())
			}
			if (err == nil) != (rows == 1) {
				t.Errorf("compression %d, with data for one row of %d: %v", compression, rows, err)
			}
		}
	}
}
