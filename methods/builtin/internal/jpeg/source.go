package jpeg

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"image"
	"io"

	"github.com/dsmethods/ecm/methods/builtin/internal/ifd"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

// Source reads a JPEG file's header.
func Source(file *io.SectionReader) (raster.Source, error) {
	open := func() (*Decoder, error) {
		return Open(bufio.NewReaderSize(io.NewSectionReader(file, 0, file.Size()), 64<<10), Tables{})
	}
	d, err := open()
	if err != nil {
		return raster.Source{}, err
	} else if d.Components() == 2 {
		return raster.Source{}, raster.Unsupported("a JPEG with 2 components")
	}
	full, manyScans := d.Size, d.ManyScans()
	return raster.Source{Size: full, Resolution: d.density, Orientation: orientation(d.exif), Plan: func(size image.Point) raster.Plan {
		side := Side(full, size)
		held := raster.Area(image.Pt(full.X, 32))
		if manyScans {
			held = raster.Area(Scaled(full, side))
		}
		return raster.Plan{Read: raster.Area(full), Held: held, Draw: func(ctx context.Context) (*image.RGBA, error) {
			// The header is read again, so that no profile is held while the call waits for its turn.
			d, err := open()
			if err != nil {
				return nil, err
			}
			return d.draw(ctx, side, size)
		}}
	}}, nil
}

func (d *Decoder) draw(ctx context.Context, side int, size image.Point) (*image.RGBA, error) {
	if err := d.Start(ctx, side); err != nil {
		return nil, err
	}
	pixels := raster.Device(d.Components(), raster.Opaque, bytes.Join(d.profile, nil))
	if d.Components() == 4 && d.adobe {
		pixels = pixels.Inverted() // Photoshop stores 0 for full ink, and all others follow it
	}
	scaled := Scaled(d.Size, side)
	canvas := raster.NewCanvas(scaled, size, pixels)
	w, row := canvas.Writer(), make([]byte, scaled.X*d.Components())
	w.Start(image.Rectangle{Max: scaled})
	for range scaled.Y {
		if err := cmp.Or(ctx.Err(), d.ReadRow(row)); err != nil {
			return nil, err
		}
		w.Row(row)
	}
	return canvas.Picture(), nil
}

func orientation(exif []byte) raster.Orientation {
	file, err := ifd.Open(bytes.NewReader(exif))
	if err != nil {
		return 1
	}
	d, err := file.Directory(file.First)
	if err != nil {
		return 1
	}
	return raster.Orientation(d.Int(ifd.Orientation, 1))
}
