package pdfium

import (
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"strings"
	"unicode"

	gopdfium "github.com/klippa-app/go-pdfium"
	"github.com/klippa-app/go-pdfium/enums"
	pdferrors "github.com/klippa-app/go-pdfium/errors"
	"github.com/klippa-app/go-pdfium/requests"

	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

// readPages does a job in the worker. Nothing is closed but text pages, since the whole instance is dropped afterwards.
func readPages(pdf gopdfium.Pdfium, file io.ReadSeeker, j *job, emit func(report)) error {
	opened, err := pdf.OpenDocument(&requests.OpenDocument{FileReader: file, FileReaderSize: j.Size})
	switch {
	case errors.Is(err, pdferrors.ErrPassword):
		return raster.Unsupported("a PDF that needs a password")
	case errors.Is(err, pdferrors.ErrSecurity):
		return raster.Unsupported("a PDF that is encrypted with a certificate or by a rights manager")
	case errors.Is(err, pdferrors.ErrFormat):
		return errors.New("its list of pages cannot be found")
	case err != nil:
		return err
	}
	count, err := pdf.FPDF_GetPageCount(&requests.FPDF_GetPageCount{Document: opened.Document})
	if err != nil {
		return err
	}
	first, last := j.Page, j.Page
	if j.Page == 0 {
		first, last = 1, count.PageCount
	} else if j.Page > count.PageCount {
		return raster.NoPage(j.Page, count.PageCount)
	}
	for number := first; number <= last; number++ {
		page := requests.Page{ByIndex: &requests.PageByIndex{Document: opened.Document, Index: number - 1}}
		var m report
		if j.Text {
			m.Text, err = pageText(pdf, page)
		} else {
			m.Picture, err = pagePicture(pdf, page, j)
		}
		if err != nil {
			return fmt.Errorf("page %d cannot be read (%w)", number, err)
		}
		emit(m)
	}
	return nil
}

// pagePicture returns a view of the instance's memory.
func pagePicture(pdf gopdfium.Pdfium, page requests.Page, j *job) (*image.NRGBA, error) {
	size, err := pdf.GetPageSize(&requests.GetPageSize{Page: page})
	if err != nil {
		return nil, err
	}
	scale := min(float64(j.Box.X)/size.Width, float64(j.Box.Y)/size.Height)
	side := func(points float64, most int) int { return min(max(1, int(math.Round(points*scale))), most) }
	width, height := side(size.Width, j.Box.X), side(size.Height, j.Box.Y)
	created, err := pdf.FPDFBitmap_Create(&requests.FPDFBitmap_Create{Width: width, Height: height, Alpha: 1})
	if err != nil {
		return nil, err
	}
	fill := requests.FPDFBitmap_FillRect{Bitmap: created.Bitmap, Width: width, Height: height}
	if j.Paper {
		fill.Color = 0xFFFFFFFF
	}
	if _, err := pdf.FPDFBitmap_FillRect(&fill); err != nil {
		return nil, err
	}
	if _, err := pdf.FPDF_RenderPageBitmap(&requests.FPDF_RenderPageBitmap{
		Bitmap: created.Bitmap, Page: page, SizeX: width, SizeY: height,
		Flags: enums.FPDF_RENDER_FLAG_ANNOT | enums.FPDF_RENDER_FLAG_REVERSE_BYTE_ORDER,
	}); err != nil {
		return nil, err
	}
	pixels, err := pdf.FPDFBitmap_GetBuffer(&requests.FPDFBitmap_GetBuffer{Bitmap: created.Bitmap})
	if err != nil {
		return nil, err
	} else if len(pixels.Buffer) != 4*width*height {
		return nil, errors.New("it was not drawn")
	}
	return &image.NRGBA{Pix: pixels.Buffer, Stride: 4 * width, Rect: image.Rect(0, 0, width, height)}, nil
}

func pageText(pdf gopdfium.Pdfium, page requests.Page) (string, error) {
	loaded, err := pdf.FPDFText_LoadPage(&requests.FPDFText_LoadPage{Page: page})
	if err != nil {
		return "", err
	}
	defer pdf.FPDFText_ClosePage(&requests.FPDFText_ClosePage{TextPage: loaded.TextPage}) //nolint:errcheck // the next page would fail too
	count, err := pdf.FPDFText_CountChars(&requests.FPDFText_CountChars{TextPage: loaded.TextPage})
	if err != nil || count.Count <= 0 {
		return "", err
	}
	text, err := pdf.FPDFText_GetText(&requests.FPDFText_GetText{TextPage: loaded.TextPage, Count: count.Count})
	if err != nil {
		return "", err
	}
	// PDFium ends lines with CRLF, and puts U+FFFE where it has joined a hyphenated word.
	return strings.Map(func(r rune) rune {
		if r == 0xFFFE || r == 0xFFFF || unicode.IsControl(r) && r != '\n' && r != '\t' {
			return -1
		}
		return r
	}, text.Text), nil
}
