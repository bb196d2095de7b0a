package console

import (
	"bytes"
	"encoding/base64"
	"errors"
	"html/template"
	"io"
	"mime"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// How much is shown in place, in bytes.
const (
	maxExcerpt = 4 << 10 // of text, on an object's page
	maxText    = 256 << 10
	maxImage   = 8 << 20
)

// preview is content as a page shows it: an image, or text.
type preview struct {
	Image  template.URL
	Larger string // the page that shows a converted image at full size
	Tokens []token
	Cut    bool
}

// linked is for a path that the console made itself.
func linked(path string) template.URL { return template.URL(path) }

func mediaType(contentType string) string {
	bare, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(bare))
}

func isImage(contentType string) bool {
	return slices.Contains([]string{"image/png", "image/jpeg", "image/gif", "image/webp", "image/avif", "image/bmp", "image/svg+xml"}, mediaType(contentType))
}

// showsAsImage leaves out a redirect, since a page loads nothing from elsewhere.
func showsAsImage(ds *repository.Datastream) bool {
	return isImage(ds.MIMEType) && ds.Group != repository.Redirect && ds.Size <= maxImage
}

var errNotText = errors.New("not text")

// readText returns the first limit bytes as UTF-8, and whether there are more.
func readText(r io.Reader, contentType string, limit int) (text string, cut bool, err error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if err != nil {
		return "", false, err
	}
	if cut = len(data) > limit; cut {
		data = data[:limit]
	}
	if text = decode(data, contentType, cut); strings.ContainsRune(text, 0) {
		return "", false, errNotText
	}
	return text, cut, nil
}

func decode(data []byte, contentType string, cut bool) string {
	_, attributes, _ := mime.ParseMediaType(contentType)
	if syntaxOf(contentType) == xmlSyntax {
		if r, err := xmldoc.NewReader(bytes.NewReader(data), xmldoc.Options{Charset: attributes["charset"]}); err == nil {
			// A cut may fall inside a character.
			if text, err := io.ReadAll(r); err == nil || cut && len(text) >= len(data)/5 {
				return string(text)
			}
		}
	}
	charset, err := htmlindex.Get(attributes["charset"])
	if err != nil {
		charset = guessCharset(data, cut)
	}
	text, _, _ := transform.Bytes(unicode.BOMOverride(charset.NewDecoder()), data) // what does not fit is replaced
	if cut {
		text = bytes.TrimSuffix(text, []byte("\uFFFD"))
	}
	return string(text)
}

func guessCharset(data []byte, cut bool) encoding.Encoding {
	for short := 0; short == 0 || cut && short < min(utf8.UTFMax, len(data)); short++ {
		if utf8.Valid(data[:len(data)-short]) {
			return unicode.UTF8
		}
	}
	return charmap.Windows1252
}

func textPreview(text string, cut bool, contentType string) *preview {
	syntax := syntaxOf(contentType)
	if syntax == jsonSyntax {
		text = indentJSON(text)
	}
	return &preview{Tokens: highlight(strings.TrimRight(text, "\r\n"), syntax), Cut: cut}
}

// outcome is a method's answer as a page shows it.
type outcome struct {
	Type     string
	Size     int64 // negative where unknown
	Location string
	Preview  *preview // nil for what can only be downloaded
}

// outcomeOf reads no more of a result than it can show, and closes it.
func outcomeOf(result *methods.Result) (*outcome, error) {
	defer result.Body.Close()
	o := &outcome{Type: result.Header.Get("Content-Type"), Size: result.Length, Location: result.Header.Get("Location")}
	switch packing := result.Header.Get("Content-Encoding"); {
	case o.Location != "", o.Size == 0, packing != "" && packing != "identity":
	case isImage(o.Type):
		if o.Size > maxImage {
			break
		}
		data, err := io.ReadAll(io.LimitReader(result.Body, maxImage+1))
		if err != nil {
			return nil, err
		} else if len(data) <= maxImage {
			o.Size = int64(len(data))
			o.Preview = &preview{Image: template.URL("data:" + mediaType(o.Type) + ";base64," + base64.StdEncoding.EncodeToString(data))}
		}
	case syntaxOf(o.Type) != noSyntax:
		text, cut, err := readText(result.Body, o.Type, maxText)
		if err == nil {
			o.Preview = textPreview(text, cut, o.Type)
		} else if !errors.Is(err, errNotText) {
			return nil, err
		}
	}
	return o, nil
}
