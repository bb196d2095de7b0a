package builtin

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"image/draw"
	_ "image/gif" // an input format
	"image/jpeg"
	"image/png"
	"io"
	"io/fs"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	_ "golang.org/x/image/tiff" // an input format
	_ "golang.org/x/image/webp" // an input format
	"golang.org/x/sync/semaphore"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/spool"
)

// DefaultMaxPixels is the largest image that a thumbnail is made of, unless Options say otherwise.
const DefaultMaxPixels = 100_000_000

const (
	defaultSide = 200
	maxSide     = 4096
)

// thumbnailer holds whole images in memory, so all calls together get no more pixels than one may have.
type thumbnailer struct {
	maxPixels int64
	pixels    *semaphore.Weighted
	bytes     int64 // the most that an input has
	tempDir   string
}

func newThumbnailer(o Options) *thumbnailer {
	// Eight bytes a pixel is an uncompressed TIFF with four channels of 16 bits.
	return &thumbnailer{o.MaxPixels, semaphore.NewWeighted(o.MaxPixels), 8*min(o.MaxPixels, math.MaxInt64/16) + 16<<20, o.TempDir}
}

// wish is the thumbnail that a query asks for.
type wish struct {
	width, height, quality int
	png                    bool
}

func readWish(query url.Values) (w wish, err error) {
	number := func(name string, fallback, most int) int {
		if query.Get(name) == "" {
			return fallback
		}
		n, bad := strconv.Atoi(query.Get(name))
		if bad != nil || n < 1 || n > most {
			err = refusef(http.StatusBadRequest, "%s cannot be %.40q: write a whole number from 1 to %d", name, query.Get(name), most)
		}
		return n
	}
	side := defaultSide
	if query.Get("width") != "" || query.Get("height") != "" {
		side = maxSide // one of the two leaves the other free
	}
	side = number("size", side, maxSide)
	w.width, w.height, w.quality = number("width", side, maxSide), number("height", side, maxSide), number("quality", 85, 100)
	switch format := strings.ToLower(query.Get("format")); format {
	case "", "jpeg", "jpg", "png":
		w.png = format == "png"
	default:
		err = refusef(http.StatusBadRequest, "format cannot be %.40q: write jpeg or png", format)
	}
	return w, err
}

func (t *thumbnailer) serve(ctx context.Context, request Request) (*Response, error) {
	w, err := readWish(request.Query)
	if err != nil {
		return nil, err
	}
	in, err := t.open(ctx, request.Body)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	config, _, err := decode(in, image.DecodeConfig)
	if err != nil {
		return nil, err
	}
	pixels := int64(config.Width) * int64(config.Height)
	if config.Width < 1 || config.Height < 1 {
		return nil, refusef(http.StatusUnprocessableEntity, "the image has no pixels")
	} else if int64(max(config.Width, config.Height)) > min(t.maxPixels, math.MaxInt32) || pixels > t.maxPixels {
		return nil, refusef(http.StatusRequestEntityTooLarge, "the image has %d by %d pixels, and the limit is %d in all (--max-pixels)",
			config.Width, config.Height, t.maxPixels)
	}
	if err := t.pixels.Acquire(ctx, pixels); err != nil {
		return nil, err
	}
	defer t.pixels.Release(pixels)
	picture, _, err := decode(in, image.Decode)
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	// A GIF's first frame may cover only a part of the picture.
	if whole := image.Rect(0, 0, config.Width, config.Height); picture.Bounds() != whole {
		canvas := image.NewRGBA(whole)
		draw.Draw(canvas, whole, picture, image.Point{}, draw.Src)
		picture = canvas
	}
	turn := orientationOf(in)
	if turn.transposes() {
		w.width, w.height = w.height, w.width
	}
	return w.encode(turn.apply(shrink(picture, w.width, w.height)))
}

func (w wish) encode(thumbnail *image.RGBA) (*Response, error) {
	var out bytes.Buffer
	if w.png {
		err := png.Encode(&out, thumbnail)
		return &Response{ContentType: "image/png", Length: int64(out.Len()), Body: &out}, err
	}
	// JPEG has no transparency, and would show it as black.
	flat := image.NewRGBA(thumbnail.Rect)
	draw.Draw(flat, flat.Rect, image.White, image.Point{}, draw.Src)
	draw.Draw(flat, flat.Rect, thumbnail, image.Point{}, draw.Over)
	err := jpeg.Encode(&out, flat, &jpeg.Options{Quality: w.quality})
	return &Response{ContentType: "image/jpeg", Length: int64(out.Len()), Body: &out}, err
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
	return read(in.Reader())
}

func (t *thumbnailer) open(ctx context.Context, body io.Reader) (*spool.Buffer, error) {
	if body == nil {
		body = http.NoBody
	}
	// A call that waits for its share of the pixels should hold next to no memory.
	in := &spool.Buffer{Dir: t.tempDir}
	size, err := io.Copy(in, io.LimitReader(interruptible{ctx, body}, t.bytes+1))
	switch {
	case err != nil:
		err = fmt.Errorf("reading the image: %w", err)
	case size > t.bytes:
		err = &Error{http.StatusRequestEntityTooLarge, repository.TooLarge("the image", t.bytes).Error()}
	case size == 0:
		err = refusef(http.StatusBadRequest, "there is no image: send it as the request's body")
	default:
		return in, nil
	}
	return nil, errors.Join(err, in.Close())
}
