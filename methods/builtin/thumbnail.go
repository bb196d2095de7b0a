package builtin

import (
	"bufio"
	"context"
	"image"
	"io"
	"net/http"
	"time"

	"github.com/dsmethods/ecm/methods/builtin/internal/jp2"
	"github.com/dsmethods/ecm/methods/builtin/internal/jpeg"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
	"github.com/dsmethods/ecm/methods/builtin/internal/tiff"
	"github.com/dsmethods/ecm/repository/spool"
)

// DefaultMaxPixels is the most pixels that are held in memory for thumbnails, unless Options say otherwise.
// An image that is shrunk while it is read may have a hundred times as many. A lower limit applies to every image.
const DefaultMaxPixels = 100_000_000

const (
	// bytesPerPixel is the most that a file needs: an uncompressed TIFF with four channels of 16 bits.
	bytesPerPixel = 8
	// These bound the disk and the time for an image whose size does not bound them.
	maxStreamedPixels, maxStreamedBytes, maxImageTime = 100 * DefaultMaxPixels, 16 << 30, 10 * time.Minute
)

type thumbnailer struct {
	spooler *spooler
	pixels  *room
	workers pdfWorkers
}

// lowered tells whether the administrator wants to refuse images that the default would allow.
func (t thumbnailer) lowered() bool { return t.pixels.size < DefaultMaxPixels }

func (t thumbnailer) serve(ctx context.Context, request Request) (*Response, error) {
	w, err := readWish(request.Query)
	if err != nil {
		return nil, err
	}
	limit := bytesPerPixel*min(t.pixels.size, 1<<56) + 16<<20
	if !t.lowered() {
		limit = max(limit, maxStreamedBytes)
	}
	return t.spooler.serve(ctx, refuseEarly(request.Body, requirePicture), limit, func(in *spool.Buffer, out *bufio.Writer) (string, error) {
		found := detect(in)
		if found != formatPDF {
			return w.contentType(), t.shrink(ctx, out, in.Reader(), found, w)
		}
		return w.contentType(), t.workers.use(ctx, func() error {
			page, err := t.workers.Render(ctx, in, w.page, w.box, true)
			if err != nil {
				return blame(formatPDF, err)
			}
			return w.encode(out, (*image.RGBA)(page)) // on paper, every pixel is opaque
		})
	})
}

func (t thumbnailer) shrink(ctx context.Context, out io.Writer, file *io.SectionReader, f format, w wish) error {
	var source raster.Source
	// A header is small work, but 512 of them at once are not.
	err := t.pixels.use(ctx, 0, func() (err error) {
		source, err = t.open(file, f, w.page)
		return blame(f, err)
	})
	if err != nil {
		return err
	}
	size := source.Fit(w.box)
	plan := source.Plan(size)
	if err := t.admit(source.Size, plan); err != nil {
		return err
	}
	work := func() error {
		picture, err := draw(ctx, plan)
		if err != nil {
			return blame(f, err)
		}
		return w.encode(out, source.Orientation.Apply(picture))
	}
	if f == formatJPEG2000 {
		return t.workers.use(ctx, work)
	}
	// A pixel of the canvas takes the memory of about three. Large images that hold little still share the cores, four at a time.
	return t.pixels.use(ctx, max(plan.Held, 3*raster.Area(size), min(plan.Read, t.pixels.size/4)), work)
}

func requirePicture(f format) error {
	if _, isWhole := wholeFormats[f]; isWhole || f == formatTIFF || f == formatJPEG || f == formatJPEG2000 || f == formatPDF {
		return nil
	}
	return refusef(http.StatusUnsupportedMediaType, "the input is %s, and thumbnails are made of JPEG, PNG, GIF, TIFF, WebP, JPEG 2000 and PDF", f)
}

func (t thumbnailer) open(file *io.SectionReader, f format, page int) (_ raster.Source, err error) {
	defer raster.Recover(&err)
	whole := wholeFormats[f]
	switch {
	case f == formatTIFF:
		return tiff.Source(file, page)
	case requirePicture(f) != nil:
		return raster.Source{}, requirePicture(f)
	case page > 1:
		return raster.Source{}, raster.NoPage(page, 1)
	case f == formatJPEG:
		return jpeg.Source(file)
	case f == formatJPEG2000:
		return jp2.Source(file, t.workers.Pool)
	}
	return whole.source(file)
}

func (t thumbnailer) admit(size image.Point, plan raster.Plan) error {
	switch limit, streamed := t.pixels.size, max(t.pixels.size, maxStreamedPixels); {
	case raster.Area(size) > limit && (t.lowered() || plan.Held > limit):
		return refusef(http.StatusRequestEntityTooLarge, "the image has %d by %d pixels, and the limit is %d in all (--max-pixels)", size.X, size.Y, limit)
	case plan.Read > streamed:
		return refusef(http.StatusRequestEntityTooLarge, "reading the image would take %d pixels, and the limit is %d (--max-pixels)", plan.Read, streamed)
	case !t.lowered() && plan.Held > limit:
		return refusef(http.StatusRequestEntityTooLarge, "reading the image would take the memory of %d pixels, and the limit is %d (--max-pixels)", plan.Held, limit)
	}
	return nil
}

func draw(ctx context.Context, plan raster.Plan) (picture *image.RGBA, err error) {
	defer raster.Recover(&err)
	limited, cancel := context.WithTimeout(ctx, maxImageTime)
	defer cancel()
	if picture, err = plan.Draw(limited); err != nil && limited.Err() != nil && ctx.Err() == nil {
		err = &raster.Refusal{Message: "reading the image took longer than the limit of 10 minutes"}
	}
	return picture, err
}
