// Package sheet reads the spreadsheet that describes the files of an ingest: CSV or XLSX, as people save them.
//
// The header is the first row that has a column named file. Rows above it are
// titles and notes. The other columns are pid and the Dublin Core elements.
package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/repository"
)

// MaxSize is the most that a sheet may have, in bytes. For XLSX it holds for each unpacked part too.
const MaxSize = 256 << 20

// Sheet is what a spreadsheet says.
type Sheet struct {
	Rows []Row
	// Elements are the Dublin Core elements that have a column.
	Elements []string
	// Faults are the rows that are wrong. Those that name a file are in Rows too.
	Faults []Fault
	// Warnings tell of what was left out or guessed.
	Warnings []string
}

// Row describes one file.
type Row struct {
	Number      int // as a spreadsheet program shows it
	File        string
	PID         repository.PID // empty if none is given
	Description curate.Description
}

// Fault says what is wrong with a row.
type Fault struct {
	Row     int    `json:"row"`
	Message string `json:"message"`
}

// record is a row of either format, before its cells have a meaning.
type record struct {
	number int
	cells  []string
	faults map[int]string // by column, for cells that have no usable value
}

// ReadFile reads a sheet. charset names the encoding of a CSV file, and may be empty.
func ReadFile(path, charset string) (*Sheet, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(repository.Limit(file, MaxSize, "the sheet"))
	if err != nil {
		return nil, err
	}
	s, err := Read(data, charset)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// Read tells the format from the content.
func Read(data []byte, charset string) (*Sheet, error) {
	s := &Sheet{}
	var records []record
	var err error
	switch {
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		records, err = s.readXLSX(data)
	case bytes.HasPrefix(data, []byte("\xD0\xCF\x11\xE0")):
		err = errors.New("this is an old Excel file, or one with a password: save it as XLSX without a password, or as CSV")
	default:
		records, err = s.readCSV(data, charset)
	}
	if err != nil {
		return nil, err
	}
	if err := s.interpret(records); err != nil {
		return nil, err
	}
	return s, nil
}

// maxAboveHeader is how many rows of titles and notes may stand above the header.
const maxAboveHeader = 50

var errNoHeader = errors.New("no row names the columns: the sheet needs a header with at least file and title")

// findHeader returns the index of the header, or -1. A row with both file and title is preferred to one with file alone.
func findHeader(records []record) int {
	top := records[:min(len(records), maxAboveHeader)]
	if i := slices.IndexFunc(top, func(r record) bool { return r.names("file") && r.names("title") }); i >= 0 {
		return i
	}
	return slices.IndexFunc(top, func(r record) bool { return r.names("file") })
}

func (r record) names(column string) bool {
	return slices.ContainsFunc(r.cells, func(cell string) bool { return columnName(cell) == column })
}

// heading matches a heading such as "dc:subject", "Subject 2" or "Title*", in lower case.
var heading = regexp.MustCompile(`^(?:dc(?:terms)?[:._ ] ?)?([a-z][a-z _-]*?)(?:[ _.#-]*\(?\d+\)?)? ?[*:]?$`)

// columnName returns file, pid or a Dublin Core element for a heading, or "" if it is none of them.
func columnName(cell string) string {
	match := heading.FindStringSubmatch(strings.ToLower(strings.Join(strings.Fields(trim(cell)), " ")))
	if match == nil {
		return ""
	}
	switch name := strings.NewReplacer(" ", "", "_", "", "-", "").Replace(match[1]); {
	case name == "file" || name == "filename" || name == "filepath":
		return "file"
	case name == "pid" || slices.Contains(curate.Elements, name):
		return name
	}
	return ""
}

// trim also drops the invisible characters that pasting and old programs leave behind.
func trim(cell string) string {
	return strings.TrimFunc(cell, func(c rune) bool { return unicode.IsSpace(c) || c == '\ufeff' || c == '\u200b' || c == '\x1a' })
}

func (s *Sheet) interpret(records []record) error {
	at := findHeader(records)
	if at < 0 {
		return errNoHeader
	}
	header := records[at]
	columns, err := s.readHeader(header)
	if err != nil {
		return err
	}
	pids := map[repository.PID]int{}
	for _, r := range records[at+1:] {
		blank := len(r.faults) == 0 && !slices.ContainsFunc(r.cells, func(cell string) bool { return trim(cell) != "" })
		if blank || slices.Equal(r.cells, header.cells) { // sheets that were joined repeat their header
			continue
		}
		row, faults := readRow(r, header, columns)
		if earlier, taken := pids[row.PID]; taken {
			faults = append(faults, fmt.Sprintf("row %d has the PID %s too", earlier, row.PID))
		} else if row.PID != "" {
			pids[row.PID] = row.Number
		}
		for _, message := range faults {
			s.Faults = append(s.Faults, Fault{r.number, message})
		}
		if row.File != "" {
			s.Rows = append(s.Rows, row)
		}
	}
	if len(s.Rows) == 0 && len(s.Faults) == 0 {
		return errors.New("the sheet has a header, but no rows below it")
	}
	return nil
}

// readHeader returns the name of each column, or "" for one that is left out.
func (s *Sheet) readHeader(header record) (columns []string, err error) {
	for _, cell := range header.cells {
		switch name := columnName(cell); {
		case name == "" && trim(cell) != "":
			s.Warnings = append(s.Warnings, fmt.Sprintf("the column %.60q is not file, pid or a Dublin Core element, so it is left out", trim(cell)))
		case (name == "file" || name == "pid") && slices.Contains(columns, name):
			return nil, fmt.Errorf("row %d has two columns for %s: remove or rename one", header.number, name)
		case slices.Contains(curate.Elements, name) && !slices.Contains(s.Elements, name):
			s.Elements = append(s.Elements, name)
		}
		columns = append(columns, columnName(cell))
	}
	if !slices.Contains(columns, "title") {
		return nil, fmt.Errorf("the header in row %d has no column named title", header.number)
	}
	return columns, nil
}

func readRow(r, header record, columns []string) (row Row, faults []string) {
	row = Row{Number: r.number, Description: curate.Description{}}
	for i, cell := range r.cells {
		// Word writes a vertical tab for a line break within a paragraph.
		value := curate.Value(strings.ReplaceAll(trim(cell), "\v", "\n"))
		switch {
		case value == "" && r.faults[i] == "":
		case i >= len(columns):
			faults = append(faults, fmt.Sprintf("%.40q stands beyond the last column: give it a heading or, in CSV, put quotes around a cell that holds the separator", value))
		case trim(header.cells[i]) == "" && i > 0: // the first column may number the rows
			faults = append(faults, fmt.Sprintf("%.40q is in a column without a heading: give it one or, in CSV, put quotes around a cell that holds the separator", value))
		case columns[i] == "":
		case r.faults[i] != "":
			faults = append(faults, "its "+columns[i]+" "+r.faults[i])
		case repository.CheckText(value) != nil:
			faults = append(faults, fmt.Sprintf("its %s %.40q holds a control character", columns[i], value))
		case columns[i] == "file":
			row.File = value
		case columns[i] == "pid":
			var err error
			if row.PID, err = repository.ParsePID(strings.TrimPrefix(value, "info:fedora/")); err != nil {
				faults = append(faults, err.Error())
			}
		default:
			row.Description[columns[i]] = append(row.Description[columns[i]], value)
		}
	}
	if len(faults) == 0 && row.File == "" {
		faults = append(faults, "it names no file")
	} else if len(faults) == 0 && row.Description["title"] == nil {
		faults = append(faults, fmt.Sprintf("%s has no title", row.File))
	}
	return row, faults
}
