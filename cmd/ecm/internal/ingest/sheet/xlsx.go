package sheet

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

// An XLSX file is a ZIP of XML parts. Only the values of cells are needed here, which takes
// far less code than a spreadsheet library would add to the binary that also runs the server.

// workbook is what the cells of all worksheets refer to.
type workbook struct {
	parts    map[string]*zip.File
	tabs     []tab
	strings  []string
	formats  []numberFormat // by style
	from1904 bool
}

type tab struct{ name, part string }

// readXLSX returns the rows of the first visible worksheet that has a header.
func (s *Sheet) readXLSX(data []byte) (found []record, err error) {
	book, err := openWorkbook(data)
	if err != nil {
		return nil, err
	}
	var used string
	for _, tab := range book.tabs {
		records, err := book.readTab(tab.part)
		switch {
		case err != nil:
			return nil, err
		case findHeader(records) < 0:
		case found == nil:
			found, used = records, tab.name
		default:
			s.Warnings = append(s.Warnings, fmt.Sprintf("only the worksheet %q is read, and not %q", used, tab.name))
		}
	}
	return found, nil
}

func openWorkbook(data []byte) (*workbook, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, fmt.Errorf("the XLSX file is damaged or cut off: %w", err)
	}
	b := &workbook{parts: map[string]*zip.File{}}
	for _, file := range archive.File {
		b.parts[strings.ToLower(strings.ReplaceAll(file.Name, `\`, "/"))] = file
	}
	if b.parts["xl/workbook.xml"] == nil {
		return nil, errors.New("this is not XLSX, but perhaps OpenDocument or Numbers: save the sheet as XLSX or CSV")
	}
	byID, byKind := map[string]string{}, map[string]string{}
	err = b.walk("xl/_rels/workbook.xml.rels", func(t *xmldoc.Token) error {
		if starts(t, "Relationship") {
			part, absolute := strings.CutPrefix(attr(t, "Target"), "/")
			if !absolute {
				part = path.Join("xl", part)
			}
			byID[attr(t, "Id")], byKind[path.Base(attr(t, "Type"))] = part, part
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	err = b.walk("xl/workbook.xml", func(t *xmldoc.Token) error {
		if starts(t, "sheet") && cmp.Or(attr(t, "state"), "visible") == "visible" {
			b.tabs = append(b.tabs, tab{attr(t, "name"), byID[attr(t, "id")]})
		} else if starts(t, "workbookPr") && attr(t, "date1904") != "" {
			b.from1904, _ = strconv.ParseBool(attr(t, "date1904"))
		}
		return nil
	})
	if part := byKind["sharedStrings"]; err == nil && part != "" {
		err = b.readStrings(part)
	}
	if part := byKind["styles"]; err == nil && part != "" {
		err = b.readStyles(part)
	}
	return b, err
}

func (b *workbook) walk(part string, visit func(*xmldoc.Token) error) error {
	file := b.parts[strings.ToLower(part)]
	if file == nil {
		return fmt.Errorf("the XLSX file is damaged: it lacks its part %.80q", part)
	} else if file.UncompressedSize64 > MaxSize {
		return fmt.Errorf("the XLSX file unpacks to more than the limit of %d MiB: split the sheet", MaxSize>>20)
	}
	r, err := file.Open()
	if err != nil {
		return fmt.Errorf("the XLSX file is damaged: %w", err)
	}
	defer r.Close()
	for d := xmldoc.NewDecoder(r, xmldoc.Options{}); ; {
		token, err := d.Next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err == nil && starts(token, "rPh"): // how to pronounce Japanese text, which is no part of it
			err = d.Skip()
		case err == nil:
			err = visit(token)
		}
		if err != nil {
			return fmt.Errorf("the XLSX file cannot be read, in %s: %w", part, err)
		}
	}
}

// Names are matched without their namespace, which differs between the two variants of the format.
func starts(t *xmldoc.Token, name string) bool { return t.Kind == xmldoc.Start && t.Name.Local == name }
func ends(t *xmldoc.Token, name string) bool   { return t.Kind == xmldoc.End && t.Name.Local == name }

func attr(t *xmldoc.Token, name string) string {
	for _, a := range t.Attrs {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// cellText collects the text in t and v elements.
type cellText struct {
	text   []byte
	inside bool
}

func (c *cellText) see(t *xmldoc.Token) {
	if t.Kind == xmldoc.Start || t.Kind == xmldoc.End {
		c.inside = starts(t, "t") || starts(t, "v")
	} else if t.Kind == xmldoc.Text && c.inside {
		c.text = append(c.text, t.Text...)
	}
}

func (c *cellText) take() string {
	text := unescape(string(c.text))
	c.text = c.text[:0]
	return text
}

func (b *workbook) readStrings(part string) error {
	var item cellText
	return b.walk(part, func(t *xmldoc.Token) error {
		if item.see(t); ends(t, "si") {
			b.strings = append(b.strings, item.take())
		}
		return nil
	})
}

func (b *workbook) readStyles(part string) error {
	codes, ofCells := map[string]string{}, false
	return b.walk(part, func(t *xmldoc.Token) error {
		switch id := attr(t, "numFmtId"); {
		case starts(t, "numFmt"):
			codes[id] = attr(t, "formatCode")
		case starts(t, "cellXfs") || ends(t, "cellXfs"):
			ofCells = t.Kind == xmldoc.Start
		case starts(t, "xf") && ofCells:
			b.formats = append(b.formats, parseFormat(cmp.Or(codes[id], builtinFormat(id))))
		}
		return nil
	})
}

const (
	maxColumns = 16384
	// maxCells bounds the memory of a small file that puts a value far to the right in each row.
	maxCells = 20_000_000
)

func (b *workbook) readTab(part string) (records []record, err error) {
	var (
		row           record
		value         cellText
		column, cells int
		kind, style   string
		formula       bool
	)
	err = b.walk(part, func(t *xmldoc.Token) error {
		switch value.see(t); {
		case starts(t, "row"):
			number, _ := strconv.Atoi(attr(t, "r")) // it is optional
			row, column = record{number: max(number, row.number+1)}, -1
		case ends(t, "row") && row.cells != nil:
			records = append(records, row)
		case starts(t, "c"):
			column, kind, style, formula = max(columnIndex(attr(t, "r")), column+1), attr(t, "t"), attr(t, "s"), false
			value.take()
		case starts(t, "f"):
			formula = true
		case ends(t, "c"):
			text, fault := b.valueOf(value.take(), kind, style, formula)
			if text == "" && fault == "" {
				break
			}
			if cells += column + 1 - len(row.cells); column < len(row.cells) || column >= maxColumns || cells > maxCells {
				return fmt.Errorf("row %d is past the limit of %d columns or %d cells", row.number, maxColumns, maxCells)
			}
			row.cells = append(append(row.cells, make([]string, column-len(row.cells))...), text)
			if fault != "" {
				if row.faults == nil {
					row.faults = map[int]string{}
				}
				row.faults[column] = fault
			}
		}
		return nil
	})
	return records, err
}

// columnIndex returns 0 for A1 and 27 for AB3, and -1 for no reference.
func columnIndex(reference string) int {
	n := 0
	for _, c := range strings.ToUpper(reference) {
		if c < 'A' || c > 'Z' || n > maxColumns {
			break
		}
		n = n*26 + int(c-'A') + 1
	}
	return n - 1
}

// valueOf returns a cell's text, or what is wrong with it.
func (b *workbook) valueOf(raw, kind, style string, formula bool) (text, fault string) {
	switch {
	case raw == "" && formula && kind != "str":
		return "", "is a formula without a result: open the sheet in a spreadsheet program, and save it"
	case raw == "" || kind == "str" || kind == "inlineStr":
		return raw, ""
	case kind == "e":
		return "", "is the error " + raw
	case kind == "b":
		return strconv.FormatBool(raw == "1"), ""
	case kind == "d":
		return strings.TrimSuffix(strings.TrimSuffix(raw, "Z"), "T00:00:00"), ""
	case kind == "s":
		if i, err := strconv.Atoi(raw); err == nil && 0 <= i && i < len(b.strings) {
			return b.strings[i], ""
		}
		return "", "refers to text that the file lacks"
	}
	number, err := strconv.ParseFloat(raw, 64)
	if err != nil {
		return raw, ""
	}
	var format numberFormat
	if i, _ := strconv.Atoi(style); 0 <= i && i < len(b.formats) { // none is style 0
		format = b.formats[i]
	}
	return format.text(number, b.from1904), ""
}
