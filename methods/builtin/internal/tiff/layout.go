package tiff

import (
	"cmp"
	"errors"
	"fmt"
	"image"

	"github.com/dsmethods/ecm/methods/builtin/internal/ifd"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

// The kinds of compression that are read.
const (
	uncompressed, withHuffman, withGroup3, withGroup4, withLZW, withJPEG = 1, 2, 3, 4, 5, 7
	withDeflate, withOldDeflate, withPackBits, withZstandard             = 8, 32946, 32773, 50000
)

var otherCompressions = map[int]string{
	6: "old-style JPEG", 9: "JBIG", 10: "JBIG", 34661: "JBIG", 32766: "NeXT", 32771: "word-aligned fax", 32809: "ThunderScan", 32909: "PixarLog",
	33003: "JPEG 2000", 33004: "JPEG 2000", 33005: "JPEG 2000", 34712: "JPEG 2000", 34676: "SGILog", 34677: "SGILog",
	34887: "LERC", 34925: "LZMA", 50001: "WebP", 50002: "JPEG XL", 52546: "JPEG XL",
}

// The photometric interpretations.
const (
	whiteIsZero, blackIsZero, inRGB, inPalette, inInks, inYCbCr, inCIELab, inICCLab = 0, 1, 2, 3, 5, 6, 8, 9
	sensorMosaic, sensorLinear                                                      = 32803, 34892
)

// maxRow bounds the samples in one row, and with that the memory of a worker.
const maxRow = 4 << 20

// layout is how one image is stored. A chunk is a strip or a tile.
type layout struct {
	*ifd.Directory
	page *ifd.Directory // has the profile, which the levels of a pyramid may lack

	size, chunk      image.Point
	tiled            bool
	offsets, lengths ifd.Tag
	compression      int
	differenced      bool
	subsampling      image.Point // of YCbCr that is not in JPEG

	photometric, bits int
	samples, planes   int
	colours           int // samples that make the colour
	alpha             raster.Alpha
	alphaAt           int
}

func newLayout(d, page *ifd.Directory) (*layout, error) {
	l := &layout{
		Directory: d, page: page, size: image.Pt(d.Int(tagWidth, 0), d.Int(tagHeight, 0)),
		compression: d.Int(tagCompression, uncompressed), bits: d.Int(tagBits, 1), samples: d.Int(tagSamples, 1), planes: 1,
		offsets: tagStripOffsets, lengths: tagStripLengths, subsampling: image.Pt(1, 1),
	}
	l.chunk = image.Pt(l.size.X, min(cmp.Or(d.Int(tagRowsPerStrip, 0), l.size.Y), l.size.Y))
	if l.tiled = d.Count(tagTileWidth) > 0; l.tiled {
		l.chunk = image.Pt(d.Int(tagTileWidth, 0), d.Int(tagTileHeight, 0))
	}
	if d.Count(tagTileOffsets) > 0 {
		l.offsets, l.lengths = tagTileOffsets, tagTileLengths
	}
	if d.Int(tagPlanar, 1) == 2 {
		l.planes = l.samples
	}
	if min(l.size.X, l.size.Y, l.chunk.X, l.chunk.Y, l.samples, l.bits) < 1 {
		return nil, errors.New("it has no pixels")
	}
	if err := cmp.Or(l.readColours(), l.checkSamples(), l.checkCompression()); err != nil {
		return nil, err
	}
	if int64(l.chunk.X)*int64(l.samples) > maxRow {
		return nil, raster.TooLarge("a row of the image has more than the limit of %d samples", maxRow)
	} else if d.Count(l.offsets)/int64(l.planes) < raster.Area(l.grid()) {
		return nil, errors.New("it lists fewer strips or tiles than its size needs")
	}
	return l, nil
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// grid is the number of chunks across and down.
func (l *layout) grid() image.Point {
	return image.Pt(ceilDiv(l.size.X, l.chunk.X), ceilDiv(l.size.Y, l.chunk.Y))
}

func (l *layout) readColours() error {
	usual := blackIsZero
	if l.samples >= 3 {
		usual = inRGB
	} else if l.bits == 1 {
		usual = whiteIsZero
	}
	switch l.photometric = l.Int(tagPhotometric, usual); l.photometric {
	case whiteIsZero, blackIsZero, inPalette:
		l.colours = 1
	case inRGB, inYCbCr, inCIELab, inICCLab:
		l.colours = 3
	case inInks:
		if l.colours = 4; l.Int(tagInkSet, 1) != 1 {
			return raster.Unsupported("a TIFF with inks other than CMYK")
		}
	case sensorMosaic, sensorLinear:
		return raster.Unsupported("a camera raw file")
	default:
		return raster.Unsupported("a TIFF with photometric interpretation %d", l.photometric)
	}
	if l.samples < l.colours {
		return raster.Unsupported("a TIFF with %d samples for photometric interpretation %d", l.samples, l.photometric)
	}
	for i := l.colours; i < min(l.samples, maxSamples) && l.alpha == raster.Opaque; i++ {
		// A sample of no stated meaning, such as a scanner's infrared, is not transparency.
		kind, _ := l.At(tagExtraSamples, int64(i-l.colours))
		l.alpha, l.alphaAt = map[int64]raster.Alpha{1: raster.Premultiplied, 2: raster.Straight}[kind], i
	}
	return nil
}

const maxSamples = 16

func (l *layout) checkSamples() error {
	if l.samples > maxSamples {
		return raster.Unsupported("a TIFF with more than %d samples a pixel", maxSamples)
	}
	for i := range min(l.Count(tagBits), int64(l.samples)) {
		if bits, err := l.At(tagBits, i); err != nil {
			return err
		} else if bits != int64(l.bits) {
			return raster.Unsupported("a TIFF whose samples differ in size")
		}
	}
	switch format := l.Int(tagSampleFormat, 1); {
	case format != 1 && format != 4: // these hold measurements, and nothing says which value is white
		return raster.Unsupported("a TIFF with signed or floating-point samples")
	case l.bits > 16 && l.bits != 32, l.photometric == inPalette && l.bits > 8:
		return raster.Unsupported("a TIFF with %d bits a sample", l.bits)
	case l.photometric == inPalette && l.Count(tagColourMap) < 3<<l.bits:
		return errors.New("its palette is missing")
	}
	if l.photometric == inYCbCr && l.compression != withJPEG {
		down, err := l.At(tagSubsampling, 1)
		if l.subsampling = image.Pt(l.Int(tagSubsampling, 2), int(min(down, 5))); err != nil {
			l.subsampling.Y = 2
		}
	}
	if l.subsampling != image.Pt(1, 1) &&
		(!l.subsampling.In(image.Rect(1, 1, 5, 5)) || l.bits != 8 || l.samples != 3 || l.planes > 1 || l.Int(tagPredictor, 1) != 1) {
		return raster.Unsupported("a TIFF in subsampled YCbCr that is not three plain bytes side by side")
	}
	return nil
}

func (l *layout) checkCompression() error {
	switch l.compression {
	case uncompressed, withPackBits:
	case withHuffman, withGroup3, withGroup4:
		if l.bits != 1 || l.samples != l.planes {
			return errors.New("it has fax compression, but is not black and white")
		}
	case withJPEG:
		if l.bits != 8 {
			return raster.Unsupported("a TIFF with JPEG compression of %d bits", l.bits)
		} else if l.photometric == inYCbCr && l.planes > 1 {
			return raster.Unsupported("a TIFF with JPEG compression and YCbCr in separate planes")
		}
	case withLZW, withDeflate, withOldDeflate, withZstandard:
		predictor := l.Int(tagPredictor, 1)
		if l.differenced = predictor == 2; predictor > 2 || l.differenced && l.bits%8 != 0 {
			return raster.Unsupported("a TIFF with predictor %d and %d bits a sample", predictor, l.bits)
		}
	default:
		return raster.Unsupported("a TIFF with %s compression", cmp.Or(otherCompressions[l.compression], fmt.Sprint("type ", l.compression)))
	}
	return nil
}
