package w10n

import (
	"bytes"
	"encoding/csv"
	"io"
	"strings"
)

// column is a leaf of a table.
type column struct {
	file    *file
	survey  *survey
	name    string
	index   int
	decimal byte // zero for text
}

func (c *column) each(s slab, visit func(*row) error) error {
	i := int64(-1)
	return unlessEnough(c.survey.each(c.file, func(r *row) error {
		if i++; s[0].has(i) {
			return visit(r)
		} else if s[0].past(i) {
			return errEnough
		}
		return nil
	}))
}

// value is the row's cell in JSON. A row may end before it.
func (c *column) value(out []byte, r *row) []byte {
	var cell cell
	if c.index < len(r.cells) {
		cell = r.cells[c.index]
	}
	switch {
	case c.decimal == 0 && cell.quoted:
		return quote(string(cell.text))
	case c.decimal == 0:
		return quote(string(cell.trimmed()))
	case isMissing(cell.trimmed()):
		return append(out, null...)
	}
	out, _ = appendNumber(out, cell.trimmed(), c.decimal) // the survey has tried it
	return out
}

func (c *column) values(s slab, emit func([]byte) error) error {
	var out []byte
	return c.each(s, func(r *row) error {
		out = c.value(out[:0], r)
		return emit(out)
	})
}

func (*column) rawForm(slab) (string, int64) { return "text/csv; charset=utf-8", -1 }

func (c *column) raw(w io.Writer, s slab) error {
	out := csv.NewWriter(w)
	write := func(text string, isText bool) error {
		if text == "" { // an empty line would not count as a row
			out.Flush()
			_, err := io.WriteString(w, "\"\"\n")
			return err
		} else if isText && strings.ContainsAny(text[:1], "=+-@\t\r") {
			text = "'" + text // a spreadsheet would run it as a formula
		}
		return out.Write([]string{text})
	}
	if err := write(c.name, true); err != nil {
		return err
	}
	err := c.values(s, func(value []byte) error {
		text, _ := scalarText(value) // a cell is no array
		return write(text, c.decimal == 0)
	})
	if err != nil {
		return err
	}
	out.Flush()
	return out.Error()
}

func (c *column) put(w io.Writer, s slab, in *input) error {
	return c.file.rewrite(w, c.survey.coding, func(out *splicer) error {
		return in.use(func(next func() ([]byte, error)) error {
			return c.each(s, func(r *row) error {
				value, err := next()
				if err != nil || bytes.Equal(value, c.value(nil, r)) {
					return err
				}
				return c.replace(out, r, value)
			})
		})
	})
}

func (c *column) replace(out *splicer, r *row, value []byte) error {
	text, err := scalarText(value)
	if err != nil {
		return err
	}
	if isNumeral := value[0] == '-' || value[0] >= '0' && value[0] <= '9'; isNumeral && c.decimal == ',' {
		text = strings.Replace(text, ".", ",", 1)
	}
	if !c.survey.coding.canSpell(text) || strings.Contains(text, "\x00") {
		return invalid("%.40q cannot be written in %s, the encoding of %s", text, c.survey.coding.name, c.file.Name)
	}
	last := r.cells[len(r.cells)-1]
	old, before := cell{from: last.to, to: last.to}, strings.Repeat(string(c.survey.delimiter), max(c.index+1-len(r.cells), 0))
	if c.index < len(r.cells) {
		old, r.cells[c.index].text = r.cells[c.index], []byte(text)
		// Spaces that line the columns up stay.
		if rest := bytes.TrimLeft(old.text, " "); !old.quoted {
			old.from += int64(len(old.text) - len(rest))
			old.to -= int64(len(rest) - len(bytes.TrimRight(rest, " ")))
		}
	}
	if r.width() == 0 {
		return invalid("line %d would be blank, and the rows below it would move up: write NA instead", r.line)
	}
	// Any delimiter is quoted, so that the new cell cannot make the table's own ambiguous.
	special := "\",;\t|\r\n"
	if c.decimal == ',' && c.survey.delimiter != ',' && isNumber([]byte(text), ',') {
		special = ""
	}
	if old.quoted || strings.ContainsAny(text, special) || text != strings.TrimSpace(text) {
		text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return out.replace(old.from, old.to, []byte(before+text))
}
