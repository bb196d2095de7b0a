package raster

import "github.com/dsmethods/ecm/methods/builtin/internal/icc"

// Alpha says whether a pixel's last sample is its opacity, and whether its colour has been multiplied by that.
type Alpha int

// The kinds of [Alpha].
const (
	Opaque Alpha = iota
	Straight
	Premultiplied
)

// Pixels says what the samples in a row mean. Each is one byte.
type Pixels struct {
	Colours int // samples before the alpha
	Alpha   Alpha
	ToSRGB  icc.Transform
}

// Channels is the number of samples in a pixel.
func (p Pixels) Channels() int {
	if p.Alpha == Opaque {
		return p.Colours
	}
	return p.Colours + 1
}

// Device describes grey, RGB or CMYK by its number of colours. A profile that is missing, damaged or
// meant for other colours is passed over, as viewers do.
func Device(colours int, alpha Alpha, profile []byte) Pixels {
	transform, err := icc.Parse(profile, colours)
	if err != nil {
		transform = withoutProfile
	}
	return Pixels{colours, alpha, transform}
}

func withoutProfile(c []float32) [3]float32 {
	switch len(c) {
	case 1:
		return [3]float32{c[0], c[0], c[0]}
	case 3:
		return [3]float32(c)
	}
	return [3]float32{(1 - c[0]) * (1 - c[3]), (1 - c[1]) * (1 - c[3]), (1 - c[2]) * (1 - c[3])}
}

// Inverted describes the same colours, stored with 0 and 255 exchanged.
func (p Pixels) Inverted() Pixels {
	return Pixels{p.Colours, p.Alpha, func(c []float32) [3]float32 {
		for i := range c {
			c[i] = 1 - c[i]
		}
		return p.ToSRGB(c)
	}}
}
