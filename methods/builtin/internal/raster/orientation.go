package raster

import "image"

// Orientation is how a camera or scanner says that its pixels must be turned, from 1 (not at all) to 8.
type Orientation uint16

func (o Orientation) transposes() bool { return o >= 5 && o <= 8 }

// Apply returns the picture turned upright.
func (o Orientation) Apply(picture *image.RGBA) *image.RGBA {
	if o < 2 || o > 8 {
		return picture
	}
	size := picture.Rect.Size()
	bounds := picture.Rect
	if o.transposes() {
		bounds = image.Rect(0, 0, size.Y, size.X)
	}
	turned := image.NewRGBA(bounds)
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
