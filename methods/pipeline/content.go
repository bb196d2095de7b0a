package pipeline

import (
	"bytes"
	"context"
	"errors"
	"io"
	"mime"
	"net/http"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/dsmethods/ecm/repository/xmldoc"
	"github.com/dsmethods/ecm/substitution"
)

// decode returns content as UTF-8. A byte-order mark comes first, then the header, then what the content says of itself.
func decode(data []byte, header http.Header) (string, error) {
	if encoding := header.Get("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return "", Errorf(http.StatusNotAcceptable, "the answer is compressed in another way than gzip, and cannot be unpacked")
	}
	mediaType, attributes, _ := mime.ParseMediaType(header.Get("Content-Type"))
	encoding, _ := charset.Lookup(attributes["charset"])
	if encoding == nil && strings.HasSuffix(mediaType, "xml") {
		if reader, err := xmldoc.NewReader(bytes.NewReader(data), xmldoc.Options{}); err == nil {
			if converted, err := io.ReadAll(reader); err == nil {
				return string(converted), nil
			}
		}
	}
	switch {
	case encoding != nil:
	case utf8.Valid(data):
		encoding = unicode.UTF8
	case attributes["charset"] != "":
		return "", Errorf(http.StatusNotAcceptable, "the answer is not UTF-8, and its Content-Type names a charset that is not known")
	default:
		encoding, _, _ = charset.DetermineEncoding(data, "")
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(encoding.NewDecoder()), data)
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		return "", Errorf(http.StatusNotAcceptable, "the answer is not text, and a pipeline holds only text and JSON: fetch it in a <step> instead")
	}
	return string(text), nil
}

// parse reads JSON that a service gave. What cannot be parsed is a 406.
func (l *loan) parse(text string) (substitution.Value, error) {
	return l.value(text, func() (substitution.Value, error) { return parseAnswer(text, l.limits.MaxDepth) })
}

func parseAnswer(text string, maxDepth int) (substitution.Value, error) {
	value, err := substitution.ParseJSON(text, maxDepth)
	if errors.Is(err, substitution.ErrTooDeep) {
		return value, Errorf(http.StatusNotAcceptable, "%v", err)
	} else if err != nil {
		return value, Errorf(http.StatusNotAcceptable, `the answer is not JSON: write format="text" to take it as it is`)
	}
	return value, nil
}

// Content reads a service's content within the limits, as the query's format
// says. Without one, content of a JSON type is parsed and any other is text.
func (q *Query) Content(body io.Reader, length int64, header http.Header) (value substitution.Value, err error) {
	mediaType, _, _ := mime.ParseMediaType(header.Get("Content-Type"))
	format := strings.ToLower(q.Get("format"))
	if format != "" && format != "json" && format != "text" {
		return value, Errorf(http.StatusBadRequest, "format cannot be %.40q: write json or text", format)
	}
	l := q.loan
	if l == nil { // outside a pipeline
		l = &loan{budget: &budget{}, limits: q.Limits, scope: context.Background()}
	}
	data, err := l.read(body, length)
	if err != nil {
		return value, err
	}
	text, err := decode(data, header)
	if err != nil || format == "text" || format == "" && !strings.HasSuffix(mediaType, "json") {
		return substitution.Text(text), err
	}
	return l.parse(text)
}
