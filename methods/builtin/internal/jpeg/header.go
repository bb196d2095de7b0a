// Package jpeg reads baseline and progressive JPEG row by row, at the full size or at 1/2, 1/4 or 1/8 of it.
//
// A smaller size needs only the first coefficients of each block, and at 1/8 only the DC coefficient.
// The standard library's decoder can do neither, and holds the whole image.
package jpeg

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"image"
	"io"

	"github.com/dsmethods/ecm/methods/builtin/internal/icc"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

// The markers that are acted on.
const (
	markBaseline, markExtended, markProgressive = 0xC0, 0xC1, 0xC2
	markHuffman, markQuantisation               = 0xC4, 0xDB
	markRestart0, markRestart7, markInterval    = 0xD0, 0xD7, 0xDD
	markStart, markEnd, markScan                = 0xD8, 0xD9, 0xDA
	markJFIF, markExif, markICC, markAdobe      = 0xE0, 0xE1, 0xE2, 0xEE
)

// Tables are what a TIFF stores once for all its strips.
type Tables struct {
	quantisation [4][64]uint16 // in zigzag order
	huffman      [2][4]*huffman
}

// ReadTables reads a JPEG stream that has tables and no image.
func ReadTables(stream []byte) (Tables, error) {
	d := &Decoder{in: bufio.NewReader(bytes.NewReader(stream))}
	_, err := d.nextScan()
	return d.tables, err
}

// Decoder reads one image.
type Decoder struct {
	Size image.Point
	// YCbCr says whether the first three components must be converted to RGB. A container may know better than the stream.
	YCbCr bool

	in          *bufio.Reader
	tables      Tables
	components  []component
	progressive bool
	most        image.Point // the largest sampling factors
	interval    int         // MCUs between restart markers
	scan        scan
	bits        entropyData

	jfif, adobe    bool
	adobeTransform byte
	density        [2]float64
	exif           []byte
	profile        [][]byte // its numbered parts
	profileSize    int

	output
}

// Open reads up to the image's data.
func Open(in *bufio.Reader, tables Tables) (*Decoder, error) {
	d := &Decoder{in: in, tables: tables}
	if found, err := d.nextScan(); !found {
		return nil, cmp.Or(err, errors.New("it has no image data"))
	}
	switch c := d.components; {
	case len(c) == 1:
	case d.adobe && (len(c) == 4 || !d.jfif):
		d.YCbCr = d.adobeTransform != 0
	case len(c) == 3:
		d.YCbCr = d.jfif || string([]byte{c[0].id, c[1].id, c[2].id}) != "RGB"
	}
	return d, nil
}

// Components is the number of samples in a pixel.
func (d *Decoder) Components() int { return len(d.components) }

// nextMarker passes over other bytes, which careless writers leave between segments.
func (d *Decoder) nextMarker() (byte, error) {
	if marker := d.bits.marker; marker != 0 {
		d.bits.marker = 0
		return marker, nil
	}
	for {
		if _, err := d.in.ReadSlice(0xFF); errors.Is(err, bufio.ErrBufferFull) {
			continue
		} else if err != nil {
			return 0, err
		}
		if marker, err := afterFill(d.in); marker != 0 || err != nil {
			return marker, err
		}
	}
}

// afterFill reads the byte that follows one or more 0xFF.
func afterFill(in *bufio.Reader) (b byte, err error) {
	for b = 0xFF; b == 0xFF && err == nil; {
		b, err = in.ReadByte()
	}
	return b, err
}

// nextScan reads segments up to the data of a scan, or to the end of the image.
func (d *Decoder) nextScan() (found bool, err error) {
	for {
		marker, err := d.nextMarker()
		if err != nil || marker == markEnd {
			return false, err
		} else if marker == markStart || marker == 1 || marker >= markRestart0 && marker <= markRestart7 {
			continue
		}
		var length uint16
		if err := binary.Read(d.in, binary.BigEndian, &length); err != nil {
			return false, err
		}
		segment := make([]byte, max(length, 2)-2)
		if _, err := io.ReadFull(d.in, segment); err != nil {
			return false, err
		}
		if err := d.readSegment(marker, segment); err != nil || marker == markScan {
			return err == nil, err
		}
	}
}

func (d *Decoder) readSegment(marker byte, s []byte) error {
	starts := func(name string, length int) bool { return len(s) >= length && bytes.HasPrefix(s, []byte(name)) }
	switch {
	case marker == markBaseline, marker == markExtended, marker == markProgressive:
		return d.readFrame(s, marker == markProgressive)
	case marker == markHuffman:
		return d.tables.readHuffman(s)
	case marker == markQuantisation:
		return d.tables.readQuantisation(s)
	case marker == markScan:
		return d.readScan(s)
	case marker == 0xC3, marker == 0xF7:
		return raster.Unsupported("a lossless JPEG or a JPEG-LS image")
	case marker >= 0xC5 && marker <= 0xC7, marker == 0xDE:
		return raster.Unsupported("a hierarchical JPEG")
	case marker >= 0xC9 && marker <= 0xCF:
		return raster.Unsupported("a JPEG with arithmetic coding")
	case marker == markInterval && len(s) >= 2:
		d.interval = int(binary.BigEndian.Uint16(s))
	case marker == markJFIF && starts("JFIF\x00", 12):
		d.jfif, d.density = true, [2]float64{float64(binary.BigEndian.Uint16(s[8:])), float64(binary.BigEndian.Uint16(s[10:]))}
	case marker == markExif && starts("Exif\x00", 6) && d.exif == nil:
		d.exif = s[6:]
	case marker == markAdobe && starts("Adobe", 12):
		d.adobe, d.adobeTransform = true, s[11]
	case marker == markICC && starts("ICC_PROFILE\x00", 14) && d.profileSize < icc.MaxSize:
		if d.profile == nil {
			d.profile = make([][]byte, 256)
		}
		d.profile[s[12]], d.profileSize = s[14:], d.profileSize+len(s)
	}
	return nil
}

func (d *Decoder) readFrame(s []byte, progressive bool) error {
	if d.components != nil || len(s) < 9 || len(s) != 6+3*int(s[5]) {
		return errors.New("its frame header is wrong")
	}
	d.progressive, d.Size = progressive, image.Pt(int(binary.BigEndian.Uint16(s[3:])), int(binary.BigEndian.Uint16(s[1:])))
	switch {
	case s[0] != 8:
		return raster.Unsupported("a JPEG with %d bits a sample", s[0])
	case s[5] > 4:
		return raster.Unsupported("a JPEG with %d components", s[5])
	case d.Size.X == 0:
		return errors.New("it has no pixels")
	case d.Size.Y == 0:
		return raster.Unsupported("a JPEG that gives its height only after its data")
	}
	for c := s[6:]; len(c) > 0; c = c[3:] {
		sampling := image.Pt(int(c[1]>>4), int(c[1]&15))
		if !sampling.In(image.Rect(1, 1, 5, 5)) || c[2] > 3 {
			return errors.New("a component in its frame header is wrong")
		} else if s[5] == 1 {
			sampling = image.Pt(1, 1) // a lone component's factors mean nothing
		}
		d.most = image.Pt(max(d.most.X, sampling.X), max(d.most.Y, sampling.Y))
		d.components = append(d.components, component{id: c[0], sampling: sampling, quantisation: c[2]})
	}
	return nil
}

func (t *Tables) readQuantisation(s []byte) error {
	for len(s) > 0 {
		size, id := 1+int(s[0]>>4), s[0]&15
		if size > 2 || id > 3 || len(s) < 1+64*size {
			return errors.New("a quantisation table is wrong")
		}
		for i := range 64 {
			if t.quantisation[id][i] = uint16(s[1+i]); size == 2 {
				t.quantisation[id][i] = binary.BigEndian.Uint16(s[1+2*i:])
			}
		}
		s = s[1+64*size:]
	}
	return nil
}

func (d *Decoder) readScan(s []byte) error {
	wrong := errors.New("the header of a scan is wrong")
	if len(s) < 6 || len(s) != 4+2*int(s[0]) || int(s[0]) > len(d.components) {
		return wrong
	}
	d.scan = scan{last: 63}
	if end := s[len(s)-3:]; d.progressive {
		d.scan = scan{first: int(end[0]), last: int(end[1]), refines: end[2]>>4 != 0, shift: end[2] & 15}
		if d.scan.first > d.scan.last || d.scan.last > 63 || d.scan.first == 0 && d.scan.last > 0 || d.scan.first > 0 && s[0] > 1 {
			return wrong
		}
	}
	next := 0 // components come in the frame's order, which tells apart those that a writer gave one ID
	for pairs := s[1 : len(s)-3]; len(pairs) > 0; pairs, next = pairs[2:], next+1 {
		for next < len(d.components) && d.components[next].id != pairs[0] {
			next++
		}
		if next == len(d.components) {
			return wrong
		}
		c := &d.components[next]
		c.dc, c.ac = d.tables.huffman[0][pairs[1]>>4&3], d.tables.huffman[1][pairs[1]&3]
		if c.dc == nil && d.scan.first == 0 && !d.scan.refines || c.ac == nil && d.scan.last > 0 {
			return raster.Unsupported("a JPEG without its Huffman tables, such as a frame cut from a video")
		}
		d.scan.components = append(d.scan.components, c)
	}
	return nil
}
