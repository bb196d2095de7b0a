package builtin

import (
	"cmp"
	"image"
	"image/jpeg"
	"image/png"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

const (
	defaultSide = 200
	maxSide     = 4096
	maxPage     = 1_000_000
)

// wish is the thumbnail that a query asks for.
type wish struct {
	box           image.Point
	page, quality int
	png           bool
}

func readWish(query url.Values) (w wish, err error) {
	read := func(name string, fallback, most int) int {
		n, bad := number(query, name, fallback, most)
		err = cmp.Or(err, bad)
		return n
	}
	side := defaultSide
	if query.Get("width") != "" || query.Get("height") != "" {
		side = maxSide // one of the two leaves the other free
	}
	side = read("size", side, maxSide)
	w.box = image.Pt(read("width", side, maxSide), read("height", side, maxSide))
	w.page, w.quality = read("page", 1, maxPage), read("quality", 85, 100)
	switch format := strings.ToLower(query.Get("format")); format {
	case "", "jpeg", "jpg", "png":
		w.png = format == "png"
	default:
		err = refusef(http.StatusBadRequest, "format cannot be %.40q: write jpeg or png", format)
	}
	return w, err
}

func number(query url.Values, name string, fallback, most int) (int, error) {
	if query.Get(name) == "" {
		return fallback, nil
	}
	n, err := strconv.Atoi(query.Get(name))
	if err != nil || n < 1 || n > most {
		return 0, refusef(http.StatusBadRequest, "%s cannot be %.40q: write a whole number from 1 to %d", name, query.Get(name), most)
	}
	return n, nil
}

func (w wish) contentType() string {
	if w.png {
		return "image/png"
	}
	return "image/jpeg"
}

// encode may change the picture.
func (w wish) encode(out io.Writer, picture *image.RGBA) error {
	if w.png {
		return png.Encode(out, picture)
	}
	// JPEG has no transparency, and would show it as black.
	for p := picture.Pix; len(p) >= 4; p = p[4:] {
		white := 255 - p[3]
		p[0], p[1], p[2], p[3] = p[0]+white, p[1]+white, p[2]+white, 255
	}
	return jpeg.Encode(out, picture, &jpeg.Options{Quality: w.quality})
}
