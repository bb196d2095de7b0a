package w10n

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository/cache"
)

// survey is what a pass over a whole table finds. It does not change afterwards.
type survey struct {
	layout
	coding  coding
	rows    int64
	columns []columnSurvey
}

type columnSurvey struct {
	filled, numbers    bool
	notPoint, notComma bool   // some cell is no number with this decimal mark
	marked             string // the first number with a point or a comma
	markedLine         int
}

func (c *columnSurvey) see(text []byte, line int) {
	if c.filled = c.filled || len(text) > 0; isMissing(text) {
		return
	}
	c.numbers = true
	c.notPoint = c.notPoint || !isNumber(text, '.')
	c.notComma = c.notComma || !isNumber(text, ',')
	if c.marked == "" && (!c.notPoint || !c.notComma) && bytes.ContainsAny(text, ".,") {
		c.marked, c.markedLine = string(text), line
	}
}

// Cache keeps what a pass over a table has found, so that the next request needs none. It is safe for concurrent use.
type Cache struct {
	surveys cache.Cache[string, *survey]
}

// NewCache returns a cache of a few MiB.
func NewCache() *Cache {
	return &Cache{cache.New[string](8<<20, func(s *survey) uint32 {
		weight := entityCost * (4 + len(s.columns))
		if n := len(s.header.cells); n > 0 {
			weight += int(s.header.cells[n-1].to)
		}
		return uint32(weight)
	}, nil)}
}

// Refresh makes the tree read its content afresh, whatever the cache has.
func (t *Tree) Refresh() {
	if t.Cache != nil {
		t.Cache.surveys.Drop(t.cacheKey())
	}
}

func (f *file) cacheKey() string { return fmt.Sprintf("%q %q %v", f.Key, f.MIMEType, f.Dialect) }

func (f *file) cachedSurvey() (*survey, error) {
	if f.Cache == nil {
		return f.survey()
	}
	s, found := f.Cache.surveys.Get(f.cacheKey())
	if found {
		return s, nil
	}
	s, err := f.survey()
	if err == nil {
		f.Cache.surveys.Set(f.cacheKey(), s)
	}
	return s, err
}

func (f *file) survey() (s *survey, err error) {
	s = &survey{}
	if s.coding, err = f.tableCoding(); err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(s.coding.decode(f.stream()), blockSize))
	if err != nil {
		return nil, err
	} else if bytes.IndexByte(text, 0) >= 0 {
		return nil, unreadable("%s is said to be a table, but is not text", f.Name)
	}
	if s.layout, err = f.layout(text, len(text) < blockSize); err != nil {
		return nil, err
	}
	s.columns = make([]columnSurvey, len(s.header.cells))
	return s, s.each(f, func(r *row) error {
		width := r.width()
		if width > len(s.columns) && !s.headless {
			return unreadable("line %d of %s has %d cells, and the header on line %d has %d: quote cells that hold %q, or add header= or delimiter=",
				r.line, f.Name, width, s.header.line, len(s.columns), s.delimiter)
		}
		for i, c := range r.cells[:width] {
			if !utf8.Valid(c.text) || !strings.HasPrefix(s.coding.name, "utf-") && bytes.ContainsRune(c.text, utf8.RuneError) {
				return unreadable("line %d of %s is not in %s: name its encoding, as in charset=windows-1250", r.line, f.Name, s.coding.name)
			} else if i == len(s.columns) {
				s.columns = append(s.columns, columnSurvey{})
			}
			s.columns[i].see(c.trimmed(), r.line)
		}
		s.rows++
		return nil
	})
}

// each visits the rows of data.
func (s *survey) each(f *file, visit func(*row) error) error {
	r := &rowReader{file: f, in: s.coding.decode(f.stream()), delimiter: s.delimiter}
	return r.each(func(r *row) error {
		// DOS ended a file with Ctrl-Z.
		if r.line <= s.header.line || string(r.cells[0].text) == "\x1a" {
			return nil
		}
		return visit(r)
	})
}

// decimal is a column's decimal mark, or zero if it holds text.
func (s *survey) decimal(f *file, c columnSurvey, tableMark byte) (byte, error) {
	switch asked := f.Dialect.Decimal; {
	case !c.numbers || c.notPoint && asked != ',' && (c.notComma || asked == '.') || c.notComma && asked == ',':
		return 0, nil
	case asked != 0:
		return asked, nil
	case c.notPoint:
		return ',', nil
	case c.notComma:
		return '.', nil
	}
	// Numbers such as 1,234 read either way. A semicolon is what a spreadsheet writes where commas are decimal.
	hasComma := strings.Contains(c.marked, ",")
	switch {
	case tableMark != 0 && (hasComma || s.delimiter != ',' || c.marked == ""):
		return tableMark, nil
	case hasComma && s.delimiter == ';':
		return ',', nil
	case c.marked == "" || !hasComma && s.delimiter != ';':
		return '.', nil
	}
	return '.', unreadable("%s on line %d of %s is ambiguous: its mark may be decimal or part thousands; add decimal=point or decimal=comma",
		c.marked, c.markedLine, f.Name)
}

// mark is the decimal mark of all columns that show theirs, or zero.
func (s *survey) mark() byte {
	point := slices.ContainsFunc(s.columns, func(c columnSurvey) bool { return c.notComma && !c.notPoint })
	comma := slices.ContainsFunc(s.columns, func(c columnSurvey) bool { return c.notPoint && !c.notComma })
	switch {
	case point == comma:
		return 0
	case point:
		return '.'
	}
	return ','
}

func describeTable(l *listing) (*Entity, error) {
	s, err := l.cachedSurvey()
	if err != nil {
		return nil, err
	}
	root := &Entity{Name: l.Name, Listed: true, Attributes: []Attribute{Text("encoding", s.coding.name), Text("delimiter", string(s.delimiter))}}
	var titles []json.RawMessage
	for _, r := range s.titles {
		for _, c := range r.cells[:r.width()] {
			titles = append(titles, quote(string(c.trimmed())))
		}
	}
	if titles != nil {
		root.Attributes = append(root.Attributes, Attribute{"title", titles})
	}
	var warnings []Attribute
	if s.coding.guessed {
		warnings = []Attribute{guessWarning("the text", s.coding.name, "windows-1250")}
	}
	root.Attributes = append(root.Attributes, warnings...)
	names, mark := namer{}, s.mark()
	for i, surveyed := range s.columns {
		c := &column{file: l.file, survey: s, index: i}
		if !s.headless {
			c.name = string(s.header.cells[i].trimmed())
		}
		if c.name == "" && !surveyed.filled {
			continue
		} else if c.name == "" {
			c.name = "column" + strconv.Itoa(i+1)
		}
		e := &Entity{Name: names.next(c.name), DataType: stringType, Extent: []int64{s.rows}, Attributes: warnings, leaf: c}
		if c.decimal, e.fault = s.decimal(l.file, surveyed, mark); c.decimal != 0 {
			e.DataType = numberType
		}
		if err := l.add(root, e); err != nil {
			return nil, err
		}
	}
	return l.pick(root)
}
