package builtin

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"

	"github.com/dsmethods/ecm/methods/builtin/internal/pdfium"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

// format is a file format, named as a message would name it.
type format string

const (
	formatJPEG     format = "a JPEG"
	formatPNG      format = "a PNG"
	formatGIF      format = "a GIF"
	formatTIFF     format = "a TIFF"
	formatWebP     format = "a WebP"
	formatJPEG2000 format = "a JPEG 2000"
	formatPDF      format = "a PDF"
	formatUnknown  format = "of an unknown format"
)

// signatures also has formats that are not read, so that a refusal can name them.
var signatures = []struct {
	offset int
	magic  string
	format format
}{
	{0, "\xff\xd8", formatJPEG},
	{0, "\x89PNG\r\n\x1a\n", formatPNG},
	{0, "GIF8", formatGIF},
	{0, "II*\x00\x10\x00\x00\x00CR\x02", "a camera raw file"},
	{0, "II*\x00", formatTIFF}, {0, "MM\x00*", formatTIFF}, {0, "II+\x00", formatTIFF}, {0, "MM\x00+", formatTIFF},
	{8, "WEBP", formatWebP},
	{4, "jP  \r\n\x87\n", formatJPEG2000}, {0, "\xff\x4f\xff\x51", formatJPEG2000},
	{4, "ftypavi", "an AVIF image"}, {4, "ftyphei", "a HEIF image"}, {4, "ftypmif1", "a HEIF image"},
	{4, "ftypcrx", "a camera raw file"}, {0, "FUJIFILM", "a camera raw file"}, {0, "IIRO", "a camera raw file"}, {0, "IIU\x00", "a camera raw file"},
	{4, "ftyp", "an MP4 or QuickTime file"},
	{4, "JXL ", "a JPEG XL image"}, {0, "\xff\x0a", "a JPEG XL image"},
	{0, "8BPS", "a Photoshop file"},
	{0, "AT&TFORM", "a DjVu document"},
	{0, "\x97JB2", "a JBIG2 image"},
	{0, "msid", "a MrSID image"},
	{0, "SIMPLE  =", "a FITS image"},
	{128, "DICM", "a DICOM image"},
	{0, "%!PS", "a PostScript file"}, {0, "\xc5\xd0\xd3\xc6", "a PostScript file"},
	{0, "PK\x03\x04", "a ZIP archive or an office document"}, {0, "\xd0\xcf\x11\xe0", "an office document"},
}

// headSize is as much as detect looks at.
const headSize = 1024

// detect goes by content alone, since stored MIME types are often wrong.
func detect(file io.ReaderAt) format {
	head := make([]byte, headSize)
	n, _ := file.ReadAt(head, 0) // a failure comes again when the file is read
	head = head[:n]
	for _, s := range signatures {
		if len(head) > s.offset && bytes.HasPrefix(head[s.offset:], []byte(s.magic)) {
			return s.format
		}
	}
	switch {
	case bytes.Contains(head, []byte("%PDF-")): // mail and old Macs put other bytes first
		return formatPDF
	case bytes.Contains(head, []byte("<svg")):
		return "an SVG drawing"
	case n > 18 && string(head[:2]) == "BM" && string(head[15:18]) == "\x00\x00\x00":
		return "a BMP image"
	}
	return formatUnknown
}

// blame turns a decoder's error into a refusal, unless the fault is not the input's.
func blame(f format, err error) error {
	_, unread := errors.AsType[*fs.PathError](err)
	refused, isRefusal := errors.AsType[*raster.Refusal](err)
	_, worded := errors.AsType[*Error](err)
	switch {
	case err == nil, worded, errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return err
	case unread, errors.Is(err, pdfium.ErrWorker):
		return fmt.Errorf("reading %s: %w", f, err)
	case isRefusal && refused.TooLarge:
		return &Error{http.StatusRequestEntityTooLarge, refused.Message}
	case isRefusal:
		return &Error{http.StatusUnprocessableEntity, refused.Message}
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return refusef(http.StatusUnprocessableEntity, "the file is %s that is damaged: its data ends too soon", f)
	}
	return refusef(http.StatusUnprocessableEntity, "the file is %s that is damaged: %v", f, err)
}
