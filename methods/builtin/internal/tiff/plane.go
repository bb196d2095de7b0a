package tiff

import (
	"bufio"
	"context"
	"errors"
	"image"
	"io"
	"math"
	"math/bits"

	"github.com/klauspost/compress/zstd"

	"github.com/dsmethods/ecm/methods/builtin/internal/ccitt"
	"github.com/dsmethods/ecm/methods/builtin/internal/jpeg"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
	"github.com/dsmethods/ecm/repository/inflate"
)

// maxWindow is the memory that Zstandard may take for one plane.
const maxWindow = 8 << 20

// planeReader reads the rows of one chunk after another, and keeps its buffers between them.
type planeReader struct {
	*drawing
	perPixel     int // samples
	in           *bufio.Reader
	fill         func(row []byte) error
	stored, wide []byte // a row as it is stored, and with a byte for each sample

	lzw       *lzwReader
	deflate   *inflate.Reader
	zstandard *zstd.Decoder
}

func (d *drawing) newPlaneReader() *planeReader {
	r := &planeReader{drawing: d, perPixel: d.samples / d.planes, in: bufio.NewReaderSize(nil, 64<<10)}
	r.stored = make([]byte, ceilDiv(d.chunk.X*r.perPixel*d.bits, 8))
	if d.bits != 8 {
		r.wide = make([]byte, d.chunk.X*r.perPixel+7)
	}
	return r
}

// open starts on a chunk, of which so much lies inside the image.
func (r *planeReader) open(ctx context.Context, chunk int64, size image.Point) error {
	offset, err := r.At(r.offsets, chunk)
	if err != nil {
		return err
	}
	length, err := r.At(r.lengths, chunk)
	if err == nil && offset == 0 && length == 0 && r.tiled { // map programs leave out empty tiles
		r.fill = func(row []byte) error { clear(row); return nil }
		return nil
	} else if r.compression == uncompressed && r.subsampling == image.Pt(1, 1) {
		length = int64(len(r.stored)) * int64(size.Y) // the stated one is often wrong
	} else if length == 0 {
		length = math.MaxInt64 - offset
	}
	var data io.Reader = io.NewSectionReader(r.File, offset, length)
	if r.compression == withJPEG {
		r.in.Reset(data)
		return r.openJPEG(ctx, size)
	} else if r.Int(tagFillOrder, 1) == 2 {
		data = reversedBits{data}
	}
	r.in.Reset(data)
	if coding, isFax := r.faxCoding(); isFax {
		r.fill = ccitt.NewReader(r.in, coding, r.chunk.X).ReadRow
		return nil
	}
	if data, err = r.decompressed(); r.subsampling != image.Pt(1, 1) {
		r.fill = upsampled(data, r.chunk.X, r.subsampling)
		return err
	}
	r.fill = func(row []byte) error {
		_, err := io.ReadFull(data, row)
		return err
	}
	return err
}

func (l *layout) faxCoding() (ccitt.Coding, bool) {
	switch {
	case l.compression == withGroup3 && l.Int(tagGroup3Options, 0)&1 != 0:
		return ccitt.Group3In2D, true
	case l.compression == withGroup3:
		return ccitt.Group3, true
	case l.compression == withGroup4:
		return ccitt.Group4, true
	}
	return ccitt.Huffman, l.compression == withHuffman
}

func (r *planeReader) decompressed() (_ io.Reader, err error) {
	switch r.compression {
	case withPackBits:
		return &packBitsReader{in: r.in}, nil
	case withLZW:
		if r.lzw == nil {
			r.lzw = new(lzwReader)
		}
		r.lzw.reset(r.in)
		return r.lzw, nil
	case withDeflate, withOldDeflate:
		const zlibHeader = 2
		if r.deflate == nil {
			r.deflate = new(inflate.Reader)
		}
		_, err = r.in.Discard(zlibHeader)
		r.deflate.Reset(r.in)
		return r.deflate, err
	case withZstandard:
		// The highest levels ask for a window of 128 MiB, however small the strip. None needs more than its own size.
		const singleSegment, windowOf8MiB = 0x20, 0x68
		if head, err := r.in.Peek(6); err == nil && head[4]&singleSegment == 0 && len(r.stored)*r.chunk.Y <= maxWindow {
			head[5] = min(head[5], windowOf8MiB)
		}
		if r.zstandard == nil {
			// Without concurrency it starts no goroutine, and needs no closing.
			r.zstandard, err = zstd.NewReader(r.in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
			return r.zstandard, err
		}
		return r.zstandard, r.zstandard.Reset(r.in)
	}
	return r.in, nil
}

func (r *planeReader) openJPEG(ctx context.Context, size image.Point) error {
	d, err := jpeg.Open(r.in, r.tables)
	if err != nil {
		return err
	}
	const largestHeld = 4 << 20
	switch scaled := jpeg.Scaled(d.Size, r.side); {
	case d.Components() != r.perPixel || scaled.X < size.X || scaled.Y < size.Y || d.Size.X > r.chunk.X+32:
		return errors.New("a JPEG in it does not fit its strip or tile")
	case d.ManyScans() && raster.Area(scaled) > largestHeld:
		return raster.Unsupported("a TIFF with progressive JPEG in very large strips")
	}
	d.YCbCr = r.photometric == inYCbCr
	r.fill = func(row []byte) error { return d.ReadRow(row[:size.X*r.perPixel]) }
	return d.Start(ctx, r.side)
}

// readRow returns the next row, with a byte for each sample.
func (r *planeReader) readRow() ([]byte, error) {
	if err := r.fill(r.stored); errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return nil, raster.Unsupported("a TIFF with Zstandard compression above level 19 in very large strips")
	} else if err != nil {
		return nil, err
	}
	if r.bits == 8 {
		if r.differenced {
			sumBytes(r.stored, r.perPixel)
		}
		return r.stored[:jpeg.Scaled(r.chunk, r.side).X*r.perPixel], nil
	}
	row := r.wide[:r.chunk.X*r.perPixel]
	switch r.bits {
	case 1:
		widenBits(r.wide, r.stored)
	case 16, 32:
		r.narrowWords(row)
	default:
		scalePacked(row, r.stored, r.bits)
	}
	return row, nil
}

// reversedBits reads a file whose fill order has the lowest bit first.
type reversedBits struct{ io.Reader }

func (r reversedBits) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	for i, b := range p[:n] {
		p[i] = bits.Reverse8(b)
	}
	return n, err
}

// packBitsReader reads runs and literal bytes, each behind a byte that has its length.
type packBitsReader struct {
	in     *bufio.Reader
	buffer [128]byte
	rest   []byte
}

func (r *packBitsReader) Read(p []byte) (int, error) {
	for len(r.rest) == 0 {
		head, err := r.in.ReadByte()
		if err == nil && head < 128 {
			r.rest = r.buffer[:head+1]
			_, err = io.ReadFull(r.in, r.rest)
		} else if err == nil && head > 128 {
			r.rest = r.buffer[:257-int(head)]
			r.rest[0], err = r.in.ReadByte()
			for n := 1; n < len(r.rest); n *= 2 {
				copy(r.rest[n:], r.rest[:n])
			}
		}
		if err != nil {
			return 0, err
		}
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}
