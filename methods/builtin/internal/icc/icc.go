// Package icc converts colours to sRGB through an ICC profile of version 2 or 4.
//
// It uses the profile's perceptual table where there is one, and otherwise its curves and primaries.
// The darkest colour that a table can give becomes black, so that print does not look washed out.
package icc

import (
	"encoding/binary"
	"errors"
	"math"
	"sync"
)

// MaxSize is the largest profile that is worth reading from a file.
const MaxSize = 8 << 20

// Transform converts a colour to sRGB, and may change its argument. All values are from 0 to 1.
type Transform func(colour []float32) [3]float32

var errUnusable = errors.New("the colour profile cannot be used")

// data is a part of a profile. It reads as zeros past its end, so only tables need their lengths checked.
type data []byte

func (d data) from(at int) data {
	if at < 0 || at > len(d) {
		return nil
	}
	return d[at:]
}

func (d data) four(at int) []byte {
	var b [4]byte
	copy(b[:], d.from(at))
	return b[:]
}

func (d data) name(at int) string { return string(d.four(at)) }
func (d data) uint8(at int) int   { return int(d.four(at)[0]) }
func (d data) uint16(at int) int  { return int(binary.BigEndian.Uint16(d.four(at))) }
func (d data) uint32(at int) int  { return int(min(binary.BigEndian.Uint32(d.four(at)), MaxSize)) }
func (d data) fixed(at int) float32 {
	return float32(int32(binary.BigEndian.Uint32(d.four(at)))) / 65536
}

func (d data) tag(name string) data {
	const count, entry = 128, 12
	for i := range min(d.uint32(count), len(d)/entry) {
		if at := count + 4 + i*entry; d.name(at) == name {
			return d.from(d.uint32(at + 4))
		}
	}
	return nil
}

// Parse reads a profile for grey, RGB or CMYK, which have 1, 3 and 4 colours.
func Parse(profile []byte, colours int) (Transform, error) {
	p := data(profile)
	if p.name(36) != "acsp" || p.name(16) != map[int]string{1: "GRAY", 3: "RGB ", 4: "CMYK"}[colours] {
		return nil, errUnusable
	}
	inLab := p.name(20) == "Lab "
	for _, name := range []string{"A2B0", "A2B1"} {
		if tag := p.tag(name); tag != nil {
			toXYZ, err := parseTable(tag, colours, inLab)
			if err != nil {
				return nil, err
			}
			return keepingBlack(toXYZ, colours), nil
		}
	}
	switch colours {
	case 1:
		return parseGrey(p, inLab)
	case 3:
		return parsePrimaries(p)
	}
	return nil, errUnusable
}

func parseGrey(p data, inLab bool) (Transform, error) {
	tone, _, err := parseCurve(p.tag("kTRC"))
	return func(c []float32) [3]float32 {
		light := tone.at(c[0])
		if inLab {
			light = labToXYZ(100*light, 0, 0)[1]
		}
		grey := srgbCurve().at(light)
		return [3]float32{grey, grey, grey}
	}, err
}

func parsePrimaries(p data) (Transform, error) {
	var tones [3]curve
	var primaries matrix
	for i, colour := range []string{"r", "g", "b"} {
		var err error
		primary := p.tag(colour + "XYZ")
		if tones[i], _, err = parseCurve(p.tag(colour + "TRC")); err != nil || primary.name(0) != "XYZ " {
			return nil, errUnusable
		}
		for row := range primaries {
			primaries[row][i] = primary.fixed(8 + 4*row)
		}
	}
	return func(c []float32) [3]float32 {
		return xyzToSRGB(primaries.times([3]float32{tones[0].at(c[0]), tones[1].at(c[1]), tones[2].at(c[2])}))
	}, nil
}

func keepingBlack(toXYZ func([]float32) [3]float32, colours int) Transform {
	darkest := make([]float32, colours)
	if colours == 4 {
		darkest = []float32{1, 1, 1, 1}
	}
	const midGrey = 0.18
	black := min(clamp(toXYZ(darkest)[1]), midGrey)
	return func(c []float32) [3]float32 {
		xyz := toXYZ(c)
		for i := range xyz {
			xyz[i] = (xyz[i] - black*white[i]) / (1 - black)
		}
		return xyzToSRGB(xyz)
	}
}

// Lab is the transform for CIELAB whose a and b have 128 added to them.
func Lab(c []float32) [3]float32 { return xyzToSRGB(labToXYZ(100*c[0], 255*c[1]-128, 255*c[2]-128)) }

// white is D50, to which all profiles relate their colours.
var white = [3]float32{0.9642, 1, 0.8249}

func labToXYZ(l, a, b float32) [3]float32 {
	const knee = 6.0 / 29
	y := (l + 16) / 116
	xyz := [3]float32{y + a/500, y, y - b/200}
	for i, t := range xyz {
		if xyz[i] = white[i] * t * t * t; t < knee {
			xyz[i] = white[i] * 3 * knee * knee * (t - 4.0/29)
		}
	}
	return xyz
}

type matrix [3][3]float32

func (m *matrix) times(v [3]float32) (out [3]float32) {
	for i, row := range m {
		out[i] = row[0]*v[0] + row[1]*v[1] + row[2]*v[2]
	}
	return out
}

var toLinearSRGB = matrix{{3.1338561, -1.6168667, -0.4906146}, {-0.9787684, 1.9161415, 0.0334540}, {0.0719453, -0.2289914, 1.4052427}}

var srgbCurve = sync.OnceValue(func() curve {
	return sampled(func(x float64) float64 {
		if x <= 0.0031308 {
			return 12.92 * x
		}
		return 1.055*math.Pow(x, 1/2.4) - 0.055
	})
})

func xyzToSRGB(xyz [3]float32) [3]float32 {
	rgb, encode := toLinearSRGB.times(xyz), srgbCurve()
	return [3]float32{encode.at(rgb[0]), encode.at(rgb[1]), encode.at(rgb[2])}
}

// clamp also turns NaN into 0.
func clamp(x float32) float32 {
	switch {
	case x > 1:
		return 1
	case x > 0:
		return x
	}
	return 0
}
