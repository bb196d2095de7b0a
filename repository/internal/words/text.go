package words

import (
	"bytes"
	"context"
	"errors"
	"io"
	"mime"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/dsmethods/ecm/repository"
)

// MaxText is how many bytes at the start of a text datastream are searched.
const MaxText = 1 << 20

// IsText reports whether a datastream of this media type is searched.
func IsText(mimeType string) bool {
	name, _, _ := strings.Cut(mimeType, ";")
	return strings.EqualFold(strings.TrimSpace(name), "text/plain")
}

// ReadText returns the searched part of a datastream in UTF-8. Content that is
// damaged or held elsewhere has no text, so that one object cannot stop every search.
func ReadText(ctx context.Context, store repository.Store, pid repository.PID, ds *repository.Datastream) (string, error) {
	var data []byte
	content, err := store.Open(ctx, pid, ds)
	if err == nil {
		defer content.Close()
		data = make([]byte, min(content.Size(), MaxText))
		_, err = io.ReadFull(content, data)
	}
	if errors.Is(err, repository.ErrDamaged) || errors.Is(err, repository.ErrExternal) || errors.Is(err, repository.ErrNotFound) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	if coding := encodingOf(data, ds.MIMEType); coding != nil {
		data, _ = coding.NewDecoder().Bytes(data) // these decoders replace what they cannot read
	}
	return strings.TrimPrefix(strings.ToValidUTF8(string(data), "\ufffd"), "\ufeff"), nil
}

// encodingOf returns nil for UTF-8. It trusts the bytes before the declared charset, which is often a server's default.
func encodingOf(data []byte, mimeType string) encoding.Encoding {
	var zeros [2]int // at even and at odd places
	head := data[:min(len(data), 512)]
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }; {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case zeros[1] > len(head)/8 && zeros[0] < zeros[1]/4+1:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case zeros[0] > len(head)/8 && zeros[1] < zeros[0]/4+1:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case isMostlyUTF8(data):
		return nil
	}
	_, parameters, _ := mime.ParseMediaType(mimeType) // without them the default serves
	if declared, err := htmlindex.Get(parameters["charset"]); err == nil && declared != unicode.UTF8 {
		return declared
	}
	return charmap.Windows1252
}

// isMostlyUTF8 allows for a stray byte, and for a character that the size limit has cut.
func isMostlyUTF8(data []byte) bool {
	if utf8.Valid(data) {
		return true
	}
	sound, broken := 0, 0
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size > 1 {
			sound++
		} else if r == utf8.RuneError {
			broken++
		}
		data = data[size:]
	}
	return sound >= 2*broken
}
