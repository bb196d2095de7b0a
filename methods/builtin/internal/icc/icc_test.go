package icc

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
)

// profile makes a profile from pairs of a tag's name and its content.
func profile(spaces string, tags ...string) []byte {
	p := make([]byte, 128)
	copy(p[16:], spaces)
	copy(p[36:], "acsp")
	p = binary.BigEndian.AppendUint32(p, uint32(len(tags)/2))
	contents := ""
	for tag := range slices.Chunk(tags, 2) {
		p = binary.BigEndian.AppendUint32(append(p, tag[0]...), uint32(132+6*len(tags)+len(contents)))
		p, contents = binary.BigEndian.AppendUint32(p, uint32(len(tag[1]))), contents+tag[1]
	}
	return append(p, contents...)
}

func numbers(values ...float64) (s string) {
	for _, v := range values {
		s += string(binary.BigEndian.AppendUint32(nil, uint32(int32(math.Round(v*65536)))))
	}
	return s
}

const (
	reserved = "\x00\x00\x00\x00"
	identity = "curv" + reserved + reserved
)

var (
	gamma18  = "para" + reserved + reserved + numbers(1.8)
	proPhoto = profile("RGB XYZ ", "rTRC", gamma18, "gTRC", gamma18, "bTRC", gamma18,
		"rXYZ", "XYZ "+reserved+numbers(0.7977, 0.2880, 0), "gXYZ", "XYZ "+reserved+numbers(0.1352, 0.7119, 0), "bXYZ", "XYZ "+reserved+numbers(0.0313, 0.0001, 0.8249))
	linearGrey = profile("GRAYXYZ ", "kTRC", identity)
	// lightness is a grey whose table goes from black to white in CIELAB.
	lightness = profile("GRAYLab ", "A2B0", "mAB "+reserved+"\x01\x03\x00\x00"+"\x00\x00\x00\x20"+reserved+reserved+"\x00\x00\x00\x44"+"\x00\x00\x00\x20"+
		identity+identity+identity+"\x02\x00\x00\x00"+reserved+reserved+reserved+"\x01\x00\x00\x00"+"\x00\x80\x80\xff\x80\x80")
	lightness16 = profile("GRAYLab ", "A2B0", "mft2"+reserved+"\x01\x03\x02\x00"+numbers(1, 0, 0, 0, 1, 0, 0, 0, 1)+"\x00\x02\x00\x02"+
		"\x00\x00\xff\xff"+"\x00\x00\x80\x00\x80\x00\xff\x00\x80\x00\x80\x00"+"\x00\x00\xff\xff\x00\x00\xff\xff\x00\x00\xff\xff")
)

func TestColours(t *testing.T) {
	for name, c := range map[string]struct {
		profile []byte
		in      []float32
		want    [3]float32
	}{
		"ProPhoto":      {proPhoto, []float32{0x86 / 255.0, 0x40 / 255.0, 0x26 / 255.0}, [3]float32{0xC8, 0x32, 0x28}},
		"linear grey":   {linearGrey, []float32{0.5}, [3]float32{188, 188, 188}},
		"a table":       {lightness, []float32{0.5}, [3]float32{119, 119, 119}},
		"an older kind": {lightness16, []float32{0.5}, [3]float32{119, 119, 119}},
	} {
		transform, err := Parse(c.profile, len(c.in))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		for i, got := range transform(c.in) {
			if math.Abs(float64(255*got-c.want[i])) > 2 {
				t.Errorf("%s: sample %d is %.1f, want %v", name, i, 255*got, c.want[i])
			}
		}
	}
	if _, err := Parse(proPhoto, 4); err == nil {
		t.Error("an RGB profile was taken for CMYK")
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range [][]byte{proPhoto, linearGrey, lightness, lightness16} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, p []byte) {
		for _, colours := range []int{1, 3, 4} {
			if transform, err := Parse(p, colours); err == nil {
				for _, sample := range transform([]float32{1, 0.3, 0, 0.9}[:colours]) {
					if !(sample >= 0 && sample <= 1) {
						t.Errorf("a sample of %v", sample)
					}
				}
			}
		}
	})
}
