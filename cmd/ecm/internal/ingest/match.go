package ingest

import (
	"context"
	"fmt"
	"iter"
	"path"
	"path/filepath"
	"strings"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ingest/sheet"
)

// matcher finds the file that each row of a sheet means.
//
// A row may give the file's name, its path below a folder on the command line, or any longer
// end of its full path. It may also give a full path on another computer, such as C:\Scans\a.tif.
// Letter case counts only where it tells two files apart.
type matcher struct {
	rows  []match
	whole map[string][]int // rows by their path in lower case
	tails map[string][]int // rows with a full path, by each end of it
}

// match is the best file so far for a row.
type match struct {
	path  string // the row's, as portable returns it
	score int
	file  string // absolute
	shown string
	rival string // another file that fits as well
}

// portable spells a path with slashes and composed accents.
func portable(name string) string {
	parts := strings.Split(strings.ReplaceAll(name, `\`, "/"), "/")
	for i := range parts {
		parts[i] = curate.CleanName(parts[i])
	}
	return path.Clean(strings.Join(parts, "/"))
}

// tailsOf yields a/b/c, b/c and c.
func tailsOf(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for more := true; more && yield(name); {
			_, name, more = strings.Cut(name, "/")
		}
	}
}

func newMatcher(rows []sheet.Row) *matcher {
	m := &matcher{rows: make([]match, len(rows)), whole: map[string][]int{}, tails: map[string][]int{}}
	for i, row := range rows {
		name := portable(strings.Trim(row.File, `"`)) // Windows copies a path with quotes
		for strings.HasPrefix(name, "../") {
			name = name[len("../"):]
		}
		m.rows[i].path = name
		key := strings.ToLower(name)
		m.whole[key] = append(m.whole[key], i)
		if full := strings.HasPrefix(key, "/") || strings.HasPrefix(key[min(1, len(key)):], ":/"); full {
			for tail := range tailsOf(key) {
				m.tails[tail] = append(m.tails[tail], i)
			}
		}
	}
	return m
}

// offer lets every row that could mean the file consider it.
func (m *matcher) offer(f file) {
	absolute, relative := portable(filepath.ToSlash(f.absolute)), portable(f.relative)
	consider := func(i, score int, spelled string) {
		row := &m.rows[i]
		if score *= 2; strings.HasSuffix(row.path, spelled) {
			score++
		}
		if score > row.score {
			row.score, row.file, row.shown, row.rival = score, f.absolute, f.shown, ""
		} else if score == row.score && row.file != f.absolute {
			row.rival = f.shown
		}
	}
	const wholePath, wholeRelative = 1000, 2000
	for tail := range tailsOf(absolute) {
		key := strings.ToLower(tail)
		for _, i := range m.whole[key] {
			if tail == relative {
				consider(i, wholeRelative, tail)
			} else {
				consider(i, wholePath, tail)
			}
		}
		// The more folders a foreign path shares with the file, the better it fits.
		if len(tail) >= len(relative) {
			for _, i := range m.tails[key] {
				consider(i, 1+strings.Count(tail, "/"), tail)
			}
		}
	}
}

// matchRows returns each row by the absolute path of its file, and the rows that fit no file or several.
func matchRows(ctx context.Context, source *Source, rows []sheet.Row) (map[string]*sheet.Row, []sheet.Fault) {
	m := newMatcher(rows)
	for f := range source.files(ctx) {
		if !f.system {
			m.offer(f)
		}
	}
	byFile := map[string]*sheet.Row{}
	var faults []sheet.Fault
	for i, found := range m.rows {
		var message string
		switch earlier := byFile[found.file]; {
		case found.file == "" && curate.IsSystemFile(path.Base(found.path)):
			message = fmt.Sprintf("%s is a hidden or system file, which is never ingested", rows[i].File)
		case found.file == "":
			message = fmt.Sprintf("%s is not among the files to ingest", rows[i].File)
		case found.rival != "":
			message = fmt.Sprintf("%s could be %s or %s: write its folder too", rows[i].File, found.shown, found.rival)
		case earlier != nil:
			message = fmt.Sprintf("row %d describes %s too", earlier.Number, found.shown)
		default:
			byFile[found.file] = &rows[i]
			continue
		}
		faults = append(faults, sheet.Fault{Row: rows[i].Number, Message: message})
	}
	return byFile, faults
}
