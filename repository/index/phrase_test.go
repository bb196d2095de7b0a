package index_test

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
)

func TestParseWords(t *testing.T) {
	for search, want := range map[string]string{
		`Boats “old  HARBOUR” fish*`: "[{[boats] false} {[old harbour] false} {[fish] true}]",
		`my:12 O'Brien "open`:        "[{[my 12] false} {[o brien] false} {[open] false}]",
		`Straße Łódź ﬁn 東京`:          "[{[strasse] false} {[lodz] false} {[fin] false} {[東 京] false}]",
		`a OR b -c`:                  "[{[a] false} {[or] false} {[b] false} {[c] false}]",
	} {
		if got, err := index.ParseWords(search); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%s: %v, %v", search, got, err)
		}
	}
}

// FuzzParseWords checks that a search finds a label that holds its own text, with a sound snippet.
func FuzzParseWords(f *testing.F) {
	f.Add(`boats "old harbour" fish*`, 3)
	f.Add("é\u0301 東京 ½ ǅ", 150)
	f.Fuzz(func(t *testing.T, search string, lead int) {
		words, err := index.ParseWords(search)
		if err != nil {
			return
		}
		label := strings.Repeat("·", max(lead%300, 0)) + search
		q, e := index.Query{Words: words}, &index.Entry{Object: &repository.Object{Properties: repository.Properties{Label: label}}}
		if found, err := q.Check(t.Context(), nil, e); !found || err != nil {
			t.Fatalf("%q does not find itself: %v", search, err)
		}
		for _, span := range e.Match.Snippet {
			if !utf8.ValidString(span.Text) {
				t.Errorf("the snippet cuts a character: %q", span.Text)
			}
		}
	})
}
