package document

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"
)

// Problem is something wrong with one line of a document.
type Problem struct {
	Line    int
	Message string
}

// String gives the line and the message.
func (p Problem) String() string { return fmt.Sprintf("line %d: %s", p.Line, p.Message) }

// SyntaxError lists the lines that make a document unusable.
type SyntaxError struct{ Problems []Problem }

// Error names the first few.
func (e *SyntaxError) Error() string {
	const shown = 5
	var parts []string
	for _, p := range e.Problems[:min(shown, len(e.Problems))] {
		parts = append(parts, p.String())
	}
	if more := len(e.Problems) - shown; more > 0 {
		parts = append(parts, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(parts, "; ")
}

// Text is a document as lines, which can be written back the way it was saved.
type Text struct {
	Lines    []string // each with its line break
	encoding encoding.Encoding
}

// ReadText splits a document into lines of UTF-8, whatever encoding it was saved in.
func ReadText(data []byte) *Text {
	t := &Text{encoding: detectEncoding(data)}
	// These decoders replace what they cannot read, and never fail.
	decoded, _ := t.encoding.NewDecoder().Bytes(data)
	for rest := string(decoded); rest != ""; {
		end := strings.IndexAny(rest, "\r\n") + 1
		if end == 0 {
			end = len(rest)
		} else if strings.HasPrefix(rest[end-1:], "\r\n") {
			end++
		}
		t.Lines, rest = append(t.Lines, rest[:end]), rest[end:]
	}
	return t
}

func detectEncoding(data []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(data, []byte("\xef\xbb\xbf")):
		return utf.UTF8BOM
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return utf.UTF16(utf.LittleEndian, utf.UseBOM)
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return utf.UTF16(utf.BigEndian, utf.UseBOM)
	case len(data) > 1 && data[0] != 0 && data[1] == 0:
		return utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	case len(data) > 1 && data[0] == 0 && data[1] != 0:
		return utf.UTF16(utf.BigEndian, utf.IgnoreBOM)
	case utf8.Valid(data):
		return utf.UTF8
	default:
		return charmap.Windows1252
	}
}

// Trim removes white space from both ends, and also the invisible characters that pasting and joining files leave behind.
func Trim(s string) string {
	return strings.TrimFunc(s, func(c rune) bool { return unicode.IsSpace(c) || c == '\ufeff' || c == '\u200b' || c == '\x1a' })
}

// Normalize returns a name in Unicode NFC, so that "é" matches whether it was
// typed as one character or, as macOS often does, as two.
func Normalize(name string) string { return norm.NFC.String(name) }

func (t *Text) lineBreak() string {
	if len(t.Lines) > 0 {
		if i := strings.IndexAny(t.Lines[0], "\r\n"); i >= 0 {
			return t.Lines[0][i:]
		}
	}
	return "\n"
}

// Append adds a line, with the line break that the document uses.
func (t *Text) Append(line string) {
	if n := len(t.Lines); n > 0 && !strings.ContainsAny(t.Lines[n-1], "\r\n") {
		t.Lines[n-1] += t.lineBreak()
	}
	t.Lines = append(t.Lines, line+t.lineBreak())
}

// Remove deletes the lines for which unwanted is true.
func (t *Text) Remove(unwanted func(line string) bool) {
	t.Lines = slices.DeleteFunc(t.Lines, unwanted)
}

// Bytes returns the document in the encoding that it was read in.
func (t *Text) Bytes() []byte {
	joined := []byte(strings.Join(t.Lines, ""))
	encoded, err := t.encoding.NewEncoder().Bytes(joined)
	if err != nil {
		// A new name does not fit the old code page.
		return append([]byte("\xef\xbb\xbf"), joined...)
	}
	return encoded
}
