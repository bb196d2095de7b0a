// Package tiff reads TIFF and BigTIFF strip by strip or tile by tile, on several cores, and never holds the whole image.
package tiff

import (
	"context"
	"errors"
	"image"
	"io"
	"math"
	"slices"

	"github.com/dsmethods/ecm/methods/builtin/internal/ifd"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

const (
	tagSubfileType    ifd.Tag = 254
	tagOldSubfileType ifd.Tag = 255
	tagWidth          ifd.Tag = 256
	tagHeight         ifd.Tag = 257
	tagBits           ifd.Tag = 258
	tagCompression    ifd.Tag = 259
	tagPhotometric    ifd.Tag = 262
	tagFillOrder      ifd.Tag = 266
	tagStripOffsets   ifd.Tag = 273
	tagSamples        ifd.Tag = 277
	tagRowsPerStrip   ifd.Tag = 278
	tagStripLengths   ifd.Tag = 279
	tagXResolution    ifd.Tag = 282
	tagYResolution    ifd.Tag = 283
	tagPlanar         ifd.Tag = 284
	tagGroup3Options  ifd.Tag = 292
	tagPredictor      ifd.Tag = 317
	tagColourMap      ifd.Tag = 320
	tagTileWidth      ifd.Tag = 322
	tagTileHeight     ifd.Tag = 323
	tagTileOffsets    ifd.Tag = 324
	tagTileLengths    ifd.Tag = 325
	tagSubDirectories ifd.Tag = 330
	tagInkSet         ifd.Tag = 332
	tagExtraSamples   ifd.Tag = 338
	tagSampleFormat   ifd.Tag = 339
	tagJPEGTables     ifd.Tag = 347
	tagSubsampling    ifd.Tag = 530
	tagProfile        ifd.Tag = 34675
)

// Source reads the header of a page, counted from 1. Previews and the levels of a pyramid are not pages.
func Source(file *io.SectionReader, page int) (raster.Source, error) {
	f, err := ifd.Open(file)
	if err != nil {
		return raster.Source{}, err
	}
	images, err := findPage(f, page)
	if err != nil {
		return raster.Source{}, err
	}
	main := images[0]
	full, err := newLayout(main, main)
	if err != nil {
		return raster.Source{}, err
	}
	return raster.Source{
		Size:        full.size,
		Resolution:  [2]float64{main.Fraction(tagXResolution), main.Fraction(tagYResolution)},
		Orientation: raster.Orientation(main.Int(ifd.Orientation, 1)),
		Plan: func(size image.Point) raster.Plan {
			best := full
			for _, d := range images[1:] {
				// Twice the size leaves enough to average.
				if l, err := newLayout(d, main); err == nil && l.size.X >= 2*size.X && l.size.Y >= 2*size.Y && l.size.X < best.size.X && l.shows(full) {
					best = l
				}
			}
			grid := best.grid()
			return raster.Plan{
				Read: raster.Area(image.Pt(grid.X*best.chunk.X, grid.Y*best.chunk.Y)),
				Held: best.held(),
				Draw: func(ctx context.Context) (*image.RGBA, error) { return best.draw(ctx, size) },
			}
		},
	}, nil
}

// held is the memory of all workers, in pixels.
func (l *layout) held() int64 {
	const rows, bytesPerPixel = 32, 4
	each := int64(l.chunk.X) * rows
	if l.compression == withZstandard {
		each += int64(l.planes) * maxWindow / bytesPerPixel
	}
	return each * maxWorkers
}

// shows tells a level of a pyramid from another picture, such as a slide's label.
func (l *layout) shows(full *layout) bool {
	return l.colours == full.colours && l.alpha == full.alpha &&
		math.Abs(float64(l.size.X)*float64(full.size.Y)/float64(full.size.X)-float64(l.size.Y)) <= 2
}

const maxDirectories, maxLevels = 100_000, 32

// findPage returns a page's full image, followed by what may be smaller copies of it.
func findPage(f *ifd.File, page int) (images []*ifd.Directory, err error) {
	const reduced, mask = 1, 4
	var previews []*ifd.Directory
	pages, seen := 0, map[int64]bool{}
	for at := f.First; at != 0 && !seen[at] && len(images) < maxLevels; {
		if seen[at] = true; len(seen) > maxDirectories {
			return nil, raster.TooLarge("the file has more than the limit of %d images before that page", maxDirectories)
		}
		d, err := f.Directory(at)
		if err != nil && images != nil {
			break // the page itself is whole
		} else if err != nil {
			return nil, err
		}
		at = d.Next
		switch kind := d.Int(tagSubfileType, 0); {
		case kind&mask != 0:
		case kind&reduced == 0 && d.Int(tagOldSubfileType, 1) != 2:
			if pages++; pages == page {
				images = withChildren(d)
			} else if pages > page {
				at = 0
			}
		case images != nil && d.Count(tagTileWidth) > 0: // one in strips may be the next page's preview
			images = append(images, d)
		case pages == 0 && len(previews) < maxLevels:
			previews = append(previews, withChildren(d)...)
		}
	}
	switch {
	case images != nil:
		return images, nil
	case pages == 0 && previews == nil:
		return nil, errors.New("it has no image")
	case page > 1:
		return nil, raster.NoPage(page, max(pages, 1))
	}
	// Scanners and cameras put the full image below its preview, and some programs mark every level as reduced.
	slices.SortStableFunc(previews, func(a, b *ifd.Directory) int { return b.Int(tagWidth, 0) - a.Int(tagWidth, 0) })
	return previews, nil
}

func withChildren(d *ifd.Directory) []*ifd.Directory {
	all := []*ifd.Directory{d}
	for i := range min(d.Count(tagSubDirectories), maxLevels) {
		if at, err := d.At(tagSubDirectories, i); err == nil {
			if child, err := d.File.Directory(at); err == nil {
				all = append(all, child)
			}
		}
	}
	return all
}
