package index

import (
	"context"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/internal/vocabulary"
	"github.com/dsmethods/ecm/repository/internal/words"
)

// Match says how well an object has a query's words. It depends on that object
// alone, since figures about the whole index would tell of objects that are hidden.
type Match struct {
	Scope   Scope   // the narrowest that has all the words
	Score   float64 // higher where they come more often, and in shorter text
	Source  string  // of the snippet: label, pid, owner, or a datastream's ID
	Snippet []Span
}

// Span is a piece of a snippet.
type Span struct {
	Text  string
	Found bool // it is one of the query's words or phrases
}

// matcher looks for phrases in one text of an object after another.
type matcher struct {
	phrases []Phrase
	found   []bool
	score   float64

	// The text that has the most phrases so far, for the snippet.
	best      int
	source    string
	text      string
	positions [][2]int
}

// The weights of a word in each kind of text.
const (
	titleWeight    = 3
	metadataWeight = 2
	textWeight     = 1
)

func (q *Query) matchWords(ctx context.Context, store repository.Store, e *Entry) (bool, error) {
	m := matcher{phrases: q.Words, found: make([]bool, len(q.Words))}
	for scope := Label; scope >= q.Scope; scope-- {
		m.best = 0 // a wider scope shows what the narrower one lacked
		switch scope {
		case Label:
			m.read("label", e.Label, titleWeight)
		case Metadata:
			m.readMetadata(e)
		case FullText:
			if err := m.readTexts(ctx, store, e); err != nil {
				return false, err
			}
		}
		if !slices.Contains(m.found, false) {
			e.Match = Match{Scope: scope, Score: m.score, Source: m.source, Snippet: snippet(m.text, m.positions)}
			return scope == q.Scope || !q.OnlyScope, nil
		}
	}
	return false, nil
}

func (m *matcher) readMetadata(e *Entry) {
	for _, s := range e.Statements {
		switch {
		case s.Source != repository.DC:
		case s.Predicate != vocabulary.DC+"title":
			m.read(string(s.Source), s.Object.Value, metadataWeight)
		case s.Object.Value != e.Label:
			m.read(string(s.Source), s.Object.Value, titleWeight)
		}
	}
	m.read("pid", string(e.PID), metadataWeight)
	m.read("owner", e.Owner, textWeight)
}

func (m *matcher) readTexts(ctx context.Context, store repository.Store, e *Entry) error {
	for i := range e.Datastreams {
		if ds := &e.Datastreams[i]; ds.Group.Stored() && words.IsText(ds.MIMEType) && ctx.Err() == nil {
			text, err := words.ReadText(ctx, store, e.PID, ds)
			if err != nil {
				return err
			}
			m.read(string(ds.ID), text, textWeight)
		}
	}
	return ctx.Err()
}

const maxPositions = 200

func (m *matcher) read(source, text string, weight float64) {
	counts := make([]int, len(m.phrases))
	var recent []words.Word
	var positions [][2]int
	length := 0
	for word := range words.All(text) {
		if length++; len(recent) == 2*maxSearchWords {
			recent = append(recent[:0], recent[maxSearchWords:]...)
		}
		recent = append(recent, word)
		for i := range m.phrases {
			if phrase := &m.phrases[i]; phrase.endsAt(recent) {
				if counts[i]++; len(positions) < maxPositions {
					positions = append(positions, [2]int{recent[len(recent)-len(phrase.Words)].Start, word.End})
				}
			}
		}
	}
	distinct := 0
	for i, count := range counts {
		if count > 0 {
			// As in BM25, each further occurrence adds less, and a long text needs more of them.
			m.score += weight * float64(count) / (float64(count) + 1 + float64(length)/100)
			m.found[i] = true
			distinct++
		}
	}
	if distinct > m.best {
		m.best, m.source, m.text, m.positions = distinct, source, text, positions
	}
}

// A snippet has about this many bytes before its first match, and in all.
const (
	snippetLead   = 60
	snippetLength = 200
)

// snippet cuts out the stretch of text that has the most matches.
func snippet(text string, positions [][2]int) []Span {
	slices.SortFunc(positions, func(a, b [2]int) int { return a[0] - b[0] })
	var shown [][2]int
	for i, first := range positions {
		n := 1
		for i+n < len(positions) && positions[i+n][1] <= first[0]+snippetLength-snippetLead {
			n++
		}
		if n > len(shown) {
			shown = positions[i : i+n]
		}
	}
	start, end := 0, len(text)
	if len(text) > snippetLength {
		start = max(0, shown[0][0]-snippetLead)
		end = min(len(text), max(start+snippetLength, shown[0][1]))
		start, end = wordBoundary(text, start, shown[0][0]), wordBoundary(text, end, shown[len(shown)-1][1])
	}
	var spans []Span
	at, pending := start, ""
	if start > 0 {
		pending = "…"
	}
	for _, p := range positions {
		if p[0] >= at && p[1] <= end {
			spans = append(spans, Span{Text: pending + oneLine(text[at:p[0]])}, Span{Text: oneLine(text[p[0]:p[1]]), Found: true})
			at, pending = p[1], ""
		}
	}
	rest := strings.TrimRight(oneLine(text[at:end]), " ")
	if strings.TrimSpace(text[end:]) != "" {
		rest += "…"
	}
	spans = append(spans, Span{Text: rest})
	spans[0].Text = strings.TrimLeft(spans[0].Text, " ")
	return slices.DeleteFunc(spans, func(s Span) bool { return s.Text == "" })
}

// wordBoundary moves at towards limit until it is at a space, or at least between two characters.
func wordBoundary(text string, at, limit int) int {
	if at == 0 || at == len(text) {
		return at
	}
	if at < limit {
		if i := strings.IndexAny(text[at:limit], " \n"); i >= 0 {
			return at + i + 1
		}
	} else if i := strings.LastIndexAny(text[limit:at], " \n"); i >= 0 {
		return limit + i
	}
	for at > 0 && !utf8.RuneStart(text[at]) {
		at--
	}
	return at
}

// oneLine turns each run of white space or control characters into one space.
func oneLine(text string) string {
	var line strings.Builder
	inSpace := false
	for _, r := range text {
		space := unicode.IsSpace(r) || unicode.IsControl(r)
		if !space {
			line.WriteRune(r)
		} else if !inSpace {
			line.WriteByte(' ')
		}
		inSpace = space
	}
	return line.String()
}
