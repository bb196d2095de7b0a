package answer

import (
	"mime"
	"regexp"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var namesItsEncoding = regexp.MustCompile(`^\s*<\?xml\s[^>]*encoding`)

// InUTF8 converts text from the charset that its Content-Type names. Many a service names the wrong one,
// so text that is UTF-8 already stays as it is. So does XML that names its own encoding.
func InUTF8(text []byte, contentType string) []byte {
	if utf8.Valid(text) || namesItsEncoding.Match(text) {
		return text
	}
	_, parameters, _ := mime.ParseMediaType(contentType) // none where it is malformed
	charset, err := htmlindex.Get(parameters["charset"])
	if err != nil || charset == unicode.UTF8 {
		return text
	}
	converted, _, err := transform.Bytes(unicode.BOMOverride(charset.NewDecoder()), text)
	if err != nil {
		return text
	}
	return converted
}
