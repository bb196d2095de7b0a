package xmldoc

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"
)

// mislabelled passes on input that is said to be in a legacy encoding, and fails
// at its end if it was UTF-8 throughout. Only the end can tell: two bytes of real
// Latin-1 may spell a character of UTF-8 by chance, but not all in a document.
type mislabelled struct {
	in       *bufio.Reader
	encoding string
	enough   int // characters that rule chance out

	checked int // bytes of in
	at      cursor
	first   rune
	found   int  // characters of several bytes
	legacy  bool // some byte is not UTF-8
}

func (m *mislabelled) Read(p []byte) (int, error) {
	if m.legacy {
		return m.in.Read(p)
	}
	if m.checked == 0 {
		ahead, err := m.in.Peek(window)
		switch {
		case len(ahead) == 0 && errors.Is(err, io.EOF) && m.found >= m.enough:
			return 0, &Error{m.at.Position, ErrEncoding, fmt.Sprintf(
				`the XML is said to be in %s, but its bytes are UTF-8, in which this is %q: declare encoding="UTF-8"`, m.encoding, m.first)}
		case len(ahead) == 0:
			return 0, err
		case err == nil:
			ahead = wholeRunes(ahead)
		}
		m.check(ahead)
	}
	n, err := m.in.Read(p[:min(len(p), m.checked)])
	m.checked -= n
	return n, err
}

func (m *mislabelled) check(b []byte) {
	if m.checked, m.legacy = len(b), !utf8.Valid(b); m.legacy || m.found >= m.enough {
		return
	}
	for i, r := range string(b) {
		if r < utf8.RuneSelf {
			continue
		}
		if m.found++; m.found == 1 {
			m.first = r
			m.at.advance(b[:i])
		}
	}
	if m.found == 0 {
		m.at.advance(b)
	}
}
