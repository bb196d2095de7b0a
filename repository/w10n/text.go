package w10n

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"mime"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// coding is how a file spells its text.
type coding struct {
	name     string
	mark     string            // the byte-order mark that it starts with
	encoding encoding.Encoding // nil for UTF-8
	guessed  bool
}

// markedCoding tells a Unicode encoding by its mark, or UTF-16 by the zeros around two characters of ASCII.
func markedCoding(head []byte) (coding, bool) {
	little, big := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	for _, c := range []coding{
		{"utf-8", "\xEF\xBB\xBF", nil, false},
		{"utf-32le", "\xFF\xFE\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), false},
		{"utf-32be", "\x00\x00\xFE\xFF", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), false},
		{"utf-16le", "\xFF\xFE", little, false}, {"utf-16be", "\xFE\xFF", big, false},
	} {
		if bytes.HasPrefix(head, []byte(c.mark)) {
			return c, true
		}
	}
	switch {
	case len(head) < 4:
	case head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return coding{"utf-16le", "", little, false}, true
	case head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return coding{"utf-16be", "", big, false}, true
	}
	return coding{name: "utf-8"}, false
}

func charset(name string) encoding.Encoding {
	found, err := htmlindex.Get(name)
	if err != nil {
		found, _ = ianaindex.IANA.Encoding(name) // nil where unknown
	}
	return found
}

func namedCoding(name string) coding {
	if found := charset(name); found != unicode.UTF8 {
		return coding{name: strings.ToLower(name), encoding: found}
	}
	return coding{name: "utf-8"}
}

func (f *file) declaredCharset() string {
	_, parameters, _ := mime.ParseMediaType(f.MIMEType) // a broken type declares none
	return parameters["charset"]
}

// tableCoding reads the whole file if nothing marks its encoding.
func (f *file) tableCoding() (coding, error) {
	c, marked := markedCoding(f.head)
	if marked {
		return c, nil
	} else if f.Dialect.Charset != "" {
		return namedCoding(f.Dialect.Charset), nil
	}
	var sound, broken int // the first line with a character of several bytes, and with a byte that is none
	var foreign, run int  // the first line with more such bytes in a row than Western words have
	for in, line := bufio.NewReader(f.stream()), 1; sound == 0 || broken == 0; {
		r, size, err := in.ReadRune()
		if errors.Is(err, io.EOF) {
			break
		}
		if run++; r != utf8.RuneError || size > 1 {
			run = 0
		} else if run == 4 && foreign == 0 {
			foreign = line
		}
		switch {
		case err != nil:
			return c, err
		case r == '\n':
			line++
		case size > 1 && sound == 0:
			sound = line
		case size == 1 && r == utf8.RuneError && broken == 0:
			broken = line
		}
	}
	switch declared := namedCoding(f.declaredCharset()); {
	case broken == 0:
		return c, nil
	case declared.encoding != nil:
		return declared, nil
	case foreign != 0:
		return c, unreadable("the encoding of %s is ambiguous: line %d is not UTF-8, and does not look like Windows-1252; name it, as in charset=windows-1251", f.Name, foreign)
	case sound != 0:
		return c, unreadable("the encoding of %s is ambiguous: line %d has UTF-8, and line %d a byte that is not; name it, as in charset=windows-1252", f.Name, sound, broken)
	}
	unclear, err := f.linesBeyondASCII()
	name, _ := GuessWestern(unclear)
	return coding{name: name, encoding: charset(name), guessed: true}, err
}

// linesBeyondASCII returns enough of them to guess an encoding by.
func (f *file) linesBeyondASCII() (lines []byte, err error) {
	for in := bufio.NewReader(f.stream()); len(lines) < headSize && (err == nil || errors.Is(err, bufio.ErrBufferFull)); {
		var line []byte
		if line, err = in.ReadSlice('\n'); !utf8.Valid(line) {
			lines = append(lines, line...)
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, bufio.ErrBufferFull) {
		err = nil
	}
	return lines, err
}

// guessWarning tells the reader of an answer that its text may be wrong, and what to do about it.
func guessWarning(what, name, other string) Attribute {
	return Text("warning", "the encoding of "+what+" is a guess, "+name+": if that is wrong, name another, as in charset="+other)
}

// decode returns the text behind the mark, in UTF-8.
func (c coding) decode(r io.Reader) *bufio.Reader {
	in := bufio.NewReaderSize(r, headSize)
	if _, err := in.Discard(len(c.mark)); err != nil {
		return bufio.NewReader(failing{err})
	}
	if c.encoding == nil {
		return in
	}
	return bufio.NewReaderSize(c.encoding.NewDecoder().Reader(in), headSize)
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

func (c coding) canSpell(text string) bool {
	if c.encoding == nil {
		return true
	}
	_, err := c.encoding.NewEncoder().String(text)
	return err == nil
}

// rewrite copies a text file in its own encoding. edit's places count bytes of the decoded text.
func (f *file) rewrite(w io.Writer, c coding, edit func(*splicer) error) error {
	if c.encoding != nil {
		before, after := sha256.New(), sha256.New()
		err := c.transcode(after, io.TeeReader(f.original(), before), func(*splicer) error { return nil })
		var unspellable interface{ Replacement() byte }
		if err != nil && !errors.As(err, &unspellable) {
			return err
		} else if err != nil || !bytes.Equal(before.Sum(nil), after.Sum(nil)) {
			return unreadable("%s has bytes that are not %s, which a change would alter: store it as UTF-8 first", f.Name, c.name)
		}
	}
	return c.transcode(w, f.original(), edit)
}

func (c coding) transcode(w io.Writer, r io.Reader, edit func(*splicer) error) error {
	if _, err := io.WriteString(w, c.mark); err != nil {
		return err
	}
	var encoder transform.Transformer = transform.Nop
	if c.encoding != nil {
		encoder = c.encoding.NewEncoder()
	}
	out := transform.NewWriter(w, encoder)
	s := &splicer{w: out, r: c.decode(r)}
	if err := edit(s); err != nil {
		return err
	}
	if err := s.finish(); err != nil {
		return err
	}
	return out.Close()
}
