package jpeg

import (
	"context"
	"errors"
	"image"
	"image/color"
	"io"
	"math"
)

// output is the state of turning coefficients into rows.
type output struct {
	side     int           // of a block as it is given out: 1, 2, 4 or 8 pixels
	places   [64 + 16]int8 // for each coefficient in zigzag order, its place in a kept block, or -1
	lastKept int           // in zigzag order
	basis    [8][8]float32 // for each frequency, its value at each pixel
	whole    bool          // the coefficients of all rows are kept
	y        int
}

// Side returns how many pixels of each 8 are needed to shrink an image well. That leaves twice the
// wanted size, since colour is often stored at half the resolution.
func Side(from, to image.Point) int {
	side := 8
	for side > 1 && from.X*side/16 >= 2*to.X && from.Y*side/16 >= 2*to.Y {
		side /= 2
	}
	return side
}

// Scaled is the size of an image of which side pixels in 8 are read.
func Scaled(size image.Point, side int) image.Point {
	return image.Pt(ceilDiv(size.X*side, 8), ceilDiv(size.Y*side, 8))
}

// ManyScans tells whether the first row is known only when the whole file has been read.
func (d *Decoder) ManyScans() bool {
	return d.progressive || len(d.scan.components) < len(d.components)
}

// Start prepares to give rows at side eighths of the full size.
func (d *Decoder) Start(ctx context.Context, side int) error {
	d.output = output{side: side, whole: d.ManyScans()}
	d.prepareTransform()
	mcus := d.mcus()
	for i := range d.components {
		c := &d.components[i]
		c.across = mcus.X * c.sampling.X
		blocks := c.across * c.sampling.Y
		if c.samples = make([]byte, blocks*side*side); d.whole {
			blocks *= mcus.Y
		}
		if c.coefficients = make([]int16, blocks*side*side); d.progressive && side > 1 {
			c.nonzero = make([]uint64, blocks)
		}
	}
	if d.whole {
		return d.readAllScans(ctx)
	}
	d.startData()
	return nil
}

func (o *output) prepareTransform() {
	for k := range o.places {
		o.places[k] = -1
	}
	k := 0
	for diagonal := range 15 {
		for i := max(0, diagonal-7); i <= min(diagonal, 7); i, k = i+1, k+1 {
			u, v := i, diagonal-i
			if diagonal%2 == 1 {
				u, v = v, u
			}
			if u < o.side && v < o.side {
				o.places[k], o.lastKept = int8(v*o.side+u), k
			}
		}
	}
	for u := range o.side {
		for x := range o.side {
			if o.basis[u][x] = math.Sqrt2 / 4; u > 0 {
				o.basis[u][x] = float32(math.Cos(float64((2*x+1)*u)*math.Pi/float64(2*o.side)) / 2)
			}
		}
	}
}

// maxScans is far more than encoders write. Each scan costs a pass over the image, however few bytes it has.
const maxScans = 256

func (d *Decoder) readAllScans(ctx context.Context) (err error) {
	for scans, more := 0, true; more; scans++ {
		if scans == maxScans {
			return errors.New("it has too many scans")
		}
		d.startData()
		for y := 0; y < d.scanSize().Y && (d.side > 1 || d.scan.first == 0); y++ {
			if err = ctx.Err(); err == nil {
				err = d.readMCUs(y)
			}
			if err != nil {
				return err
			}
		}
		if more, err = d.nextScan(); err != nil {
			return err
		}
	}
	for _, c := range d.components {
		if !c.scanned {
			return io.ErrUnexpectedEOF
		}
	}
	return nil
}

// ReadRow fills row with the first pixels of the next row.
func (d *Decoder) ReadRow(row []byte) error {
	height, n := d.side*d.most.Y, len(d.components)
	if d.y%height == 0 {
		if err := d.nextSamples(d.y / height); err != nil {
			return err
		}
	}
	for i := range d.components {
		c := &d.components[i]
		samples := c.samples[d.y%height*c.sampling.Y/d.most.Y*c.across*d.side:]
		for at, from, part := i, 0, 0; at < len(row); at += n {
			row[at] = samples[from]
			if part += c.sampling.X; part >= d.most.X {
				from, part = from+1, part-d.most.X
			}
		}
	}
	for ; d.YCbCr && len(row) >= 3; row = row[n:] {
		row[0], row[1], row[2] = color.YCbCrToRGB(row[0], row[1], row[2])
		if n == 4 { // in YCCK the three stand for inks
			row[0], row[1], row[2] = ^row[0], ^row[1], ^row[2]
		}
	}
	d.y++
	return nil
}

// nextSamples makes the samples of a row of MCUs.
func (d *Decoder) nextSamples(y int) error {
	if !d.whole {
		y = 0
		if err := d.readMCUs(0); err != nil {
			return err
		}
	}
	kept := d.side * d.side
	for i := range d.components {
		c := &d.components[i]
		var steps [64]float32
		for k, step := range d.tables.quantisation[c.quantisation] {
			if d.places[k] >= 0 {
				steps[d.places[k]] = float32(step)
			}
		}
		coefficients, stride := c.coefficients[y*len(c.samples):][:len(c.samples)], c.across*d.side
		for down := range c.sampling.Y {
			for x := range c.across {
				d.transform(c.samples[(down*stride+x)*d.side:], stride, coefficients[(down*c.across+x)*kept:][:kept], &steps)
			}
		}
		clear(coefficients)
	}
	return nil
}

// transform is the inverse DCT of a block's lowest frequencies. Most coefficients are zero, and cost nothing.
func (o *output) transform(out []byte, stride int, block []int16, steps *[64]float32) {
	if o.side == 1 {
		out[0] = level(float32(block[0]) * steps[0] / 8)
		return
	}
	var rows [8][8]float32
	used := 0
	for v := range o.side {
		for u, coefficient := range block[v*o.side:][:o.side] {
			if coefficient != 0 {
				addScaled(&rows[v], &o.basis[u], float32(coefficient)*steps[v*o.side+u])
				used = v + 1
			}
		}
	}
	for y := range o.side {
		var line [8]float32
		for v := range used {
			addScaled(&line, &rows[v], o.basis[v][y])
		}
		for x, value := range line[:o.side] {
			out[y*stride+x] = level(value)
		}
	}
}

func addScaled(to, from *[8]float32, by float32) {
	to[0], to[1], to[2], to[3] = to[0]+from[0]*by, to[1]+from[1]*by, to[2]+from[2]*by, to[3]+from[3]*by
	to[4], to[5], to[6], to[7] = to[4]+from[4]*by, to[5]+from[5]*by, to[6]+from[6]*by, to[7]+from[7]*by
}

func level(value float32) byte { return byte(min(max(int32(value+128.5), 0), 255)) }
