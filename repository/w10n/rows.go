package w10n

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
)

// cell is a field of a row, and where it is written, quotes included.
type cell struct {
	text     []byte
	from, to int64
	quoted   bool
}

func (c cell) trimmed() []byte { return bytes.TrimSpace(c.text) }

type row struct {
	line  int
	cells []cell
}

// width counts the cells up to the last that is not blank.
func (r *row) width() int {
	n := len(r.cells)
	for n > 0 && len(r.cells[n-1].trimmed()) == 0 {
		n--
	}
	return n
}

func (r *row) clone() row {
	c := row{r.line, slices.Clone(r.cells)}
	for i := range c.cells {
		c.cells[i].text = slices.Clone(c.cells[i].text)
	}
	return c
}

// rowReader reads delimited text. Unlike encoding/csv it tells where each cell
// is written, ends lines at a lone CR too, and bounds a row's size.
type rowReader struct {
	file      *file
	in        *bufio.Reader
	delimiter byte
	offset    int64
	lines     int // that have ended
	row       row
	text      []byte
}

// cellCost is the memory of a cell beside its text.
const cellCost = 48

// each visits the rows that are not blank. A row holds until the next.
func (r *rowReader) each(visit func(*row) error) error {
	for more := true; more; {
		r.row, r.text = row{r.lines + 1, r.row.cells[:0]}, r.text[:0]
		for end := r.delimiter; end == r.delimiter; {
			var err error
			if end, err = r.cell(); errors.Is(err, io.EOF) {
				more = false
			} else if err != nil {
				return err
			}
		}
		if r.row.width() > 0 {
			if err := visit(&r.row); err != nil {
				return err
			}
		}
	}
	return nil
}

// cell adds one to the row, and returns the byte that ended it.
func (r *rowReader) cell() (end byte, err error) {
	c, start := cell{from: r.offset}, len(r.text)
	inQuotes := false
	for {
		if int64(len(r.text)+cellCost*len(r.row.cells)) > r.file.MaxMemory {
			return 0, r.file.tooLarge("a row")
		}
		c.to = r.offset
		if end, err = r.in.ReadByte(); err != nil {
			if inQuotes && errors.Is(err, io.EOF) {
				return 0, unreadable("%s is truncated or has a stray quote: one in the row from line %d is never closed", r.file.Name, r.row.line)
			}
			break
		}
		r.offset++
		lineEnds := end == '\n' || end == '\r'
		if end == '\r' && r.takes('\n') {
			if end = '\n'; inQuotes {
				r.text = append(r.text, '\r')
			}
		}
		if lineEnds {
			r.lines++
		}
		if !inQuotes && (lineEnds || end == r.delimiter) {
			break
		}
		switch {
		case end == '"' && inQuotes && !r.takes('"'):
			inQuotes = false
		case end == '"' && !c.quoted && len(bytes.TrimLeft(r.text[start:], " ")) == 0:
			inQuotes, c.quoted, r.text = true, true, r.text[:start]
		case c.quoted && !inQuotes && end == ' ':
		case c.quoted && !inQuotes:
			// The quotes were part of the text, as in: "Ulysses" by Joyce
			written := c.to - c.from - int64(len(r.text)-start) - 2
			r.text = append(slices.Insert(r.text, start, '"'), '"')
			r.text, c.quoted = append(append(r.text, "  "[:min(max(written, 0), 1)]...), end), false
		default:
			r.text = append(r.text, end)
		}
	}
	c.text = r.text[start:]
	r.row.cells = append(r.row.cells, c)
	return end, err
}

// takes passes the next byte if it is c.
func (r *rowReader) takes(c byte) bool {
	if next, _ := r.in.Peek(1); len(next) == 0 || next[0] != c { // a source's error comes again
		return false
	}
	r.offset++
	_, _ = r.in.Discard(1) // it is in the buffer
	return true
}
