package batch

import (
	"context"
	"encoding/csv"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Items returns a run's objects in order: those with one outcome, or all for the empty one.
// They are read a page at a time, and an error ends the sequence.
func (r *Runner) Items(ctx context.Context, id string, outcome Outcome) (iter.Seq2[Item, error], error) {
	run, err := r.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	if !slices.Contains([]Outcome{"", Pending, Stored, Skipped, Planned, Failed, Dropped}, outcome) {
		return nil, invalid("%.40q is not an outcome: write pending, stored, skipped, planned, failed or cancelled", outcome)
	}
	const page = 2000
	return func(yield func(Item, error) bool) {
		for after := int64(0); after < run.Total; after += page {
			items, err := readItems(ctx, r.reader, `run = $1 AND seq > $2 AND seq <= $3 AND ($4 = '' OR outcome = $4) ORDER BY seq`,
				id, after, after+page, string(outcome))
			if err != nil {
				yield(Item{}, err)
				return
			}
			for _, item := range items {
				if !yield(item, nil) {
					return
				}
			}
		}
	}, nil
}

// WriteCSV writes items with a heading. No cell is one that a spreadsheet would run as a formula.
func WriteCSV(w io.Writer, items iter.Seq2[Item, error]) error {
	out := csv.NewWriter(w)
	out.UseCRLF = true
	_ = out.Write([]string{"pid", "outcome", "status", "detail"}) // Error tells
	for item, err := range items {
		if err != nil {
			return err
		}
		status := ""
		if item.Status != 0 {
			status = strconv.Itoa(item.Status)
		}
		if err := out.Write([]string{asText(string(item.PID)), string(item.Outcome), status, asText(item.Detail)}); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// asText puts an apostrophe wherever a formula could begin: at the start, and behind what
// spreadsheets of some countries take for the end of a cell.
func asText(cell string) string {
	var text strings.Builder
	atStart := true
	for _, c := range cell {
		if atStart && strings.ContainsRune("=+-@＝＋－＠", c) {
			text.WriteByte('\'')
		}
		text.WriteRune(c)
		atStart = strings.ContainsRune(";\t\r\n", c) || atStart && (unicode.IsSpace(c) || c == '"')
	}
	return text.String()
}
