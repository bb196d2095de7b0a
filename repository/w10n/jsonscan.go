package w10n

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository"
)

// jsonScanner passes over JSON in constant memory. Unlike encoding/json it
// tells where each value starts, and holds no string that nobody wants.
type jsonScanner struct {
	in     *bufio.Reader
	file   *file
	name   string // of the input, in errors
	kind   error  // of those errors
	offset int64
	line   int
	depth  int

	keeping bool
	kept    []byte // what was passed while keeping, without white space
	word    []byte
}

func (f *file) jsonScanner(in *bufio.Reader) *jsonScanner {
	return &jsonScanner{in: in, file: f, name: f.Name, kind: ErrUnreadable, line: 1}
}

func (s *jsonScanner) fault(format string, args ...any) error {
	return repository.Errorf(s.kind, "%s is not JSON that can be read: on line %d, "+format, append([]any{s.name, s.line}, args...)...)
}

func (s *jsonScanner) failure(err error) error {
	if errors.Is(err, io.EOF) {
		return s.fault("it ends too early")
	}
	return err
}

// space passes white space, and returns the byte behind it.
func (s *jsonScanner) space() (byte, error) {
	for {
		c, err := s.in.ReadByte()
		if err != nil {
			return 0, err
		} else if c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c, s.in.UnreadByte()
		} else if s.offset++; c == '\n' {
			s.line++
		}
	}
}

func (s *jsonScanner) peek() (byte, error) {
	c, err := s.space()
	if err != nil {
		return 0, s.failure(err)
	}
	return c, nil
}

// next takes one character.
func (s *jsonScanner) next() (rune, error) {
	c, size, err := s.in.ReadRune()
	if err != nil {
		return 0, s.failure(err)
	} else if c == utf8.RuneError && size == 1 {
		// A character may be cut in two by a failure to read.
		if _, err := s.in.Peek(utf8.UTFMax); err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		return 0, s.fault("a byte is not UTF-8: save the file as UTF-8")
	}
	if s.offset += int64(size); s.keeping {
		if s.kept = utf8.AppendRune(s.kept, c); int64(len(s.kept)) > s.file.MaxMemory {
			return 0, repository.Errorf(s.kind, "a value in %s is larger than the limit of %s that --max-w10n-memory sets",
				s.name, repository.FormatSize(s.file.MaxMemory))
		}
	}
	return c, nil
}

// expect takes one of the given marks.
func (s *jsonScanner) expect(marks string) (rune, error) {
	if _, err := s.peek(); err != nil {
		return 0, err
	}
	c, err := s.next()
	if err == nil && !strings.ContainsRune(marks, c) {
		err = s.fault("%q stands where %s must", c, strings.Join(strings.Split(marks, ""), " or "))
	}
	return c, err
}

func (s *jsonScanner) document() error {
	if err := s.skip(); err != nil {
		return err
	}
	return s.end()
}

func (s *jsonScanner) end() error {
	_, err := s.space()
	if errors.Is(err, io.EOF) {
		return nil
	}
	return cmp.Or(err, s.fault("more follows behind the end of the value"))
}

func (s *jsonScanner) skip() error {
	switch c, err := s.peek(); {
	case err != nil:
		return err
	case c == '{':
		return s.members(func(string) error { return s.skip() })
	case c == '[':
		_, err := s.elements(func(int64) error { return s.skip() })
		return err
	case c == '"':
		return s.text()
	}
	return s.literal()
}

// capture returns the next value, which holds until the scanner goes on.
func (s *jsonScanner) capture() ([]byte, error) {
	s.keeping, s.kept = true, s.kept[:0]
	err := s.skip()
	s.keeping = false
	return s.kept, err
}

func (s *jsonScanner) literal() error {
	const longest = 4 << 10
	for s.word = s.word[:0]; len(s.word) < longest; {
		b, err := s.in.Peek(1)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		} else if err != nil || len(s.word) > 0 && strings.IndexByte(",]} \t\r\n", b[0]) >= 0 {
			break
		}
		c, err := s.next()
		if err != nil {
			return err
		}
		s.word = utf8.AppendRune(s.word, c)
	}
	if !json.Valid(s.word) {
		return s.fault("%.20q is not a value", s.word)
	}
	return nil
}

func (s *jsonScanner) text() error {
	_, err := s.expect(`"`)
	for digits, escaped := 0, false; err == nil; {
		var c rune
		switch c, err = s.next(); {
		case err != nil:
		case c < ' ':
			return s.fault("a string holds a line break or a control character")
		case digits > 0 && !strings.ContainsRune("0123456789abcdefABCDEF", c), escaped && !strings.ContainsRune(`"\/bfnrtu`, c):
			return s.fault("a string has a backslash that starts no escape")
		case digits > 0:
			digits--
		case escaped:
			if escaped = false; c == 'u' {
				digits = 4
			}
		case c == '\\':
			escaped = true
		case c == '"':
			return nil
		}
	}
	return err
}

// items calls item before each thing between two brackets, which it must pass.
func (s *jsonScanner) items(opener, closer string, item func() error) error {
	if _, err := s.expect(opener); err != nil {
		return err
	}
	if s.depth++; s.depth > s.file.MaxDepth {
		return s.fault("it nests deeper than the limit of %d", s.file.MaxDepth)
	}
	defer func() { s.depth-- }()
	if c, err := s.peek(); err != nil {
		return err
	} else if c == closer[0] {
		_, err := s.next()
		return err
	}
	for marks := "," + closer; ; {
		if err := item(); err != nil {
			return err
		}
		if c, err := s.expect(marks); err != nil || c != ',' {
			return err
		}
	}
}

func (s *jsonScanner) elements(element func(i int64) error) (n int64, err error) {
	err = s.items("[", "]", func() error {
		n++
		return element(n - 1)
	})
	return n, err
}

func (s *jsonScanner) members(member func(key string) error) error {
	return s.items("{", "}", func() error {
		keeping, from := s.keeping, len(s.kept)
		s.keeping = true
		if err := s.text(); err != nil {
			return err
		}
		key := Plain(s.kept[from:])
		if s.keeping = keeping; !keeping {
			s.kept = s.kept[:from]
		}
		if _, err := s.expect(":"); err != nil {
			return err
		}
		return member(key)
	})
}
