package raster

import (
	"image"
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestEachPixelIsTheMeanOfItsAreaHoweverTheImageIsCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		point := func(name string, most image.Point) image.Point {
			return image.Pt(rapid.IntRange(1, most.X).Draw(t, name+" across"), rapid.IntRange(1, most.Y).Draw(t, name+" down"))
		}
		// More than 257 rows overflow a 16-bit sum.
		from, to, tile := point("from", image.Pt(30, 600)), point("to", image.Pt(9, 5)), point("tile", image.Pt(30, 600))
		sample := func(x, y int) byte { return byte(255 - x*x%50 - y%7*(x%3)) }
		canvas := NewCanvas(from, to, Device(1, Opaque, nil))
		w := canvas.Writer()
		for top := 0; top < from.Y; top += tile.Y {
			for left := 0; left < from.X; left += tile.X {
				part := image.Rect(left, top, min(left+tile.X, from.X), min(top+tile.Y, from.Y))
				w.Start(part)
				for y := top; y < part.Max.Y; y++ {
					row := make([]byte, tile.X)
					for x := range row {
						row[x] = sample(left+x, y)
					}
					w.Row(row)
				}
			}
		}
		picture, sums := canvas.Picture(), map[image.Point]float64{}
		for y := range from.Y * to.Y {
			for x := range from.X * to.X {
				sums[image.Pt(x/from.X, y/from.Y)] += float64(sample(x/to.X, y/to.Y))
			}
		}
		for at, sum := range sums {
			if got, want := picture.RGBAAt(at.X, at.Y), sum/float64(Area(from)); math.Abs(float64(got.G)-want) > 0.51 || got.A != 255 {
				t.Fatalf("at %v: %v, want %.2f", at, got, want)
			}
		}
	})
}
