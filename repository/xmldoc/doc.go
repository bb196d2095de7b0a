// Package xmldoc reads XML as people and programs really save it, and refuses
// what is not well-formed with a line and a column.
//
// The encoding comes from the byte-order mark, else from the shape of the first
// bytes, else from the declaration, and is UTF-8 without any of those. Input
// that is UTF-8 throughout under the name of a legacy encoding is refused. Blank
// lines may stand before the declaration. Of a DOCTYPE only the internal
// entities are read. They are expanded up to 1 MiB of text in all, and 8 deep.
// Parameter entities and external entities are not, and nothing is ever fetched.
//
// [Parse] gives an etree document that knows its positions, a [Decoder] streams
// tokens in constant memory, [Check] only judges, and [NewReader] only converts to UTF-8.
package xmldoc

import (
	"errors"
	"fmt"
	"unicode/utf8"
)

// DefaultMaxDepth is how deep elements may nest unless [Options] say otherwise.
const DefaultMaxDepth = 256

// Options set limits. The zero value is ready for use.
type Options struct {
	MaxSize  int64 // of the input in bytes; no limit where zero
	MaxDepth int   // of elements, the root being 1; DefaultMaxDepth where zero
	// Charset is the encoding of input that marks none itself, as a Content-Type may name it.
	Charset string
	// AllowUndeclaredPrefixes puts a name whose prefix has no declaration in no namespace.
	AllowUndeclaredPrefixes bool
}

// The kinds of [Error]. A failure of the underlying reader is returned as it is.
var (
	// ErrSyntax means that the input is not well-formed.
	ErrSyntax = errors.New("not well-formed XML")
	// ErrEncoding means that the bytes do not fit the encoding, or that it is unknown.
	ErrEncoding = errors.New("wrong encoding")
	// ErrTooDeep means that elements nest past the limit.
	ErrTooDeep = errors.New("nested too deep")
	// ErrTooLarge means that the input, or one tag of it, is past the limit.
	ErrTooLarge = errors.New("too large")
)

// Error is a fault in the input, and its place.
type Error struct {
	Position
	Kind    error  // one of the Err values of this package
	Message string // without the position
}

// Error gives the position and the message.
func (e *Error) Error() string { return fmt.Sprintf("%v: %s", e.Position, e.Message) }

// Unwrap returns the kind.
func (e *Error) Unwrap() error { return e.Kind }

// Position is a place in the input. Both count from 1, and columns count characters.
type Position struct{ Line, Column int }

// String writes the position for people.
func (p Position) String() string { return fmt.Sprintf("line %d, column %d", p.Line, p.Column) }

// cursor is a position that moves. LF, CRLF and a lone CR each end a line.
type cursor struct {
	Position
	afterCR bool
}

func newCursor() cursor { return cursor{Position: Position{1, 1}} }

// advance moves over b, and stops at the first thing that is not a character of
// XML. It returns how far it came.
func (c *cursor) advance(b []byte) int {
	line, column, afterCR := c.Line, c.Column, c.afterCR
	i := 0
	for i < len(b) {
		r, size := rune(b[i]), 1
		if r >= ' ' && r < utf8.RuneSelf {
			column, afterCR, i = column+1, false, i+1
			continue
		}
		if r >= utf8.RuneSelf {
			r, size = utf8.DecodeRune(b[i:])
		}
		if !isChar(r) || r == utf8.RuneError && size == 1 {
			break
		}
		if r == '\r' || r == '\n' && !afterCR {
			line, column = line+1, 1
		} else if r != '\n' {
			column++
		}
		afterCR, i = r == '\r', i+size
	}
	*c = cursor{Position{line, column}, afterCR}
	return i
}

// pass moves over b, or says why it is not text in the named encoding.
func (c *cursor) pass(b []byte, encoding string) (int, error) {
	n := c.advance(b)
	if n == len(b) {
		return n, nil
	}
	if r, size := utf8.DecodeRune(b[n:]); r != utf8.RuneError || size > 1 {
		return n, &Error{c.Position, ErrSyntax, fmt.Sprintf("XML cannot hold the character %U", r)}
	}
	message := "the bytes here are not " + encoding
	if encoding == utf8Name {
		message = fmt.Sprintf(`the byte 0x%02X is not UTF-8: save the file as UTF-8, or name its encoding at its start, as in <?xml version="1.0" encoding="windows-1252"?>`, b[n])
	}
	return n, &Error{c.Position, ErrEncoding, message}
}

func isChar(r rune) bool {
	return r == '\t' || r == '\n' || r == '\r' || r >= ' ' && r <= 0xD7FF || r >= 0xE000 && r <= 0xFFFD || r >= 0x10000 && r <= utf8.MaxRune
}

const whiteSpace = " \t\r\n"

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\t' || c == '\r' }

// wholeRunes cuts off a character of which b has only the first bytes.
func wholeRunes(b []byte) []byte {
	for i := len(b) - 1; i >= 0 && i > len(b)-utf8.UTFMax; i-- {
		if utf8.RuneStart(b[i]) {
			if !utf8.FullRune(b[i:]) {
				return b[:i]
			}
			break
		}
	}
	return b
}
