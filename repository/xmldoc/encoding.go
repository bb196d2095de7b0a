package xmldoc

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
)

const (
	utf8Name = "UTF-8"
	// window is the most that is looked ahead, and so the longest piece of text.
	window = 8 << 10
)

var encodingDeclaration = regexp.MustCompile(`^(\s*)(<\?xml\s(?:[^>]*?encoding\s*=\s*["']([^"'>]*)["'])?[^>]*>)`)

// toUTF8 returns the input without its byte-order mark, and the name of its
// encoding. What cannot be decoded comes out as invalid UTF-8, so that whoever
// counts lines can report it.
func toUTF8(r io.Reader, options Options) (*bufio.Reader, string, error) {
	in := bufio.NewReaderSize(&source{r: r, limit: options.MaxSize}, window)
	head, err := in.Peek(window)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, errPastLimit) {
		return nil, "", err
	}
	// An editor that saves in another encoding leaves the declaration as it was, so the bytes come first.
	if bytes.HasPrefix(head, []byte("\xEF\xBB\xBF")) {
		_, err := in.Discard(3)
		return in, utf8Name, err
	}
	if width, order, mark := wideEncoding(head); width > 0 {
		_, err := in.Discard(mark)
		return fromRunes(wideRunes(in, width, order)), fmt.Sprint("UTF-", 8*width), err
	}
	name, at := options.Charset, newCursor()
	if match := encodingDeclaration.FindSubmatch(head); match != nil {
		name = cmp.Or(string(match[3]), name)
		at.advance(match[1])
	}
	label := strings.ToLower(strings.TrimSpace(name))
	bare := strings.NewReplacer("-", "", "_", "").Replace(label)
	// Text that could be read this far is not 16 bits wide, whatever it declares.
	for _, unicode := range []string{"utf8", "utf16", "utf32", "ucs", "unicode", "usascii", "ascii"} {
		if bare == "" || strings.HasPrefix(bare, unicode) {
			return in, utf8Name, nil
		}
	}
	charset, err := htmlindex.Get(label)
	if err != nil {
		charset, _ = ianaindex.IANA.Encoding(label)
	}
	if bare == "latin1" {
		charset = charmap.ISO8859_1
	}
	if charset == nil {
		return nil, "", &Error{at.Position, ErrEncoding, fmt.Sprintf("the encoding %.40q is not known: save the file as UTF-8", name)}
	}
	legacy := &mislabelled{in: in, encoding: name, enough: 1, at: newCursor()}
	if _, singleBytes := charset.(*charmap.Charmap); !singleBytes {
		legacy.enough = 4 // many a character of two bytes is one of UTF-8 too
	}
	// Files that declare Latin-1 often hold Windows' quotes and dashes, and never mean the controls in their place.
	if charset == charmap.Windows1252 || charset == charmap.ISO8859_1 {
		return fromRunes(westernRunes(bufio.NewReader(legacy))), name, nil
	}
	decoded := bufio.NewReader(charset.NewDecoder().Reader(legacy))
	return fromRunes(func() (rune, error) {
		r, _, err := decoded.ReadRune()
		if r == utf8.RuneError {
			r = undecodable
		}
		return r, err
	}), name, nil
}

// wideEncoding tells UTF-16 and UTF-32 by their mark, or by the zeros around a first character in ASCII.
func wideEncoding(head []byte) (width int, order binary.ByteOrder, mark int) {
	for _, width := range []int{4, 2} {
		for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
			if len(head) < width {
				continue
			}
			if first := codeUnit(head[:width], order); first == 0xFEFF {
				return width, order, width
			} else if strings.ContainsRune("<"+whiteSpace, first) {
				return width, order, 0
			}
		}
	}
	return 0, nil, 0
}

func codeUnit(b []byte, order binary.ByteOrder) rune {
	if len(b) == 2 {
		return rune(order.Uint16(b))
	}
	return rune(order.Uint32(b))
}

const undecodable rune = -1

// wideRunes reports a broken surrogate pair, which x/text would silently replace.
func wideRunes(in io.Reader, width int, order binary.ByteOrder) func() (rune, error) {
	unit := make([]byte, width)
	return func() (rune, error) {
		_, err := io.ReadFull(in, unit)
		r := codeUnit(unit, order)
		if err == nil && width == 2 && utf16.IsSurrogate(r) {
			_, err = io.ReadFull(in, unit)
			if r = utf16.DecodeRune(r, codeUnit(unit, order)); r == utf8.RuneError && (err == nil || errors.Is(err, io.EOF)) {
				return undecodable, nil
			}
		}
		return r, err
	}
}

func westernRunes(in io.ByteReader) func() (rune, error) {
	return func() (rune, error) {
		b, err := in.ReadByte()
		if r := charmap.Windows1252.DecodeByte(b); r != utf8.RuneError {
			return r, err
		}
		return rune(b), err
	}
}

func fromRunes(next func() (rune, error)) *bufio.Reader {
	return bufio.NewReaderSize(&runeReader{next: next}, window)
}

type runeReader struct {
	next    func() (rune, error)
	pending bytes.Buffer
	err     error
}

func (r *runeReader) Read(p []byte) (int, error) {
	for r.err == nil && r.pending.Len() < len(p) {
		c, err := r.next()
		switch {
		case err == io.ErrUnexpectedEOF: //nolint:errorlint // only ReadFull's own: source wraps the reader's
			r.pending.WriteByte(0xFF)
			r.err = io.EOF
		case err != nil:
			r.err = err
		case utf8.ValidRune(c):
			r.pending.WriteRune(c)
		default:
			r.pending.WriteByte(0xFF)
		}
	}
	if r.pending.Len() == 0 {
		return 0, r.err
	}
	return r.pending.Read(p)
}

var errPastLimit = errors.New("past the limit")

// source applies the size limit, and repeats its error, which bufio reports only once.
type source struct {
	r           io.Reader
	limit, read int64
	err         error
}

func (s *source) Read(p []byte) (n int, err error) {
	if s.err != nil {
		return 0, s.err
	}
	n, s.err = s.r.Read(p)
	if errors.Is(s.err, io.ErrUnexpectedEOF) {
		s.err = fmt.Errorf("read XML: %w", s.err)
	}
	if s.read += int64(n); s.limit > 0 && s.read > s.limit {
		n, s.err = n-int(s.read-s.limit), errPastLimit
	}
	return n, s.err
}

func readError(err error, at Position, options Options) error {
	if errors.Is(err, errPastLimit) {
		return &Error{at, ErrTooLarge, fmt.Sprintf("the XML is larger than the limit of %d bytes", options.MaxSize)}
	}
	return err
}

// NewReader returns the XML of r in UTF-8, without a byte-order mark, and with
// a declaration, if it has one, that comes first and tells the truth. Lines
// keep their numbers. It checks the size and the characters, not the markup.
func NewReader(r io.Reader, options Options) (io.Reader, error) {
	in, name, err := toUTF8(r, options)
	if err != nil {
		return nil, err
	}
	checked := &checkedReader{in: in, encoding: name, options: options, at: newCursor()}
	head, _ := in.Peek(window) // the error comes again when it is reached
	match := encodingDeclaration.FindSubmatchIndex(head)
	if match == nil {
		return checked, nil
	}
	declaration := string(head[match[4]:match[5]])
	if match[6] >= 0 && !strings.EqualFold(string(head[match[6]:match[7]]), utf8Name) {
		declaration = string(head[match[4]:match[6]]) + utf8Name + string(head[match[7]:match[5]])
	}
	declaration += string(head[:match[3]])
	if _, err := io.CopyN(io.Discard, checked, int64(match[1])); err != nil {
		return nil, err
	}
	return io.MultiReader(strings.NewReader(declaration), checked), nil
}

type checkedReader struct {
	in       *bufio.Reader
	encoding string
	options  Options
	at       cursor
	sound    int // bytes of in that are checked
	err      error
}

func (c *checkedReader) Read(p []byte) (int, error) {
	if c.sound == 0 && c.err == nil {
		ahead, err := c.in.Peek(window)
		if !errors.Is(err, io.EOF) {
			ahead = wholeRunes(ahead)
		}
		if c.sound, c.err = c.at.pass(ahead, c.encoding); c.err == nil {
			c.err = readError(err, c.at.Position, c.options)
		}
	}
	if c.sound == 0 {
		return 0, c.err
	}
	n, err := c.in.Read(p[:min(len(p), c.sound)])
	c.sound -= n
	return n, err
}
