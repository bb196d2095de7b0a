package raster

import (
	"encoding/binary"
	"image"
	"sync"
)

// Canvas is the small picture while it is being made. Each of its pixels is the mean of the area that it covers.
// Parts of the large image may be written in any order and side by side, each through its own [Writer].
type Canvas struct {
	from, to image.Point
	pixels   Pixels

	mu sync.Mutex
	// Sums are whole numbers, so that the order of the parts cannot change the result.
	sums []uint32
}

// unit is what a sample of 1 adds to a sum if it covers the whole pixel.
const unit = 1 << 23

// NewCanvas returns a canvas that scales an image from one size to another.
func NewCanvas(from, to image.Point, pixels Pixels) *Canvas {
	return &Canvas{from: from, to: to, pixels: pixels, sums: make([]uint32, to.X*to.Y*pixels.Channels())}
}

// Picture converts what has been written to sRGB.
func (c *Canvas) Picture() *image.RGBA {
	picture := image.NewRGBA(image.Rectangle{Max: c.to})
	channels := c.pixels.Channels()
	colour := make([]float32, c.pixels.Colours)
	for sums, out := c.sums, picture.Pix; len(out) > 0; sums, out = sums[channels:], out[4:] {
		cover := float32(255 * unit)
		if c.pixels.Alpha != Opaque {
			if cover = float32(sums[channels-1]); cover == 0 {
				continue
			}
		}
		for i := range colour {
			colour[i] = min(float32(sums[i])/cover, 1)
		}
		alpha := min(cover/unit, 255)
		for i, value := range c.pixels.ToSRGB(colour) {
			out[i] = uint8(value*alpha + 0.5)
		}
		out[3] = uint8(alpha + 0.5)
	}
	return picture
}

// Writer adds rows to a canvas. It sums them downwards first, which takes eight samples at a time.
type Writer struct {
	canvas  *Canvas
	part    image.Rectangle
	y       int
	columns []float32 // the weighted sum of the rows since the last flush
	lanes   []uint64  // more such rows, of weight 1, as 16-bit sums: the even samples of eight, then the odd
	inLanes int
}

// Writer returns a writer that is not yet at any part.
func (c *Canvas) Writer() *Writer { return &Writer{canvas: c} }

// Start moves to a part of the large image. The part before must have had all its rows.
func (w *Writer) Start(part image.Rectangle) {
	n := part.Dx() * w.canvas.pixels.Channels()
	if cap(w.columns) < n {
		w.columns, w.lanes = make([]float32, n), make([]uint64, n/8*2)
	}
	w.part, w.y, w.columns, w.lanes = part, part.Min.Y, w.columns[:n], w.lanes[:n/8*2]
}

// Row adds the part's next row, which it may change. Samples past the part's width are ignored.
func (w *Writer) Row(row []byte) {
	row = row[:len(w.columns)]
	if w.canvas.pixels.Alpha == Straight {
		premultiply(row, w.canvas.pixels.Channels())
	}
	// Lengths are in units of which an old pixel has the new size, and a new pixel the old.
	old, fresh := int64(w.canvas.to.Y), int64(w.canvas.from.Y)
	at := int64(w.y) * old
	w.y++
	for end := at + old; at < end; {
		y := at / fresh
		share := min(end, (y+1)*fresh) - at
		if share == old {
			w.addWhole(row)
		} else {
			addWeighted(w.columns, row, float32(share)/float32(old))
		}
		if at += share; at%fresh == 0 || w.y == w.part.Max.Y {
			w.flush(int(y))
		}
	}
}

func premultiply(row []byte, channels int) {
	for ; len(row) > 0; row = row[channels:] {
		if alpha := uint(row[channels-1]); alpha != 255 {
			for i, value := range row[:channels-1] {
				row[i] = uint8((uint(value)*alpha + 127) / 255)
			}
		}
	}
}

func addWeighted(columns []float32, row []byte, weight float32) {
	columns = columns[:len(row)]
	for i, value := range row {
		columns[i] += float32(value) * weight
	}
}

func (w *Writer) addWhole(row []byte) {
	const evenBytes, mostRows = 0x00FF00FF00FF00FF, 0xFFFF / 0xFF
	for lanes := w.lanes; len(lanes) >= 2 && len(row) >= 8; lanes, row = lanes[2:], row[8:] {
		eight := binary.LittleEndian.Uint64(row)
		lanes[0] += eight & evenBytes
		lanes[1] += eight >> 8 & evenBytes
	}
	addWeighted(w.columns[len(w.columns)-len(row):], row, 1)
	if w.inLanes++; w.inLanes == mostRows {
		w.emptyLanes()
	}
}

func (w *Writer) emptyLanes() {
	if w.inLanes == 0 {
		return
	}
	for lanes, c := w.lanes, w.columns; len(lanes) >= 2 && len(c) >= 8; lanes, c = lanes[2:], c[8:] {
		for i, even, odd := 0, lanes[0], lanes[1]; i < 8; i, even, odd = i+2, even>>16, odd>>16 {
			c[i] += float32(uint16(even))
			c[i+1] += float32(uint16(odd))
		}
	}
	clear(w.lanes)
	w.inLanes = 0
}

// flush sums the columns across, into row y of the canvas.
func (w *Writer) flush(y int) {
	w.emptyLanes()
	c, channels := w.canvas, w.canvas.pixels.Channels()
	old, fresh := int64(c.to.X), int64(c.from.X)
	scale := unit * float64(c.to.Y) / float64(c.from.Y) / float64(fresh)
	start, end := int64(w.part.Min.X)*old, int64(w.part.Max.X)*old
	c.mu.Lock()
	defer c.mu.Unlock()
	sums := c.sums[(y*c.to.X+int(start/fresh))*channels:]
	for left := start; left < end; sums = sums[channels:] {
		right := min(end, (left/fresh+1)*fresh)
		first, last := left/old, (right-1)/old
		// The first and last columns count only in part.
		before, after := float64(left-first*old), float64((last+1)*old-right)
		columns := w.columns[(int(first)-w.part.Min.X)*channels : (int(last)+1-w.part.Min.X)*channels]
		for channel := range channels {
			var sum float64
			for i := channel; i < len(columns); i += channels {
				sum += float64(columns[i])
			}
			sum = sum*float64(old) - before*float64(columns[channel]) - after*float64(columns[len(columns)-channels+channel])
			sums[channel] += uint32(sum*scale + 0.5)
		}
		left = right
	}
	clear(w.columns)
}
