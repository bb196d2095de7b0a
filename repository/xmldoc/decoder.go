package xmldoc

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
)

// maxMarkup bounds what must be held whole: a tag, a comment, an instruction or a DOCTYPE,
// together with the start tags around it, whose names and namespaces are kept.
const maxMarkup = 64 << 20

// lookAhead is the least that is seen of what comes next, unless the input ends sooner.
const lookAhead = 256

// Decoder reads a document token by token. Unlike encoding/xml it never holds a
// whole text, places attributes, normalises their values and enforces namespaces.
type Decoder struct {
	input    io.Reader
	options  Options
	in       *bufio.Reader
	encoding string
	err      error

	token     Token
	offset    int64 // of the next token
	raw, text []byte
	attrs     []Attr
	from, at  cursor // the token's start and end

	open       []openElement
	held       int                 // bytes in their start tags
	namespaces map[string][]string // by prefix, innermost last

	entities entities

	begun, hadRoot, hadDoctype, inCDATA, emptyElement bool
}

type openElement struct {
	name     Name
	line     int
	size     int // of the start tag
	declared []string
}

// NewDecoder returns a decoder for r.
func NewDecoder(r io.Reader, options Options) *Decoder {
	options.MaxDepth = cmp.Or(options.MaxDepth, DefaultMaxDepth)
	return &Decoder{input: r, options: options, at: newCursor(), namespaces: map[string][]string{"xml": {XMLNamespace}}}
}

// Check reads r to its end and returns its first fault.
func Check(r io.Reader, options Options) error {
	for d := NewDecoder(r, options); ; {
		if _, err := d.Next(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// Next returns the next token, or io.EOF behind a complete document. After an error it returns that error.
func (d *Decoder) Next() (*Token, error) {
	if d.in == nil && d.err == nil {
		d.in, d.encoding, d.err = toUTF8(d.input, d.options)
	}
	if d.err == nil {
		d.err = d.leaveEntities()
	}
	if d.err == nil {
		d.token = Token{Position: d.at.Position, Offset: d.offset}
		d.from, d.raw = d.at, d.raw[:0]
		inEntity := len(d.entities.open) > 0
		d.err = readError(d.scan(), d.at.Position, d.options)
		if d.token.Raw = d.raw; inEntity {
			d.err = d.placeInEntity(d.err)
		}
		d.offset += int64(len(d.token.Raw))
	}
	if d.err != nil {
		return nil, d.err
	}
	return &d.token, nil
}

// Depth is the number of open elements: 1 behind the root's Start, 0 behind its End.
func (d *Decoder) Depth() int { return len(d.open) }

// Encoding names the encoding that the input is read in, once a token has been read.
func (d *Decoder) Encoding() string { return d.encoding }

// Namespace returns what a prefix, or "" for the default, stands for at this point.
func (d *Decoder) Namespace(prefix string) (uri string, declared bool) {
	if bound := d.namespaces[prefix]; len(bound) > 0 {
		return bound[len(bound)-1], true
	}
	return "", false
}

// Skip reads through the End of the innermost open element.
func (d *Decoder) Skip() error {
	for depth := d.Depth(); d.Depth() >= depth; {
		if _, err := d.Next(); err != nil {
			return err
		}
	}
	return nil
}

// fault is a syntax error at the token's byte i.
func (d *Decoder) fault(i int, format string, args ...any) error {
	at := d.from
	at.advance(d.raw[:min(i, len(d.raw))])
	return &Error{at.Position, ErrSyntax, fmt.Sprintf(format, args...)}
}

// ahead returns at least the next few bytes, and whether they are the last.
func (d *Decoder) ahead() (b []byte, last bool, err error) {
	if b, err = d.in.Peek(max(lookAhead, d.in.Buffered())); errors.Is(err, io.EOF) {
		return b, true, nil
	}
	return b, false, err
}

// take adds b, which came from ahead, to the token.
func (d *Decoder) take(b []byte) error {
	if _, err := d.at.pass(b, d.encoding); err != nil {
		return err
	}
	if d.raw = append(d.raw, b...); len(d.raw) > window && d.held+len(d.raw) > maxMarkup {
		return &Error{d.from.Position, ErrTooLarge, fmt.Sprintf("a tag or comment, with the tags around it, is larger than the limit of %d bytes", maxMarkup)}
	}
	_, err := d.in.Discard(len(b))
	return err
}

// takeMarkup takes bytes up to the one that ends says is the last.
func (d *Decoder) takeMarkup(what string, ends func(c byte) bool) error {
	for {
		b, last, err := d.ahead()
		if err != nil {
			return err
		}
		if !last {
			b = wholeRunes(b)
		}
		for i, c := range b {
			if ends(c) {
				return d.take(b[:i+1])
			}
		}
		if err := d.take(b); err != nil {
			return err
		}
		if last {
			return d.fault(0, "this %s is never closed", what)
		}
	}
}

// takeBetween takes a token with fixed delimiters, and makes its inside the Text.
func (d *Decoder) takeBetween(what, opener, closer string) error {
	seen, tail := 0, make([]byte, len(closer))
	err := d.takeMarkup(what, func(c byte) bool {
		seen, tail = seen+1, append(tail[:copy(tail, tail[1:])], c)
		return seen >= len(opener)+len(closer) && string(tail) == closer
	})
	if err == nil {
		d.setText(d.raw[len(opener) : len(d.raw)-len(closer)])
	}
	return err
}

func (d *Decoder) setText(b []byte) {
	if bytes.IndexByte(b, '\r') >= 0 {
		b = bytes.ReplaceAll(bytes.ReplaceAll(b, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	d.token.Text = b
}

func (d *Decoder) scan() error {
	if d.emptyElement {
		d.emptyElement = false
		d.closeElement()
		return nil
	}
	b, last, err := d.ahead()
	starts := func(s string) bool { return len(b) >= len(s) && string(b[:len(s)]) == s }
	switch {
	case err != nil:
		return err
	case len(b) == 0 && len(d.entities.open) == 0:
		return d.finish()
	case d.inCDATA:
		return d.scanCDATA(b, 0, last)
	case b[0] != '<':
		return d.scanText(b, last)
	}
	first := !d.begun
	d.begun = true
	switch {
	case starts("</"):
		return d.scanEnd()
	case starts("<?"):
		return d.scanInstruction(first)
	case starts("<!--"):
		return d.scanComment()
	case starts("<![CDATA[") && len(d.open) > 0:
		return d.scanCDATA(b, len("<![CDATA["), last)
	case starts("<!DOCTYPE") && !d.hadRoot && !d.hadDoctype:
		return d.scanDoctype()
	case starts("<!"):
		return d.fault(0, "what starts with <! here must be a comment, CDATA inside the root element, or one DOCTYPE before it")
	default:
		return d.scanStart()
	}
}

func (d *Decoder) finish() error {
	if n := len(d.open); n > 0 {
		return d.fault(0, "the XML ends before <%s> from line %d is closed", d.open[n-1].name, d.open[n-1].line)
	}
	if !d.hadRoot {
		return d.fault(0, "there is no root element")
	}
	return io.EOF
}

// piece shortens text that goes on behind b, so that no character, CRLF or ]]> is split.
func piece(b []byte) []byte {
	b = wholeRunes(b)
	if cut, found := bytes.CutSuffix(b, []byte("\r")); found {
		return cut
	}
	return bytes.TrimSuffix(bytes.TrimSuffix(b, []byte("]")), []byte("]"))
}

func (d *Decoder) scanText(b []byte, last bool) (err error) {
	if i := bytes.IndexByte(b, '<'); i >= 0 {
		b = b[:i]
	} else if !last {
		b = piece(b)
		if i := bytes.LastIndexByte(b, '&'); i > 0 && bytes.IndexByte(b[i:], ';') < 0 {
			b = b[:i]
		}
	}
	if i := d.entities.index(b); i == 0 && len(d.open) > 0 {
		return d.enterEntity(b)
	} else if i > 0 {
		b = b[:i]
	}
	if err := d.take(b); err != nil {
		return err
	}
	if len(d.open) == 0 {
		if rest := bytes.TrimLeft(d.raw, whiteSpace); len(rest) > 0 {
			return d.fault(len(d.raw)-len(rest), "the text %.20q stands outside the root element", bytes.TrimSpace(rest))
		}
	}
	if i := bytes.Index(d.raw, []byte("]]>")); i >= 0 {
		return d.fault(i, "write ]]> in text as ]]&gt;")
	}
	d.token.Kind = Text
	d.token.Text, err = d.unescape(0, len(d.raw), false)
	return err
}

func (d *Decoder) scanCDATA(b []byte, start int, last bool) error {
	end := bytes.Index(b, []byte("]]>"))
	d.inCDATA = end < 0
	switch {
	case end >= 0:
		b = b[:end+len("]]>")]
	case last:
		return d.fault(0, "this CDATA section is never closed")
	default:
		b = piece(b)
		end = len(b)
	}
	if err := d.take(b); err != nil {
		return err
	}
	d.token.Kind, d.token.CDATA = Text, true
	d.setText(d.raw[start:end])
	return nil
}
