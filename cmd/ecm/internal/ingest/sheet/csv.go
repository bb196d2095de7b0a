package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository/w10n"
)

func (s *Sheet) readCSV(data []byte, charset string) ([]record, error) {
	text, err := s.decode(data, charset)
	if err != nil {
		return nil, err
	} else if strings.ContainsRune(text, 0) {
		return nil, errors.New("this is neither CSV nor XLSX: save the sheet in one of those formats")
	}
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	// The separator is the one that splits some row into a header.
	var best rune
	for _, separator := range ",;\t|" {
		top, _ := readRecords(text, separator, true, maxAboveHeader) // a lazy reader has no errors
		if at := findHeader(top); at >= 0 && (best == 0 || top[at].names("title")) {
			best = separator
		}
	}
	if best == 0 {
		return nil, errNoHeader
	}
	// A lazy reader takes a quote within a cell, as in 5" disk. But it would also let one that is never closed swallow the following rows.
	if _, err := readRecords(text, best, false, len(text)); err != nil {
		return nil, err
	}
	return readRecords(text, best, true, len(text))
}

// readRecords numbers rows as a spreadsheet program does: an empty line counts, and a line break within a cell does not.
func readRecords(text string, separator rune, lazy bool, limit int) (records []record, err error) {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.LazyQuotes, r.FieldsPerRecord, r.TrimLeadingSpace = separator, lazy, -1, separator != '\t'
	for breaks := 0; len(records) < limit; {
		cells, err := r.Read()
		fault, malformed := errors.AsType[*csv.ParseError](err)
		switch {
		case errors.Is(err, io.EOF):
			return records, nil
		case errors.Is(err, csv.ErrBareQuote):
			continue
		case malformed:
			return nil, fmt.Errorf(`row %d has a cell that starts with a quote and does not end with one: put quotes around the whole cell, and write "" for each within it`, fault.StartLine-breaks)
		case err != nil:
			return nil, err
		}
		line, _ := r.FieldPos(0)
		records = append(records, record{number: line - breaks, cells: cells})
		for _, cell := range cells {
			breaks += strings.Count(cell, "\n")
		}
	}
	return records, nil
}

// decode returns the text in UTF-8. A byte-order mark decides, then the given charset, and then a guess.
func (s *Sheet) decode(data []byte, charset string) (string, error) {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	var chosen encoding.Encoding
	switch {
	case starts("\xFF\xFE\x00\x00") || starts("\x00\x00\xFE\xFF"):
		chosen = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xFF\xFE") || starts("\xFE\xFF") || bytes.IndexByte(data[:min(len(data), 2)], 0) >= 0:
		return policy.Decode(data), nil // UTF-16
	case utf8.Valid(data) && (charset == "" || starts("\xEF\xBB\xBF")):
		return strings.TrimPrefix(string(data), "\ufeff"), nil
	case bytes.IndexByte(data, 0) >= 0:
		return string(data), nil // not text, as the caller says
	case charset != "":
		if chosen, _ = htmlindex.Get(charset); chosen == nil {
			chosen, _ = ianaindex.IANA.Encoding(charset) // nil if unknown
		}
		if chosen == nil {
			return "", fmt.Errorf("%.40q is not an encoding that ecm knows: write one such as windows-1250 or macintosh", charset)
		}
	default:
		return s.guess(data)
	}
	text, err := chosen.NewDecoder().String(string(data))
	if at := strings.IndexRune(text, utf8.RuneError); err == nil && at >= 0 {
		err = fmt.Errorf("line %d is not in the encoding %s", 1+strings.Count(text[:at], "\n"), charset)
	}
	return text, err
}

// guess chooses between the encodings in which Excel saves Western text on Windows and on a Mac, and refuses text that fits neither.
func (s *Sheet) guess(data []byte) (string, error) {
	const remedy = "save the sheet as CSV UTF-8 or XLSX, or name its encoding, as in --sheet-encoding windows-1251"
	line, run, valid, invalid := 1, 0, 0, 0
	for rest := data; len(rest) > 0; {
		c, size := utf8.DecodeRune(rest)
		if rest = rest[size:]; c == '\n' {
			line++
		}
		switch {
		case c == utf8.RuneError && size == 1:
			run, invalid = run+1, invalid+1
		case size > 1:
			run, valid = run+size, valid+1
		default:
			run = 0
		}
		if run > 4 && invalid > valid {
			return "", fmt.Errorf("line %d is neither UTF-8 nor in a Western encoding: %s", line, remedy)
		}
	}
	if valid > 0 {
		return "", errors.New("part of the sheet is UTF-8 and part is not: " + remedy)
	}
	name, text := w10n.GuessWestern(data)
	words := strings.FieldsFunc(text, func(c rune) bool { return c < utf8.RuneSelf && !unicode.IsLetter(c) })
	for _, word := range words {
		if len(word) != utf8.RuneCountInString(word) {
			s.Warnings = append(s.Warnings, fmt.Sprintf("the sheet is not UTF-8, and was read as %s, which gives %.40q. If that is wrong, name the encoding with --sheet-encoding", name, word))
			break
		}
	}
	return text, nil
}
