package substitution

import "strings"

// Outline returns the author's text with standIn for each placeholder.
func (t *Template) Outline(standIn string) string {
	var text strings.Builder
	for i := range t.pieces {
		text.WriteString(t.pieces[i].before + standIn)
	}
	return text.String() + t.tail
}
