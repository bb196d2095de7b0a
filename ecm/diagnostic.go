package ecm

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Severity tells whether a fault stops anything.
type Severity string

// The severities.
const (
	Error   Severity = "error"   // disables the method that it is in
	Warning Severity = "warning" // works, but hardly as meant
)

// Diagnostic is a fault in a model. It may quote the model's private parts, so
// it is for authors and logs, not for callers.
type Diagnostic struct {
	Line     int      `json:"line"`   // from 1
	Column   int      `json:"column"` // from 1, in characters
	Severity Severity `json:"severity"`
	Message  string   `json:"message"` // what is wrong, and how to mend it
}

// String gives LINE:COL: severity: message, ready for a file name in front.
func (d Diagnostic) String() string {
	return fmt.Sprintf("%d:%d: %s: %s", d.Line, d.Column, d.Severity, d.Message)
}

func joinErrors(diagnostics []Diagnostic) error {
	var all []error
	for _, d := range diagnostics {
		if d.Severity == Error {
			all = append(all, errors.New(d.String()))
		}
	}
	return errors.Join(all...)
}

func byPosition(diagnostics []Diagnostic) []Diagnostic {
	slices.SortStableFunc(diagnostics, func(a, b Diagnostic) int {
		return cmp.Or(cmp.Compare(a.Line, b.Line), cmp.Compare(a.Column, b.Column))
	})
	return diagnostics
}

// suggest offers the choice that word is a near miss of, or else gives the advice.
func suggest(word string, choices []string, advice string) string {
	best, least := "", min(1+len(word)/4, 3)+1
	for _, choice := range choices {
		if max(len(word)-len(choice), len(choice)-len(word)) >= least || len(word) > 64 {
			continue
		}
		if d := distance(strings.ToLower(word), strings.ToLower(choice)); d < least && d < len(choice) {
			best, least = choice, d
		}
	}
	if best == "" {
		return advice
	}
	return "did you mean " + best + "?"
}

// distance counts the insertions, deletions, changes and swaps from a to b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			change := d[i-1][j-1]
			if a[i-1] != b[j-1] {
				change++
			}
			d[i][j] = min(change, d[i-1][j]+1, d[i][j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}

// oneOf writes choices as "a, b or c".
func oneOf(choices []string) string {
	if len(choices) < 2 {
		return strings.Join(choices, "")
	}
	return strings.Join(choices[:len(choices)-1], ", ") + " or " + choices[len(choices)-1]
}
