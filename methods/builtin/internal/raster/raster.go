// Package raster shrinks an image while it is being read.
//
// A decoder describes its file as a [Source]. Asked for a size, it gives a [Plan], whose cost
// is known before any pixel is decoded. The plan writes rows to a [Canvas], which keeps only
// the small picture, and converts that to sRGB at the end.
package raster

import (
	"context"
	"errors"
	"fmt"
	"image"
	"math"
)

// Source is an image whose header has been read.
type Source struct {
	Size        image.Point // in pixels as they are stored
	Resolution  [2]float64  // across and down, in any one unit; zero where unknown
	Orientation Orientation
	// Plan says how a picture of the given size would be made. Like Size, that is before it is turned.
	Plan func(size image.Point) Plan
}

// Plan is a way to make the small picture, and its cost.
type Plan struct {
	Read int64 // pixels that are decoded
	Held int64 // how many of them are in memory at once
	Draw func(ctx context.Context) (*image.RGBA, error)
}

// Area is the number of pixels in an image of a size.
func Area(size image.Point) int64 { return int64(size.X) * int64(size.Y) }

// Fit returns the size, before turning, at which the image fits a box. Only pixels that
// are not square, as in a fax, are ever stretched.
func (s Source) Fit(box image.Point) image.Point {
	if s.Orientation.transposes() {
		box.X, box.Y = box.Y, box.X
	}
	width, height := float64(s.Size.X), float64(s.Size.Y)
	// No scanner's two resolutions differ by more than this, but wrong tags do.
	const mostUnequal = 4.5
	switch ratio := s.Resolution[0] / s.Resolution[1]; {
	case ratio > 1 && ratio < mostUnequal:
		height *= ratio
	case ratio < 1 && ratio > 1/mostUnequal:
		width /= ratio
	}
	scale := min(1, float64(box.X)/width, float64(box.Y)/height)
	return image.Pt(max(1, int(math.Round(width*scale))), max(1, int(math.Round(height*scale))))
}

// Refusal says why a file that may well be sound is not read. Any other error from a decoder means damage.
type Refusal struct {
	Message  string
	TooLarge bool // a limit was passed
}

func (r *Refusal) Error() string { return r.Message }

// Unsupported refuses a kind of file, such as "a lossless JPEG".
func Unsupported(format string, args ...any) error {
	return &Refusal{Message: "the file is " + fmt.Sprintf(format, args...) + ", which is a kind that cannot be read"}
}

// TooLarge refuses a file that is past a limit.
func TooLarge(format string, args ...any) error {
	return &Refusal{Message: fmt.Sprintf(format, args...), TooLarge: true}
}

// NoPage refuses a page past the last.
func NoPage(page, pages int) error {
	return &Refusal{Message: fmt.Sprintf("there is no page %d: the file has only %d", page, pages)}
}

// Recover turns a decoder's panic into an error when it is deferred, so that no file can end the server.
func Recover(err *error) {
	if panicked := recover(); panicked != nil {
		*err = fmt.Errorf("%w: %v", ErrPanic, panicked)
	}
}

// ErrPanic marks what Recover has caught.
var ErrPanic = errors.New("the decoder failed")
