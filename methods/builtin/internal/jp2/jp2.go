// Package jp2 reads JPEG 2000 through PDFium, by presenting the file as the one image of a one-page PDF.
// PDFium decodes only the resolution levels that the page's size needs.
package jp2

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"strings"

	"github.com/dsmethods/ecm/methods/builtin/internal/icc"
	"github.com/dsmethods/ecm/methods/builtin/internal/pdfium"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

// header is what PDFium does not tell, or does not act on.
type header struct {
	size       image.Point
	components int
	levels     int // times that the image can be halved without decoding all of it
	alpha      bool
	profile    *io.SectionReader
	resolution [2]float64
}

// Source reads the header of a JP2 or JPX file, or of a bare codestream.
func Source(file *io.SectionReader, pool *pdfium.Pool) (raster.Source, error) {
	var h header
	read := h.readBoxes
	if start, _ := bytesAt(file, 0, 1); start[0] == 0xFF {
		read = h.readCodestream
	}
	if err := read(file); err != nil {
		return raster.Source{}, err
	} else if h.components == 0 {
		return raster.Source{}, io.ErrUnexpectedEOF
	}
	return raster.Source{Size: h.size, Resolution: h.resolution, Plan: func(size image.Point) raster.Plan {
		return raster.Plan{Read: raster.Area(h.size), Held: raster.Area(h.pageSize(size)), Draw: func(ctx context.Context) (*image.RGBA, error) {
			return h.draw(ctx, pool, file, size)
		}}
	}}, nil
}

// pageSize is that of a resolution level with some pixels to spare for averaging.
func (h *header) pageSize(size image.Point) image.Point {
	page, want := h.size, size.Add(image.Pt(128, 128))
	for level := 0; page.X/2 >= want.X && page.Y/2 >= want.Y; level++ {
		if page = page.Div(2); level == h.levels {
			// PDFium fails if the page is small enough for a level that the file does not have.
			return page.Add(image.Pt(1, 1))
		}
	}
	return page
}

func (h *header) draw(ctx context.Context, pool *pdfium.Pool, file *io.SectionReader, size image.Point) (*image.RGBA, error) {
	page, err := pool.Render(ctx, h.wrap(file, h.pageSize(size)), 1, h.pageSize(size), false)
	if err != nil {
		return nil, err
	}
	// PDFium leaves out an image that it cannot decode, and reports nothing.
	drawn := false
	for i := 3; i < len(page.Pix) && !drawn; i += 4 {
		drawn = page.Pix[i] != 0
	}
	if !drawn {
		return nil, &raster.Refusal{Message: "the file is a JPEG 2000 in which no picture was found: it is damaged, or uses an extension that cannot be read"}
	}
	var profile []byte
	if h.profile != nil {
		if profile, err = io.ReadAll(h.profile); err != nil {
			return nil, err
		}
	}
	// PDFium gives the alpha, but has also put the colours on white. Without the white they are premultiplied.
	for p := page.Pix; h.alpha && len(p) >= 4; p = p[4:] {
		white := 255 - p[3]
		p[0], p[1], p[2] = p[0]-min(p[0], white), p[1]-min(p[1], white), p[2]-min(p[2], white)
	}
	return raster.Shrink((*image.RGBA)(page), page.Rect.Size(), size, profile), nil
}

func bytesAt(r io.ReaderAt, at int64, n int) ([]byte, error) {
	b := make([]byte, n)
	_, err := r.ReadAt(b, at)
	return b, err
}

const maxBoxes = 10_000

// boxes visits each box until visit says to stop.
func boxes(r *io.SectionReader, visit func(name string, content *io.SectionReader) (stop bool, err error)) error {
	for at, count := int64(0), 0; at < r.Size() && count < maxBoxes; count++ {
		head, err := bytesAt(r, at, 8)
		length, skip := int64(binary.BigEndian.Uint32(head)), int64(8)
		switch length {
		case 0:
			length = r.Size() - at
		case 1:
			var long []byte
			long, err = bytesAt(r, at+8, 8)
			length, skip = int64(binary.BigEndian.Uint64(long)), 16
		}
		if err != nil {
			return err
		} else if length < skip || length > r.Size()-at {
			return io.ErrUnexpectedEOF
		}
		if stop, err := visit(string(head[4:]), io.NewSectionReader(r, at+skip, length-skip)); stop || err != nil {
			return err
		}
		at += length
	}
	return nil
}

func (h *header) readBoxes(file *io.SectionReader) error {
	return boxes(file, func(name string, content *io.SectionReader) (bool, error) {
		switch name {
		case "jp2h":
			return false, boxes(content, h.readProperty)
		case "jp2c":
			return true, h.readCodestream(content)
		case "moov", "mdat", "page":
			return true, raster.Unsupported("a Motion JPEG 2000 video or a JPM document")
		}
		return false, nil
	})
}

func (h *header) readProperty(name string, content *io.SectionReader) (stop bool, err error) {
	b, _ := bytesAt(content, 0, 64) // a short box reads as zeros
	switch name {
	case "colr":
		if (b[0] == 2 || b[0] == 3) && h.profile == nil {
			h.profile = io.NewSectionReader(content, 3, icc.MaxSize)
		}
	case "cdef":
		for channel := b[2:]; len(channel) >= 6; channel = channel[6:] {
			h.alpha = h.alpha || channel[3] == 1 || channel[3] == 2
		}
	case "res ": // its first box is the resolution of capture or of display, down and then across
		for i := range 2 {
			fraction := b[8+4*i:]
			h.resolution[1-i] = float64(binary.BigEndian.Uint16(fraction)) / float64(binary.BigEndian.Uint16(fraction[2:])) * math.Pow10(int(int8(b[16+i])))
		}
	}
	return false, nil
}

func (h *header) readCodestream(stream *io.SectionReader) error {
	b, err := bytesAt(stream, 0, 42)
	if err != nil {
		return err
	}
	number := func(at int) int { return int(min(binary.BigEndian.Uint32(b[at:]), math.MaxInt32)) }
	h.size, h.components = image.Pt(number(8)-number(16), number(12)-number(20)), int(binary.BigEndian.Uint16(b[40:]))
	if string(b[:4]) != "\xff\x4f\xff\x51" || min(h.size.X, h.size.Y, h.components) < 1 {
		return errors.New("the header of its codestream is wrong")
	}
	const codingStyle, firstTile = 0x52, 0x90
	for at, count := int64(2), 0; count < maxBoxes && b[1] != firstTile; count++ {
		if b, err = bytesAt(stream, at, 10); err != nil {
			return err
		} else if b[1] == codingStyle {
			h.levels = int(b[9])
		}
		at += 2 + int64(binary.BigEndian.Uint16(b[2:]))
	}
	// PDFium would draw what there is of a file that was cut off. Some writers pad after the end marker.
	tail, err := bytesAt(stream, max(stream.Size()-1024, 0), int(min(stream.Size(), 1024)))
	if err == nil && !bytes.Contains(tail, []byte("\xff\xd9")) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// wrap returns a PDF whose page has the given size and shows the file.
func (h *header) wrap(file *io.SectionReader, size image.Point) pdfium.File {
	mask := ""
	if h.alpha {
		mask = "/SMaskInData 1"
	}
	content := fmt.Sprintf("%d 0 0 %d 0 0 cm/I Do", size.X, size.Y)
	before, index := "%PDF-1.5\n", ""
	for i, object := range []string{
		"<</Type/Catalog/Pages 2 0 R>>\nendobj",
		"<</Type/Pages/Count 1/Kids[3 0 R]>>\nendobj",
		fmt.Sprintf("<</Type/Page/Parent 2 0 R/MediaBox[0 0 %d %d]/Resources<</XObject<</I 5 0 R>>>>/Contents 4 0 R>>\nendobj", size.X, size.Y),
		fmt.Sprintf("<</Length %d>>\nstream\n%s\nendstream\nendobj", len(content), content),
		fmt.Sprintf("<</Subtype/Image/Width %d/Height %d/Filter/JPXDecode%s/Length %d>>\nstream", h.size.X, h.size.Y, mask, file.Size()),
	} {
		index += fmt.Sprintf("%010d 00000 n \n", len(before))
		before += fmt.Sprintf("%d 0 obj\n%s\n", i+1, object)
	}
	const end = "\nendstream\nendobj\n"
	after := fmt.Sprintf("%sxref\n0 6\n0000000000 65535 f \n%strailer\n<</Size 6/Root 1 0 R>>\nstartxref\n%d\n%%%%EOF\n", end, index, int64(len(before)+len(end))+file.Size())
	return joined{strings.NewReader(before), file, strings.NewReader(after)}
}

// joined reads several files as one.
type joined []pdfium.File

func (j joined) Size() (size int64) {
	for _, part := range j {
		size += part.Size()
	}
	return size
}

func (j joined) ReadAt(p []byte, offset int64) (n int, err error) {
	for _, part := range j {
		if want := min(int64(len(p)-n), part.Size()-offset); want > 0 {
			got, err := part.ReadAt(p[n:][:want], offset)
			if n += got; int64(got) < want {
				return n, err
			}
		}
		offset = max(offset-part.Size(), 0)
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}
