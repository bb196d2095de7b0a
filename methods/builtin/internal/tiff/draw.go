package tiff

import (
	"context"
	"errors"
	"image"
	"image/color"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/methods/builtin/internal/icc"
	"github.com/dsmethods/ecm/methods/builtin/internal/jpeg"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

const maxWorkers = 4

// drawing is what the workers on one image share.
type drawing struct {
	*layout
	canvas  *raster.Canvas
	pixels  raster.Pixels
	palette [256][3]byte
	tables  jpeg.Tables
	side    int // pixels that are read of each 8
}

func (l *layout) draw(ctx context.Context, size image.Point) (*image.RGBA, error) {
	d, grid := &drawing{layout: l, side: 8}, l.grid()
	if err := d.prepare(size); err != nil {
		return nil, err
	}
	// A task is a tile, or a band of strips. The bands do not depend on the cores, so neither does the picture.
	band := 1
	if !l.tiled {
		band = ceilDiv(grid.Y, 16)
	}
	tasks := ceilDiv(grid.X*grid.Y, band)
	var taken atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range min(runtime.GOMAXPROCS(0), maxWorkers, tasks) {
		group.Go(func() (err error) {
			defer raster.Recover(&err)
			w := d.newWorker()
			for task := int(taken.Add(1)) - 1; task < tasks && err == nil; task = int(taken.Add(1)) - 1 {
				err = w.drawChunks(ctx, task*band, min((task+1)*band, grid.X*grid.Y))
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return d.canvas.Picture(), nil
}

func (d *drawing) prepare(size image.Point) (err error) {
	profile := d.page.Bytes(tagProfile, icc.MaxSize)
	switch d.photometric {
	case inCIELab, inICCLab:
		d.pixels = raster.Pixels{Colours: 3, Alpha: d.alpha, ToSRGB: icc.Lab}
	case whiteIsZero:
		d.pixels = raster.Device(1, d.alpha, profile).Inverted()
	case inPalette:
		d.pixels, err = raster.Device(3, d.alpha, profile), d.readPalette()
	default:
		d.pixels = raster.Device(d.colours, d.alpha, profile)
	}
	if d.compression == withJPEG {
		if grid := d.grid(); (grid.X == 1 || d.chunk.X%8 == 0) && (grid.Y == 1 || d.chunk.Y%8 == 0) {
			d.side = jpeg.Side(d.size, size)
		}
		if tables := d.Bytes(tagJPEGTables, 1<<16); tables != nil && err == nil {
			d.tables, err = jpeg.ReadTables(tables)
		}
	}
	d.canvas = raster.NewCanvas(jpeg.Scaled(d.size, d.side), size, d.pixels)
	return err
}

// readPalette indexes the colours by samples that have been scaled to a byte, as all are.
func (d *drawing) readPalette() error {
	count, stored := 1<<d.bits, d.Bytes(tagColourMap, 1<<20)
	if len(stored) < 6*count {
		return errors.New("its palette cannot be read")
	}
	value := func(i int) uint16 { return d.File.Order.Uint16(stored[2*i:]) }
	shift := 0 // some writers store 8 bits where there should be 16
	for i := range 3 * count {
		if value(i) > 255 {
			shift = 8
		}
	}
	for i := range 3 * count {
		d.palette[i%count*255/(count-1)][i/count] = byte(value(i) >> shift)
	}
	return nil
}

// area is where a chunk lies in the image as it is read.
func (d *drawing) area(chunk int) image.Rectangle {
	across := d.grid().X
	corner := image.Pt(chunk%across*d.chunk.X, chunk/across*d.chunk.Y)
	r := image.Rectangle{corner, corner.Add(d.chunk)}.Intersect(image.Rectangle{Max: d.size})
	return image.Rectangle{jpeg.Scaled(r.Min, d.side), jpeg.Scaled(r.Max, d.side)}
}

// worker has the buffers of one goroutine.
type worker struct {
	*drawing
	writer       *raster.Writer
	readers      []*planeReader
	joined, kept []byte
}

func (d *drawing) newWorker() *worker {
	w := &worker{drawing: d, writer: d.canvas.Writer(), joined: make([]byte, d.chunk.X*d.samples), kept: make([]byte, d.chunk.X*d.pixels.Channels())}
	for range d.planes {
		w.readers = append(w.readers, d.newPlaneReader())
	}
	return w
}

func (w *worker) drawChunks(ctx context.Context, from, to int) error {
	w.writer.Start(w.area(from).Union(w.area(to - 1)))
	for chunk := from; chunk < to; chunk++ {
		size := w.area(chunk).Size()
		for plane, r := range w.readers {
			if err := r.open(ctx, int64(plane)*raster.Area(w.grid())+int64(chunk), size); err != nil {
				return err
			}
		}
		for range size.Y {
			row, err := w.readRow()
			if err != nil {
				return err
			} else if err := ctx.Err(); err != nil {
				return err
			}
			w.writer.Row(w.toPixels(row))
		}
	}
	return nil
}

// readRow returns all samples of a row, side by side.
func (w *worker) readRow() (row []byte, err error) {
	for plane, r := range w.readers {
		if row, err = r.readRow(); err != nil || w.planes == 1 {
			return row, err
		}
		for x, sample := range row {
			w.joined[x*w.planes+plane] = sample
		}
	}
	return w.joined[:len(row)*w.planes], nil
}

// toPixels turns samples into what the canvas was told to expect.
func (w *worker) toPixels(row []byte) []byte {
	switch {
	case w.photometric == inCIELab:
		for p := row; len(p) > 0; p = p[w.samples:] {
			p[1], p[2] = p[1]+128, p[2]+128
		}
	case w.photometric == inYCbCr && w.compression != withJPEG:
		for p := row; len(p) > 0; p = p[w.samples:] {
			p[0], p[1], p[2] = color.YCbCrToRGB(p[0], p[1], p[2])
		}
	}
	channels := w.pixels.Channels()
	if w.samples == channels && w.photometric != inPalette {
		return row
	}
	for out := w.kept; len(row) > 0; row, out = row[w.samples:], out[channels:] {
		if w.photometric == inPalette {
			*(*[3]byte)(out) = w.palette[row[0]]
		} else {
			copy(out, row[:w.colours])
		}
		if w.alpha != raster.Opaque {
			out[channels-1] = row[w.alphaAt]
		}
	}
	return w.kept
}
