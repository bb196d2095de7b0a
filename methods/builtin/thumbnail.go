package builtin

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"image/draw"
	_ "image/gif" // an input format
	"io"
	"io/fs"
	"math"
	"net/http"

	_ "golang.org/x/image/tiff" // an input format
	_ "golang.org/x/image/webp" // an input format

	"github.com/dsmethods/ecm/repository/spool"
)

// DefaultMaxPixels is the largest image that a thumbnail is made of, unless Options say otherwise.
const DefaultMaxPixels = 100_000_000

// bytesPerPixel is the most that a file needs: an uncompressed TIFF with four channels of 16 bits.
const bytesPerPixel = 8

type thumbnailer struct {
	spooler *spooler
	pixels  *room
	workers pdfWorkers
}

func (t thumbnailer) serve(ctx context.Context, request Request) (*Response, error) {
	w, err := readWish(request.Query)
	if err != nil {
		return nil, err
	}
	contentType := w.contentType()
	limit := bytesPerPixel*min(t.pixels.size, math.MaxInt64/16) + 16<<20
	return t.spooler.serve(ctx, request.Body, limit, func(in *spool.Buffer, out *bufio.Writer) (string, error) {
		if detect(in) == formatPDF {
			return contentType, t.workers.use(ctx, func() error {
				page, err := t.workers.Render(ctx, in, w.page, w.box, true)
				if err != nil {
					return blame(formatPDF, err)
				}
				return w.encode(out, (*image.RGBA)(page)) // on paper, every pixel is opaque
			})
		}
		// A decoder may hold much of a file, however few pixels that claims to have.
		weight := in.Size() / bytesPerPixel
		var whole image.Rectangle
		err := t.pixels.use(ctx, weight, func() (err error) {
			whole, err = t.measure(in)
			return err
		})
		if err != nil {
			return "", err
		}
		return contentType, t.pixels.use(ctx, max(weight, int64(whole.Dx())*int64(whole.Dy())), func() error { return w.grant(ctx, out, in, whole) })
	})
}

func (t thumbnailer) measure(in *spool.Buffer) (whole image.Rectangle, err error) {
	config, _, err := decode(in, image.DecodeConfig)
	switch width, height, limit := int64(config.Width), int64(config.Height), t.pixels.size; {
	case err != nil:
		return whole, err
	case width < 1 || height < 1:
		return whole, refusef(http.StatusUnprocessableEntity, "the image has no pixels")
	case max(width, height) > math.MaxInt32 || width*height > limit:
		return whole, refusef(http.StatusRequestEntityTooLarge, "the image has %d by %d pixels, and the limit is %d in all (--max-pixels)", width, height, limit)
	}
	return image.Rect(0, 0, config.Width, config.Height), nil
}

func (w wish) grant(ctx context.Context, out io.Writer, in *spool.Buffer, whole image.Rectangle) error {
	picture, _, err := decode(in, image.Decode)
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return err
	}
	// A GIF's first frame may cover only a part of the picture.
	if picture.Bounds() != whole {
		canvas := image.NewRGBA(whole)
		draw.Draw(canvas, whole, picture, image.Point{}, draw.Src)
		picture = canvas
	}
	turn := orientationOf(in)
	if turn.transposes() {
		w.box.X, w.box.Y = w.box.Y, w.box.X
	}
	thumbnail := turn.apply(shrink(picture, w.box.X, w.box.Y))
	return w.encode(out, thumbnail)
}

// decode reads the input from its start, and blames it for any failure that is not one of reading.
func decode[T any](in *spool.Buffer, read func(io.Reader) (T, string, error)) (value T, format string, err error) {
	defer func() {
		if panicked := recover(); panicked != nil {
			err = fmt.Errorf("%v", panicked)
		}
		switch _, unread := errors.AsType[*fs.PathError](err); {
		case unread:
			err = fmt.Errorf("reading the image: %w", err)
		case errors.Is(err, image.ErrFormat):
			err = refusef(http.StatusUnsupportedMediaType, "the input is not a JPEG, PNG, GIF, TIFF or WebP image")
		case err != nil:
			err = refusef(http.StatusUnprocessableEntity, "the image is damaged, or of a kind that cannot be read: %v", err)
		}
	}()
	// Package image hides ReadAt behind a buffer unless it finds Peek, and a TIFF is then read whole into memory.
	return read(struct {
		*bufio.Reader
		io.ReaderAt
	}{bufio.NewReader(in.Reader()), in.Reader()})
}
