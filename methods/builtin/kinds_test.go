package builtin_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image/color"
	"image/png"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/methods/builtin/internal/imagetest"
)

// services are shared, so that the tests start one PDF worker.
var services = builtin.New(builtin.Options{})

// convert returns a service's answer, or its refusal as "STATUS message".
func convert(t testing.TB, service, query string, in []byte) []byte {
	t.Helper()
	serve, _ := services.Lookup("/services/" + service)
	values, _ := url.ParseQuery("format=png&" + query)
	response, err := serve(t.Context(), builtin.Request{Query: values, Body: bytes.NewReader(in)})
	if refusal, ok := errors.AsType[*builtin.Error](err); ok {
		return fmt.Appendf(nil, "%d %s", refusal.Status, refusal.Message)
	} else if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	out, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// kind is a line of shell that writes the file f, and how far its thumbnail may be from another program's on average.
type kind struct {
	name, make string
	tolerance  float64
}

// compare checks each kind at each width against the picture that a line of shell decodes from f.
func compare(t *testing.T, folder imagetest.Folder, decode string, kinds []kind, widths ...int) {
	for _, k := range kinds {
		t.Run(k.name, func(t *testing.T) {
			file := folder.Run(t, "rm -f f; ("+k.make+") >&2 && cat f")
			for _, width := range widths {
				want := folder.Run(t, fmt.Sprintf("%s -alpha set -scale %d png32:-", decode, width))
				if mean, _ := imagetest.Difference(t, convert(t, "thumbnail", fmt.Sprint("width=", width), file), want); mean > k.tolerance {
					t.Errorf("at a width of %d the samples differ by %.2f on average", width, mean)
				}
			}
		})
	}
}

const byImageMagick = "convert 'f[0]' -auto-orient -colorspace sRGB"

func TestKindsOfTIFF(t *testing.T) {
	t.Parallel()
	folder := imagetest.NewFolder(t, imagetest.Scene(301, 203), "convert", "tiffcp", "tiffset", "vips", "tiff2rgba")
	folder.Run(t, `convert in.png -compress none rgb.tif && convert in.png -monochrome -depth 1 -compress none bw.tif && convert in.png -depth 16 -gamma 1.01 -compress none deep.tif &&
		convert in.png -alpha set -channel A -fx i/w alpha.png`)
	magick := func(options string) string { return "convert in.png " + options + " tif:f" }
	compare(t, folder, byImageMagick, []kind{
		{"one strip", "tiffcp -r 1000 rgb.tif f", 1},
		{"BigTIFF, big-endian", "tiffcp -8 -B -c lzw:2 -r 7 rgb.tif f", 1},
		{"LZW in one strip", "tiffcp -c lzw -r 1000 rgb.tif f", 1},
		{"LZW, lowest bit first", "tiffcp -c lzw -f lsb2msb rgb.tif f", 1},
		{"PackBits", "tiffcp -c packbits rgb.tif f", 1},
		{"Deflate tiles", "tiffcp -c zip:2 -t -w 64 -l 48 rgb.tif f", 1},
		{"Zstandard", "tiffcp -c zstd:2 rgb.tif f", 1},
		{"Zstandard at level 20", "vips tiffsave in.png f --compression zstd --level 20", 1},
		{"separate planes", "tiffcp -p separate -c lzw:2 rgb.tif f", 1},
		{"separate planes in tiles", "tiffcp -p separate -t -w 32 -l 32 rgb.tif f", 1},
		{"16 bits", "tiffcp deep.tif f", 1.5},
		{"16 bits with a predictor", "tiffcp -c zip:2 deep.tif f", 1.5},
		{"16 bits, big-endian", "tiffcp -B -c lzw:2 deep.tif f", 1.5},
		{"12 bits", magick("-depth 12 -compress none"), 1.5},
		{"32 bits", magick("-depth 32 -compress zip"), 1.5},
		{"4-bit grey", magick("-colorspace gray -depth 4"), 1},
		{"2-bit grey", magick("-colorspace gray -depth 2"), 1},
		{"grey, white is zero", magick("-colorspace gray") + " && tiffset -s 262 0 f", 1},
		{"palette", magick("-colors 200 -type palette"), 1},
		{"4-bit palette", magick("-colors 16 -type palette -depth 4"), 1},
		{"grey with alpha", "convert alpha.png -colorspace gray tif:f", 1.5},
		{"alpha", "convert alpha.png tif:f", 1.5},
		{"premultiplied alpha", "convert alpha.png -define tiff:alpha=associated tif:f", 1.5},
		{"alpha in its own plane", "convert alpha.png a.tif && tiffcp -p separate a.tif f", 1.5},
		{"turned", "tiffcp rgb.tif f && tiffset -s 274 3 f", 1},
		{"black and white", "tiffcp bw.tif f", 1},
		{"Group 3", "tiffcp -c g3:1d bw.tif f", 1},
		{"Group 3 with fill bits", "tiffcp -c g3:1d:fill -r 1000 bw.tif f", 1},
		{"Group 3 in two dimensions", "tiffcp -c g3:2d -r 1000 bw.tif f", 1},
		{"Group 3 with everything", "tiffcp -c g3:2d:fill -f lsb2msb -r 50 bw.tif f", 1},
		{"Group 4, black is zero", "tiffcp -c g4 bw.tif f && tiffset -s 262 1 f", 1},
		{"Group 4, white is zero", "tiffcp -c g4 -f lsb2msb bw.tif f && tiffset -s 262 0 f", 1},
		{"Group 4 tiles", "tiffcp -c g4 -t bw.tif f", 1},
	}, 301, 70)
	// These are compared with the picture that went in.
	compare(t, folder, "convert in.png", []kind{
		{"CMYK", magick("-colorspace cmyk -compress lzw"), 2},
		{"an extra sample", "convert alpha.png -define tiff:alpha=unspecified tif:f", 1},
		{"CIELAB", magick("-colorspace lab -depth 8"), 7}, // ImageMagick's white is D65
		{"a preview first", "convert in.png -negate -resize 90 a.tif && tiffset -s 254 1 a.tif && tiffcp a.tif rgb.tif f", 1},
	}, 100)
	compare(t, folder, "convert in.png", []kind{
		{"JPEG in RGB", "tiffcp -c jpeg:r:95 -r 16 rgb.tif f", 6},
		{"JPEG in planes", "tiffcp -p separate rgb.tif a.tif && tiffcp -c jpeg:r:95 -r 16 a.tif f", 6},
		{"JPEG in YCbCr", "tiffcp -c jpeg:95 -r 16 rgb.tif f", 6},
		{"JPEG tiles", "tiffcp -c jpeg:95 -t -w 64 -l 64 rgb.tif f", 6},
		{"a pyramid", "vips tiffsave in.png f --pyramid --tile --tile-width 32 --tile-height 32", 6},
		{"a pyramid below its page", "vips tiffsave in.png f --pyramid --subifd --tile --tile-width 32 --tile-height 32", 6},
	}, 100, 12)
	// libtiff reads this kind, but has no program that writes it.
	blocks := bytes.Repeat([]byte{40, 90, 140, 200, 100, 160, 220, 180, 120, 60, 150, 90, 128, 128, 30, 30, 128, 128}, 8)
	if err := os.WriteFile(filepath.Join(string(folder), "y.tif"), imagetest.TIFF(blocks, map[uint16]uint32{256: 7, 257: 12, 258: 8, 262: 6, 277: 3}), 0o600); err != nil {
		t.Fatal(err)
	}
	compare(t, folder, "tiff2rgba f b.tif && convert b.tif", []kind{{"subsampled YCbCr", "cp y.tif f", 1}}, 7)
}

func TestAPyramidIsReadFromASmallLevel(t *testing.T) {
	folder := imagetest.NewFolder(t, imagetest.Scene(512, 512), "vips")
	file := folder.Run(t, "vips tiffsave in.png f --pyramid --tile --tile-width 64 --tile-height 64 --compression deflate && cat f")
	copy(file[16:], bytes.Repeat([]byte{0xFF}, 2000)) // the first tile of the full image
	if small, large := convert(t, "thumbnail", "size=64", file), convert(t, "thumbnail", "size=512", file); small[1] != 'P' || !bytes.Contains(large, []byte("damaged")) {
		t.Errorf("%.60q and %.60q", small, large)
	}
}

func TestKindsOfJPEG(t *testing.T) {
	t.Parallel()
	folder := imagetest.NewFolder(t, imagetest.Scene(648, 424), "convert", "cjpeg")
	folder.Run(t, "convert in.png in.ppm && echo '0;1;2;' >scans")
	cjpeg := func(options string) string { return "cjpeg -quality 92 -outfile f " + options + " in.ppm" }
	// The widths take all of each block, a half, a quarter and an eighth.
	compare(t, folder, byImageMagick, []kind{
		{"4:2:0", cjpeg(""), 3},
		{"4:4:4 with restarts", cjpeg("-sample 1x1 -restart 7B -optimize"), 3},
		{"4:1:1", cjpeg("-sample 4x1"), 6},
		{"grey", cjpeg("-grayscale -sample 2x2"), 3},
		{"RGB", cjpeg("-rgb"), 3},
		{"progressive", cjpeg("-progressive"), 3},
		{"progressive with restarts", cjpeg("-progressive -sample 2x1 -restart 1"), 3},
		{"a scan for each component", cjpeg("-scans scans"), 3},
		{"CMYK", "convert in.png -colorspace cmyk jpg:f", 6},
	}, 648, 162, 81, 27)
	// Without subsampling, nothing but rounding may differ from libjpeg.
	compare(t, folder, byImageMagick, []kind{
		{"exactly", cjpeg("-sample 1x1 -quality 100"), 0.4}, {"exactly, progressive", cjpeg("-sample 1x1 -progressive"), 0.4},
	}, 648)
}

func TestKindsOfJPEG2000(t *testing.T) {
	t.Parallel()
	folder := imagetest.NewFolder(t, imagetest.Scene(640, 420), "convert", "opj_compress", "opj_decompress")
	opj := func(magick, options string) string {
		return "convert in.png " + magick + " -define png:include-chunk=none -strip a.png && opj_compress -i a.png -o a.jp2 " + options + " && cp a.jp2 f"
	}
	compare(t, folder, "convert a.png", []kind{
		{"lossless", opj("", ""), 3},
		{"lossy tiles", opj("", "-I -r 8 -t 256,256 -p RPCL"), 3},
		{"one resolution", opj("", "-n 1"), 3},
		{"two resolutions", opj("", "-n 2"), 3},
		{"grey", opj("-colorspace gray", ""), 3},
		{"16 bits", opj("-depth 16 -gamma 1.01", ""), 3},
		{"16-bit grey", opj("-colorspace gray -depth 16 -gamma 1.01", ""), 3},
		{"alpha", opj("-alpha set -channel A -fx i/w", ""), 3},
		{"a bare codestream", "cp in.png a.png && opj_compress -i a.png -o a.j2k && cp a.j2k f", 3},
	}, 640, 20)
}

const profiles = "/usr/share/color/icc/ghostscript/"

func TestColourProfiles(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat(profiles); err != nil {
		imagetest.Missing(t, "Debian's libgs-common")
	}
	folder := imagetest.NewFolder(t, imagetest.Scene(120, 80), "convert", "vips")
	through := func(profile, extension string) string {
		return fmt.Sprintf("vips icc_transform in.png a.%s %s --input-profile srgb && cp a.%[1]s f", extension, profile)
	}
	compare(t, folder, "vips icc_transform f b.png srgb --embedded --intent perceptual --black-point-compensation && convert b.png -strip", []kind{
		{"ProPhoto TIFF", through(profiles+"rommrgb.icc", "tif"), 1},
		{"Adobe RGB PNG", through(profiles+"a98.icc", "png"), 1},
		{"Display P3 JPEG", through("p3", "jpg"), 4},
		{"ProPhoto WebP", "vips icc_transform in.png a.webp[lossless] " + profiles + "rommrgb.icc --input-profile srgb && cp a.webp f", 1},
		{"press CMYK TIFF", through(profiles+"default_cmyk.icc", "tif"), 1.5},
		{"press CMYK JPEG", through("cmyk", "jpg"), 2},
		{"CMYK of version 4", "convert in.png -colorspace cmyk -profile " + profiles + "ps_cmyk.icc tif:f", 2.5},
		{"grey", through(profiles+"sgray.icc", "tif"), 1},
		{"grey PNG", through(profiles+"sgray.icc", "png"), 1},
	}, 120)
}

func TestAJPEG2000WithAProfile(t *testing.T) {
	profile, err := os.ReadFile(profiles + "rommrgb.icc")
	if err != nil {
		imagetest.Missing(t, "Debian's libgs-common")
	}
	folder := imagetest.NewFolder(t, imagetest.Scene(120, 80), "vips", "opj_compress")
	stream := folder.Run(t, `vips icc_transform in.png a.ppm[strip] `+profiles+`rommrgb.icc --input-profile srgb &&
		opj_compress -i a.ppm -o a.j2k >&2 && cat a.j2k`)
	box := func(name, content string) string {
		return string(binary.BigEndian.AppendUint32(nil, uint32(8+len(content)))) + name + content
	}
	file := box("jP  ", "\r\n\x87\n") + box("ftyp", "jp2 \x00\x00\x00\x00jp2 ") +
		box("jp2h", box("ihdr", "\x00\x00\x00\x50\x00\x00\x00\x78\x00\x03\x07\x07\x00\x00")+box("colr", "\x02\x00\x00"+string(profile))) + box("jp2c", string(stream))
	if mean, _ := imagetest.Difference(t, convert(t, "thumbnail", "", []byte(file)), folder.Run(t, "cat in.png")); mean > 1.5 {
		t.Errorf("the samples differ by %.2f on average", mean)
	}
}

func TestPages(t *testing.T) {
	check := func(name string, file []byte) {
		for page, want := range map[string]color.RGBA{"": {255, 0, 0, 255}, "2": {0, 0, 255, 255}} {
			got, err := png.Decode(bytes.NewReader(convert(t, "thumbnail", "page="+page, file)))
			if err != nil || color.RGBAModel.Convert(got.At(1, 1)) != want {
				t.Errorf("page %q of %s is wrong (%v)", page, name, err)
			}
		}
		if got := string(convert(t, "thumbnail", "page=3", file)); got != "422 there is no page 3: the file has only 2" {
			t.Errorf("%s: %.80q", name, got)
		}
	}
	check("a PDF", imagetest.PDF("1 0 0 rg 0 0 200 100 re f", "0 0 1 rg 0 0 200 100 re f"))
	folder := imagetest.NewFolder(t, imagetest.Scene(1, 1), "convert", "tiffcp", "tiffset")
	check("a TIFF with a preview before each page", folder.Run(t, `for c in red blue green; do convert -size 40x20 xc:$c -type truecolor $c.tif; done &&
		tiffset -s 254 1 green.tif && tiffcp green.tif red.tif green.tif blue.tif f && cat f`))
}

func TestAPDFAgainstPoppler(t *testing.T) {
	file := imagetest.PDF("BT /F 20 Tf 10 60 Td (Caf\xe9 by the) Tj 0 -30 Td (harbour) Tj ET 0 .5 0 rg 120 10 60 30 re f", "", "BT /F 12 Tf 10 60 Td (Index) Tj ET")
	for query, want := range map[string]string{"": "Café by the\nharbour\n\f\fIndex\n\f", "page=3": "Index\n\f"} {
		if got := string(convert(t, "text", query, file)); got != want {
			t.Errorf("%q: %q, want %q", query, got, want)
		}
	}
	folder := imagetest.NewFolder(t, imagetest.Scene(1, 1), "pdftoppm")
	if err := os.WriteFile(filepath.Join(string(folder), "f"), file, 0o600); err != nil {
		t.Fatal(err)
	}
	if mean, _ := imagetest.Difference(t, convert(t, "thumbnail", "width=400", file), folder.Run(t, "pdftoppm -png -l 1 -r 144 f")); mean > 5 {
		t.Errorf("the samples differ by %.2f on average", mean)
	}
}

func TestARefusalNamesTheKind(t *testing.T) {
	t.Parallel()
	folder := imagetest.NewFolder(t, imagetest.Scene(64, 48), "convert", "tiffcp", "cjpeg", "opj_compress", "vips")
	for line, want := range map[string]string{
		"convert in.png a.tif && tiffcp -c lzma a.tif f":                                                   "422 the file is a TIFF with LZMA compression",
		"convert in.png -define quantum:format=floating-point -depth 32 -compress zip tif:f":               "422 the file is a TIFF with signed or floating-point samples",
		"convert in.png ppm:- | cjpeg -arithmetic >f":                                                      "422 the file is a JPEG with arithmetic coding",
		"convert in.png '(' in.png -negate ')' webp:f":                                                     "422 the file is an animated WebP",
		"vips black a.v 3000 3000 && vips tiffsave a.v f --compression zstd --level 20 --tile-height 3072": "422 the file is a TIFF with Zstandard compression above level 19",
		"convert in.png bmp:f": "415 the input is a BMP image",
		"convert in.png psd:f": "415 the input is a Photoshop file",
		"opj_compress -i in.png -o a.j2k -n 3 && head -c 900 a.j2k >f":  "422 the file is a JPEG 2000 that is damaged: its data ends too soon",
		"convert in.png -interlace plane a.jpg && head -c 900 a.jpg >f": "422 the file is a JPEG that is damaged: its data ends too soon",
	} {
		if got := string(convert(t, "thumbnail", "", folder.Run(t, "("+line+") >&2 && cat f"))); !strings.HasPrefix(got, want) || strings.Contains(got, "damaged") != strings.Contains(want, "damaged") {
			t.Errorf("%s: %.150q", line, got)
		}
	}
}

func TestAFaxIsStretchedToItsTrueShape(t *testing.T) {
	folder := imagetest.NewFolder(t, imagetest.Scene(408, 196), "convert")
	file := folder.Run(t, "convert in.png -monochrome -density 204x98 -compress group4 tif:f && cat f")
	for _, width := range []int{408, 100} {
		want := folder.Run(t, fmt.Sprintf("convert f -alpha set -scale %dx%[1]d! png32:-", width))
		if mean, _ := imagetest.Difference(t, convert(t, "thumbnail", fmt.Sprint("width=", width), file), want); mean > 1 {
			t.Errorf("at a width of %d the samples differ by %.2f on average", width, mean)
		}
	}
}

func TestThePixelLimitHoldsOnlyWhereMemoryGrows(t *testing.T) {
	// A white row of Group 4 takes one bit, whatever its width.
	const side = 12_000
	file := imagetest.TIFF(bytes.Repeat([]byte{0xFF}, side/8), map[uint16]uint32{256: side, 257: side, 259: 4, 262: 0})
	if got, err := png.Decode(bytes.NewReader(convert(t, "thumbnail", "size=2", file))); err != nil || color.GrayModel.Convert(got.At(1, 1)) != (color.Gray{255}) {
		t.Errorf("a TIFF of 144 megapixels: %v", err)
	}
	for name, file := range map[string][]byte{
		"a GIF of that size":      []byte("GIF89a\xe0\x2e\xe0\x2e\x00\x00\x00;"),
		"a TIFF of 12 gigapixels": imagetest.TIFF([]byte{0xFF}, map[uint16]uint32{256: side, 257: 1_000_000, 259: 4}),
	} {
		if got := string(convert(t, "thumbnail", "", file)); !strings.HasPrefix(got, "413 ") {
			t.Errorf("%s: %.100q", name, got)
		}
	}
}

func TestReportedImages(t *testing.T) {
	names, _ := filepath.Glob("../../../shared/cases/images/*")
	if len(names) == 0 {
		t.Skip("../shared/cases/images is not there")
	}
	for _, name := range names {
		file, _ := os.ReadFile(name)
		if got := convert(t, "thumbnail", "", file); !bytes.HasPrefix(got, []byte("\x89PNG")) {
			t.Errorf("%s: %s", name, got)
		}
	}
}
