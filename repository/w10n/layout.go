package w10n

import (
	"bufio"
	"bytes"
	"cmp"
	"regexp"
	"slices"
)

// sample is the first rows of a table, split at one delimiter.
type sample struct {
	delimiter byte
	rows      []row
	cells     int // in most rows
	agreeing  int // rows that have so many
}

const sampleRows = 200

// excelHint is a first line by which Excel is told the delimiter.
var excelHint = regexp.MustCompile(`^"?(?i:sep)=([,;\t|])"?[\r\n]`)

func (f *file) sample(text []byte, delimiter byte, whole bool) sample {
	s := sample{delimiter: delimiter}
	r := &rowReader{file: f, in: bufio.NewReader(bytes.NewReader(text)), delimiter: delimiter}
	hinted := excelHint.Match(text)
	// A fault ends the sample, and is reported when the table is read.
	err := r.each(func(row *row) error {
		if row.line > 1 || !hinted {
			s.rows = append(s.rows, row.clone())
		}
		if len(s.rows) == sampleRows {
			return errEnough
		}
		return nil
	})
	if err == nil && !whole && len(s.rows) > 1 {
		s.rows = s.rows[:len(s.rows)-1] // cut off
	}
	s.cells, s.agreeing = commonest(s.rows, func(r *row) int { return len(r.cells) })
	return s
}

// commonest returns the measure that most rows have, the larger on a tie.
func commonest(rows []row, measure func(*row) int) (value, count int) {
	counts := map[int]int{}
	for i := range rows {
		m := measure(&rows[i])
		if counts[m]++; counts[m] > count || counts[m] == count && m > value {
			value, count = m, counts[m]
		}
	}
	return value, count
}

// samples tries the delimiters that the table may have, and puts the likeliest first.
func (f *file) samples(text []byte, whole bool) []sample {
	delimiters := []byte{'\t', ';', ',', '|'}
	if hint := excelHint.FindSubmatch(text); f.Dialect.Delimiter != 0 {
		delimiters = []byte{f.Dialect.Delimiter}
	} else if hint != nil {
		delimiters = hint[1]
	}
	var all []sample
	for _, d := range delimiters {
		all = append(all, f.sample(text, d, whole))
	}
	slices.SortStableFunc(all, func(a, b sample) int { return cmp.Compare(b.score(), a.score()) })
	return all
}

// isListColumn recognises one column whose cells hold several values, such as "Boats|Ports" under the header "subject".
// Split at that mark, the header would look like a title.
func (s sample) isListColumn() bool {
	if s.delimiter != '|' && s.delimiter != ';' || len(s.rows) < 2 || len(s.rows[0].cells) > 1 || s.rows[1].line > s.rows[0].line+1 {
		return false
	}
	below := s.rows[1:]
	_, even := commonest(below, func(r *row) int { return len(r.cells) })
	// A table with semicolons may have a title, but then its rows are all as long.
	return (s.delimiter == '|' || even < len(below)) && !slices.ContainsFunc(below, func(r row) bool { return len(r.cells) > 1 && r.numbers() > 0 })
}

func (s sample) score() int {
	switch {
	case s.isListColumn():
		return 0
	case s.cells > 1:
		return 2 + s.agreeing
	case len(s.rows) > 0 && len(s.rows[0].cells) > 1: // a header above rows that are mostly short
		return 2
	case s.agreeing == len(s.rows) && s.delimiter == ',':
		return 1
	}
	return 0
}

func (f *file) looksLikeTable(text []byte) bool {
	if bytes.ContainsFunc(text, func(c rune) bool { return c < ' ' && c != '\t' && c != '\n' && c != '\r' && c != '\x1a' }) {
		return false
	}
	s := f.samples(text, int64(len(f.head)) == f.size)[0]
	start := slices.IndexFunc(s.rows, func(r row) bool { return len(r.cells) == s.cells })
	// Prose has commas too, but not as many in every line.
	return f.Dialect != Dialect{} || s.cells > 1 && s.agreeing > 1 && s.agreeing > start && 10*s.agreeing >= 9*(len(s.rows)-start)
}

// layout is a table's delimiter, its header, and what stands above that.
type layout struct {
	delimiter byte
	header    row // only its line, for a table without one: that before the data
	headless  bool
	titles    []row
}

func (f *file) layout(text []byte, whole bool) (layout, error) {
	all := f.samples(text, whole)
	s := all[0]
	if len(all) > 1 && s.cells > 1 && s.delimiter != '\t' && all[1].score() == s.score() && all[1].delimiter != '|' {
		return layout{}, unreadable("the delimiter of %s is ambiguous: both %q and %q split its rows evenly; add delimiter=comma or delimiter=semicolon",
			f.Name, s.delimiter, all[1].delimiter)
	}
	l := layout{delimiter: s.delimiter, headless: f.Dialect.Header == NoHeader}
	if len(s.rows) == 0 {
		return l, nil
	} else if l.headless {
		l.header.line = s.rows[0].line - 1
		return l, nil
	}
	at := slices.IndexFunc(s.rows, func(r row) bool { return r.line == f.Dialect.Header })
	if f.Dialect.Header == 0 {
		var err error
		if at, err = f.findHeader(s); err != nil {
			return l, err
		}
	} else if at < 0 {
		return l, invalid("header=%d names none of the first rows of %s", f.Dialect.Header, f.Name)
	}
	l.header, l.titles = s.rows[at], s.rows[:at]
	return l, nil
}

func (r *row) numbers() (n int) {
	for _, c := range r.cells {
		if isNumber(c.trimmed(), '.') || isNumber(c.trimmed(), ',') {
			n++
		}
	}
	return n
}

// findHeader passes over titles: rows that fill only their first cell, or that a blank line parts from a wider row of names.
func (f *file) findHeader(s sample) (int, error) {
	width, _ := commonest(s.rows, (*row).width)
	full := slices.IndexFunc(s.rows, func(r row) bool { return r.width() >= width })
	first := slices.IndexFunc(s.rows, func(r row) bool { return r.width() >= min(2, max(width, s.cells)) })
	if first < 0 {
		first = full
	}
	at := first
	switch wide := &s.rows[full]; {
	case first >= full:
	case wide.numbers() == 0 && wide.line > s.rows[full-1].line+1:
		at = full
	case wide.numbers() == 0 || len(s.rows[first].cells) < width:
		return 0, unreadable("the header of %s is ambiguous: line %d has %d cells and line %d has %d; add header=%[2]d or header=%[4]d",
			f.Name, s.rows[first].line, s.rows[first].width(), wide.line, wide.width())
	}
	if header := &s.rows[at]; header.numbers() == header.width() {
		return 0, unreadable("the header of %s is ambiguous: line %d has only numbers; add header=none or header=%[2]d, or name the delimiter, as in delimiter=semicolon",
			f.Name, header.line)
	}
	return at, nil
}
