package builtin

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/draw"
	"io"
	"math"
)

// shrink fits a picture into a box, and never enlarges it. Each new pixel is the mean of the area
// that it covers. Going row by row, it needs no second copy of the picture, as x/image's scalers would.
func shrink(picture image.Image, maxWidth, maxHeight int) *image.RGBA {
	from := picture.Bounds().Size()
	scale := min(1, float64(maxWidth)/float64(from.X), float64(maxHeight)/float64(from.Y))
	width, height := max(1, int(math.Round(float64(from.X)*scale))), max(1, int(math.Round(float64(from.Y)*scale)))
	out := image.NewRGBA(image.Rect(0, 0, width, height))
	row := image.NewRGBA(image.Rect(0, 0, from.X, 1))
	narrow, sum := make([]int64, 4*width), make([]int64, 4*width)
	area := int64(from.X) * int64(from.Y)
	// Lengths are in units of which an old pixel has the new size, and a new pixel the old.
	for y, newY, room := 0, 0, from.Y; y < from.Y; y++ {
		draw.Draw(row, row.Rect, picture, image.Pt(0, y), draw.Src)
		narrowRow(narrow, row.Pix)
		for left := height; left > 0; {
			share := min(left, room)
			for i, value := range narrow {
				sum[i] += value * int64(share)
			}
			if left, room = left-share, room-share; room == 0 {
				for i, value := range sum {
					out.Pix[newY*out.Stride+i] = uint8((value + area/2) / area)
				}
				clear(sum)
				newY, room = newY+1, from.Y
			}
		}
	}
	return out
}

func narrowRow(narrow []int64, row []uint8) {
	clear(narrow)
	oldWidth, width := len(row)/4, len(narrow)/4
	for room := oldWidth; len(row) > 0; row = row[4:] {
		for left := width; left > 0; {
			share := min(left, room)
			for channel, value := range row[:4] {
				narrow[channel] += int64(value) * int64(share)
			}
			if left, room = left-share, room-share; room == 0 {
				narrow, room = narrow[4:], oldWidth
			}
		}
	}
}

// orientation is how a camera or scanner says that its pixels must be turned, from 1 (not at all) to 8.
type orientation uint16

func (o orientation) transposes() bool { return o >= 5 }

func (o orientation) apply(picture *image.RGBA) *image.RGBA {
	if o < 2 {
		return picture
	}
	size := picture.Rect.Size()
	turned := image.NewRGBA(picture.Rect)
	if o.transposes() {
		turned = image.NewRGBA(image.Rect(0, 0, size.Y, size.X))
	}
	for y := range size.Y {
		for x := range size.X {
			to := image.Pt(x, y)
			if o == 2 || o == 3 || o == 7 || o == 8 {
				to.X = size.X - 1 - x
			}
			if o == 3 || o == 4 || o == 6 || o == 7 {
				to.Y = size.Y - 1 - y
			}
			if o.transposes() {
				to.X, to.Y = to.Y, to.X
			}
			turned.SetRGBA(to.X, to.Y, picture.RGBAAt(x, y))
		}
	}
	return turned
}

// orientationOf reads a TIFF's tag, or that in a JPEG's Exif segment, which is a TIFF too.
func orientationOf(file io.ReaderAt) orientation {
	var head [10]byte
	if _, err := file.ReadAt(head[:2], 0); err != nil || head[0] != 0xFF || head[1] != 0xD8 {
		return tiffOrientation(file)
	}
	const exifMarker, scanMarker = 0xE1, 0xDA
	for at, segments := int64(2), 0; segments < 64; segments++ {
		if _, err := file.ReadAt(head[:], at); err != nil || head[0] != 0xFF || head[1] == scanMarker {
			break
		}
		length := int64(binary.BigEndian.Uint16(head[2:]))
		if head[1] == exifMarker && bytes.Equal(head[4:], []byte("Exif\x00\x00")) && length > 8 {
			return tiffOrientation(io.NewSectionReader(file, at+10, length-8))
		}
		at += 2 + length
	}
	return 1
}

func tiffOrientation(file io.ReaderAt) orientation {
	var field [12]byte
	if _, err := file.ReadAt(field[:8], 0); err != nil {
		return 1
	}
	order, isTIFF := map[string]binary.ByteOrder{"II*\x00": binary.LittleEndian, "MM\x00*": binary.BigEndian}[string(field[:4])]
	if !isTIFF {
		return 1
	}
	directory := int64(order.Uint32(field[4:]))
	if _, err := file.ReadAt(field[:2], directory); err != nil {
		return 1
	}
	const orientationTag = 0x0112
	for i := range int64(order.Uint16(field[:])) {
		if _, err := file.ReadAt(field[:], directory+2+12*i); err != nil {
			break
		}
		if value := order.Uint16(field[8:]); order.Uint16(field[:]) == orientationTag && value >= 1 && value <= 8 {
			return orientation(value)
		}
	}
	return 1
}
