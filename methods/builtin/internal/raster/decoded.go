package raster

import (
	"image"
	"image/draw"
)

// Shrink scales a picture that is in memory. It may cover only a part of the whole, as a GIF's first frame does.
func Shrink(picture image.Image, whole, size image.Point, profile []byte) *image.RGBA {
	pixels := Device(3, Premultiplied, profile)
	grey := len(profile) > 20 && string(profile[16:20]) == "GRAY"
	if grey {
		pixels = Device(1, Premultiplied, profile)
	}
	canvas, row := NewCanvas(whole, size, pixels), image.NewRGBA(image.Rect(0, 0, whole.X, 1))
	w := canvas.Writer()
	w.Start(image.Rectangle{Max: whole})
	for y := range whole.Y {
		clear(row.Pix)
		draw.Draw(row, row.Rect, picture, image.Pt(0, y), draw.Src)
		for x := 0; grey && x < whole.X; x++ {
			row.Pix[2*x], row.Pix[2*x+1] = row.Pix[4*x], row.Pix[4*x+3]
		}
		w.Row(row.Pix)
	}
	return canvas.Picture()
}
