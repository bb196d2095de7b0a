package demo

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"math"
)

// scene is the light in a picture of the coast. Drawing them keeps image files out of the source.
type scene struct {
	zenith, horizon, sea, sun, land rgb
	sunX, sunY                      float64 // as parts of the width and height
}

type rgb [3]float64

func dusk() scene {
	return scene{rgb{48, 44, 104}, rgb{252, 160, 96}, rgb{36, 52, 96}, rgb{255, 228, 160}, rgb{30, 28, 44}, 0.3, 0.54}
}

func morning() scene {
	return scene{rgb{64, 140, 220}, rgb{210, 234, 248}, rgb{24, 110, 150}, rgb{255, 252, 224}, rgb{58, 100, 62}, 0.18, 0.2}
}

func night() scene {
	return scene{rgb{6, 10, 32}, rgb{40, 58, 104}, rgb{8, 18, 42}, rgb{232, 236, 244}, rgb{6, 8, 16}, 0.42, 0.3}
}

func (c rgb) towards(other rgb, part float64) rgb {
	part = min(max(part, 0), 1)
	for i := range c {
		c[i] += (other[i] - c[i]) * part
	}
	return c
}

func (s scene) draw() []byte {
	const width, height = 960, 640
	picture := image.NewRGBA(image.Rect(0, 0, width, height))
	for y := range height {
		for x := range width {
			c := s.at(float64(x)/width, float64(y)/height)
			picture.SetRGBA(x, y, color.RGBA{uint8(c[0]), uint8(c[1]), uint8(c[2]), 255})
		}
	}
	var encoded bytes.Buffer
	_ = (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(&encoded, picture) // a buffer cannot fail
	return encoded.Bytes()
}

func (s scene) at(x, y float64) rgb {
	const horizon, tower = 0.62, 0.78
	offAxis := math.Abs(x - tower)
	switch {
	case y > 0.6+3.2*math.Pow(max(0.8-x, 0), 2)+0.008*math.Sin(40*x):
		return s.land
	case y > 0.27 && offAxis < 0.018+0.045*(y-0.27):
		if int((y-0.27)/0.07)%2 == 0 {
			return rgb{196, 56, 48}.towards(s.land, 0.25)
		}
		return rgb{244, 240, 232}.towards(s.land, 0.25)
	case y > 0.225 && y <= 0.27 && offAxis < 0.013:
		return rgb{255, 232, 140}
	case y > 0.19 && y <= 0.225 && offAxis < 0.6*(y-0.19):
		return s.land
	case y > horizon:
		ripple := 0.6 + 0.4*math.Sin(260*y+3*math.Sin(50*x))
		return s.sea.towards(s.horizon, 0.35-(y-horizon)).towards(s.sun, ripple*(0.7-math.Abs(x-s.sunX)/(0.04+0.3*(y-horizon))))
	}
	distance := math.Hypot(1.5*(x-s.sunX), y-s.sunY)
	return s.zenith.towards(s.horizon, y*y/(horizon*horizon)).towards(s.sun, max(0.35-1.6*distance, (0.055-distance)*400))
}
