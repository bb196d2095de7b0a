package builtin_test

import (
	"bytes"
	"errors"
	"image"
	"image/color"
	"image/draw"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"net/url"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/image/tiff"

	"github.com/dsmethods/ecm/methods/builtin"
)

// halves is 400 by 200 pixels, red on the left and blue on the right.
func halves(encode func(io.Writer, image.Image) error) []byte {
	picture := image.NewRGBA(image.Rect(0, 0, 400, 200))
	draw.Draw(picture, picture.Rect, image.NewUniform(color.RGBA{B: 255, A: 255}), image.Point{}, draw.Src)
	draw.Draw(picture, image.Rect(0, 0, 200, 200), image.NewUniform(color.RGBA{R: 255, A: 255}), image.Point{}, draw.Src)
	var out bytes.Buffer
	if err := encode(&out, picture); err != nil {
		panic(err)
	}
	return out.Bytes()
}

func pictures() map[string][]byte {
	return map[string][]byte{
		"png":  halves(png.Encode),
		"jpeg": halves(func(w io.Writer, m image.Image) error { return jpeg.Encode(w, m, nil) }),
		"gif":  halves(func(w io.Writer, m image.Image) error { return gif.Encode(w, m, nil) }),
		"tiff": halves(func(w io.Writer, m image.Image) error {
			return tiff.Encode(w, m, &tiff.Options{Compression: tiff.Deflate})
		}),
	}
}

// clearWebP is a lossless WebP of one transparent pixel.
const clearWebP = "RIFF\x1a\x00\x00\x00WEBPVP8L\x0d\x00\x00\x00\x2f\x00\x00\x00\x10\x07\x10\x11\x11\x88\x88\xfe\x07\x00"

// turned gives a JPEG an Exif segment with an orientation.
func turned(jpegFile []byte, orientation byte) []byte {
	exif := "\xff\xd8\xff\xe1\x00\x22Exif\x00\x00MM\x00*\x00\x00\x00\x08\x00\x01\x01\x12\x00\x03\x00\x00\x00\x01\x00" + string(orientation) + "\x00\x00\x00\x00\x00\x00"
	return append([]byte(exif), jpegFile[2:]...)
}

func ask(t testing.TB, path, query string, maxPixels int64, in []byte) (out []byte, status int) {
	t.Helper()
	service, _ := builtin.New(builtin.Options{MaxPixels: maxPixels}).Lookup(path)
	values, _ := url.ParseQuery(query)
	response, err := service(t.Context(), builtin.Request{Query: values, Body: bytes.NewReader(in)})
	if refusal, ok := errors.AsType[*builtin.Error](err); ok {
		return nil, refusal.Status
	} else if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if out, _ = io.ReadAll(response.Body); int64(len(out)) != response.Length {
		t.Errorf("%d bytes, but a length of %d", len(out), response.Length)
	}
	return out, 200
}

func TestThumbnail(t *testing.T) {
	all := pictures()
	red, blue := color.RGBA{R: 255, A: 255}, color.RGBA{B: 255, A: 255}
	type expectation struct {
		in          []byte
		query       string
		size        image.Point
		first, last color.RGBA
	}
	white := color.RGBA{255, 255, 255, 255}
	cases := map[string]expectation{
		"width":       {all["png"], "width=133&format=png", image.Pt(133, 67), red, blue},
		"height":      {all["png"], "height=150", image.Pt(300, 150), red, blue},
		"no larger":   {all["png"], "size=4096", image.Pt(400, 200), red, blue},
		"the mean":    {all["png"], "size=1&format=png", image.Pt(1, 1), color.RGBA{128, 0, 128, 255}, color.RGBA{128, 0, 128, 255}},
		"upside down": {turned(all["jpeg"], 3), "", image.Pt(200, 100), blue, red},
		"clockwise":   {turned(all["jpeg"], 6), "width=50", image.Pt(50, 100), red, blue},
		"the other":   {turned(all["jpeg"], 8), "", image.Pt(100, 200), blue, red},
		"webp":        {[]byte(clearWebP), "", image.Pt(1, 1), white, white},
		"webp as png": {[]byte(clearWebP), "format=png", image.Pt(1, 1), color.RGBA{}, color.RGBA{}},
	}
	for name, in := range all {
		cases[name] = expectation{in, "", image.Pt(200, 100), red, blue}
	}
	near := func(got color.Color, want color.RGBA) bool {
		c := color.RGBAModel.Convert(got).(color.RGBA)
		return max(c.R, want.R)-min(c.R, want.R) < 10 && max(c.B, want.B)-min(c.B, want.B) < 10 && c.A == want.A
	}
	for name, c := range cases {
		out, status := ask(t, "/services/thumbnail", c.query, 400*200, c.in)
		got, _, err := image.Decode(bytes.NewReader(out))
		if err != nil {
			t.Errorf("%s: status %d, %v", name, status, err)
		} else if size := got.Bounds().Size(); size != c.size || !near(got.At(0, 0), c.first) || !near(got.At(size.X-1, size.Y-1), c.last) {
			t.Errorf("%s: %v, from %v to %v", name, size, got.At(0, 0), got.At(size.X-1, size.Y-1))
		}
	}
}

func TestALossyWebPKeepsItsContrast(t *testing.T) {
	// Two by two pixels of the colour c83232.
	const pixels = "VP8 0\x00\x00\x00\xd0\x01\x00\x9d\x01*\x02\x00\x02\x00\x00\xc0\x12%\xa0\x02t\xba\x01\xf8\x00\x03\xb0\x00\xfe\xf4\x88\x87" +
		"\xfe~e\xf2\x8a\xbe\x08\xff\xf6\x19\xffa\x9f\xf6\x19\xff\xf5\xd6\x80\x00"
	for name, head := range map[string]string{
		"opaque":     "RIFF<\x00\x00\x00WEBP",
		"with alpha": "RIFF\\\x00\x00\x00WEBPVP8X\n\x00\x00\x00\x10\x00\x00\x00\x01\x00\x00\x01\x00\x00ALPH\x05\x00\x00\x00\x00\x80\x80\x80\x80\x00",
	} {
		out, status := ask(t, "/services/thumbnail", "format=png", 0, []byte(head+pixels))
		got, err := png.Decode(bytes.NewReader(out))
		if err != nil {
			t.Fatalf("%s: status %d, %v", name, status, err)
		}
		if c := color.NRGBAModel.Convert(got.At(0, 0)).(color.NRGBA); c.R < 197 || c.R > 203 || min(c.G, c.B) < 47 || max(c.G, c.B) > 53 {
			t.Errorf("%s: got %v", name, c)
		}
	}
}

func TestThumbnailRefusals(t *testing.T) {
	all := pictures()
	refused := func(query string, maxPixels int64, in []byte, want int) {
		t.Helper()
		if _, status := ask(t, "/services/thumbnail", query, maxPixels, in); status != want {
			t.Errorf("%q on %.8q: status %d, want %d", query, in, status, want)
		}
	}
	for _, in := range all {
		refused("", 400*200-1, in, 413)
		refused("", 0, in[:len(in)/2], 422)
	}
	for _, query := range []string{"size=4097", "size=0", "width=x", "quality=101", "format=bmp"} {
		refused(query, 0, all["png"], 400)
	}
	refused("", 0, nil, 400)
	refused("", 1, make([]byte, 16<<20+8), 415)
	refused("", 1, append([]byte("%PDF-"), make([]byte, 16<<20+4)...), 413)
}

func TestARefusedTIFFIsNotReadIntoMemory(t *testing.T) {
	// Its size stands at its end, after all its pixels.
	var file bytes.Buffer
	if err := tiff.Encode(&file, image.NewRGBA(image.Rect(0, 0, 2000, 2000)), nil); err != nil {
		t.Fatal(err)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, status := ask(t, "/services/thumbnail", "", 1_000_000, file.Bytes())
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; status != 413 || used > uint64(file.Len()/4) {
		t.Errorf("status %d, with %d bytes for a file of %d", status, used, file.Len())
	}
}

func FuzzThumbnail(f *testing.F) {
	all := pictures()
	for _, seed := range [][]byte{turned(all["jpeg"], 6), all["tiff"], all["gif"], []byte(clearWebP)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		if out, status := ask(t, "/services/thumbnail", "size=8", 100_000, in); status == 200 {
			if config, err := jpeg.DecodeConfig(bytes.NewReader(out)); err != nil || max(config.Width, config.Height) > 8 {
				t.Errorf("%+v, %v", config, err)
			}
		}
	})
}

func TestChecksum(t *testing.T) {
	for query, want := range map[string]string{
		"":                          "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
		"algorithm=sha1":            "a9993e364706816aba3e25717850c26c9cd0d89d",
		"algorithm=MD5&format=json": `{"algorithm":"MD5","checksum":"900150983cd24fb0d6963f7d28e17f72","size":3}`,
		"algorithm=crc":             "",
		"format=xml":                "",
	} {
		if out, status := ask(t, "/services/checksum", query, 0, []byte("abc")); strings.TrimSpace(string(out)) != want || (status == 400) != (want == "") {
			t.Errorf("%s: %d %s", query, status, out)
		}
	}
}
