package builtin

import (
	"bufio"
	"cmp"
	"compress/zlib"
	"context"
	"encoding/binary"
	"errors"
	"image"
	"image/gif"
	"image/png"
	"io"
	"math"

	"golang.org/x/image/webp"

	"github.com/dsmethods/ecm/methods/builtin/internal/icc"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

// wholeFormat is a format whose decoder holds the whole image.
type wholeFormat struct {
	header  func(io.Reader) (image.Config, error)
	decode  func(io.Reader) (image.Image, error)
	profile func(*io.SectionReader) io.Reader // nil where the file has none
}

var wholeFormats = map[format]wholeFormat{
	formatPNG:  {png.DecodeConfig, png.Decode, pngProfile},
	formatGIF:  {gif.DecodeConfig, gif.Decode, func(*io.SectionReader) io.Reader { return nil }},
	formatWebP: {webpHeader, decodeWebP, webpProfile},
}

func (f wholeFormat) source(file *io.SectionReader) (raster.Source, error) {
	fromStart := func() io.Reader { return bufio.NewReader(io.NewSectionReader(file, 0, file.Size())) }
	config, err := f.header(fromStart())
	whole := image.Pt(config.Width, config.Height)
	if err != nil || min(whole.X, whole.Y) < 1 || max(whole.X, whole.Y) > math.MaxInt32 {
		return raster.Source{}, cmp.Or(err, errors.New("it has no pixels"))
	}
	return raster.Source{Size: whole, Plan: func(size image.Point) raster.Plan {
		// A decoder may hold much of a file, however few pixels that claims to have.
		held := max(raster.Area(whole), file.Size()/bytesPerPixel)
		return raster.Plan{Read: raster.Area(whole), Held: held, Draw: func(ctx context.Context) (*image.RGBA, error) {
			picture, err := f.decode(fromStart())
			if err = cmp.Or(ctx.Err(), err); err != nil {
				return nil, err
			}
			var profile []byte
			if r := f.profile(file); r != nil {
				profile, _ = io.ReadAll(io.LimitReader(r, icc.MaxSize)) // a damaged one is passed over
			}
			return raster.Shrink(picture, whole, size, profile), nil
		}}
	}}, nil
}

func pngProfile(file *io.SectionReader) io.Reader {
	var head [8]byte
	for at := int64(8); string(head[4:]) != "IDAT"; at += 12 + int64(binary.BigEndian.Uint32(head[:])) {
		if _, err := file.ReadAt(head[:], at); err != nil {
			break
		} else if string(head[4:]) != "iCCP" {
			continue
		}
		// A name and a byte for the compression come first.
		chunk := bufio.NewReader(io.NewSectionReader(file, at+8, int64(binary.BigEndian.Uint32(head[:]))))
		_, noName := chunk.ReadSlice(0)
		_, noMethod := chunk.ReadByte()
		if profile, err := zlib.NewReader(chunk); cmp.Or(noName, noMethod, err) == nil {
			return profile
		}
	}
	return nil
}

// webpExtended is the length of the header that an animation or a profile needs.
const webpExtended = 30

func webpHeader(r io.Reader) (image.Config, error) {
	const animated = 2
	in := bufio.NewReader(r)
	if head, err := in.Peek(webpExtended); err == nil && string(head[12:16]) == "VP8X" && head[20]&animated != 0 {
		return image.Config{}, raster.Unsupported("an animated WebP")
	}
	return webp.DecodeConfig(in)
}

// decodeWebP stretches the samples of a lossy WebP, which span the range of video, to the full range that
// [image.YCbCr] assumes. Otherwise black would come out as 16, and white as 235.
func decodeWebP(r io.Reader) (image.Image, error) {
	picture, err := webp.Decode(r)
	lossy, _ := picture.(*image.YCbCr)
	if withAlpha, ok := picture.(*image.NYCbCrA); ok {
		lossy = &withAlpha.YCbCr
	}
	if err != nil || lossy == nil {
		return picture, err
	}
	var luma, chroma [256]uint8
	for i := range luma {
		luma[i] = uint8(min(max(math.Round(float64(i-16)*255/219), 0), 255))
		chroma[i] = uint8(min(max(math.Round(float64(i-128)*255/224)+128, 0), 255))
	}
	for i, y := range lossy.Y {
		lossy.Y[i] = luma[y]
	}
	for i := range lossy.Cb {
		lossy.Cb[i], lossy.Cr[i] = chroma[lossy.Cb[i]], chroma[lossy.Cr[i]]
	}
	return picture, nil
}

func webpProfile(file *io.SectionReader) io.Reader {
	var head [8]byte
	if _, err := file.ReadAt(head[:], webpExtended); err != nil || string(head[:4]) != "ICCP" {
		return nil
	}
	return io.NewSectionReader(file, webpExtended+8, int64(binary.LittleEndian.Uint32(head[4:])))
}
