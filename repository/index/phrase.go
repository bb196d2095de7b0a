package index

import (
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/internal/words"
)

// Phrase is one word, or several that must follow each other. It comes from [ParseWords] or [WordsOfPattern].
type Phrase struct {
	Words  []string // folded: in lower case, without accents
	Prefix bool     // the last may be the start of a longer word
}

const (
	maxSearchBytes = 1000
	maxSearchWords = 64
)

// quotes are those that keyboards and word processors make.
var quotes = strings.NewReplacer("“", `"`, "”", `"`, "„", `"`, "«", `"`, "»", `"`)

// ParseWords reads a search such as: boats "old harbour" fish*
// Text with punctuation inside, such as my:12 or O'Brien, is a phrase too.
func ParseWords(search string) ([]Phrase, error) {
	if len(search) > maxSearchBytes {
		return nil, repository.Errorf(repository.ErrInvalid, "a search holds at most %d bytes", maxSearchBytes)
	} else if err := repository.CheckText(search); err != nil {
		return nil, err
	}
	var phrases []Phrase
	count := 0
	for i, part := range strings.Split(quotes.Replace(search), `"`) {
		pieces := []string{part}
		if outsideQuotes := i%2 == 0; outsideQuotes {
			pieces = strings.Fields(part)
		}
		for _, piece := range pieces {
			var phrase Phrase
			for word := range words.All(piece) {
				phrase.Words, phrase.Prefix = append(phrase.Words, word.Folded), strings.HasPrefix(piece[word.End:], "*")
			}
			if count += len(phrase.Words); len(phrase.Words) > 0 {
				phrases = append(phrases, phrase)
			}
		}
	}
	if count == 0 {
		return nil, repository.Errorf(repository.ErrInvalid, "the search has no word: use letters or digits")
	} else if count > maxSearchWords {
		return nil, repository.Errorf(repository.ErrInvalid, "a search holds at most %d words", maxSearchWords)
	}
	return phrases, nil
}

// WordsOfPattern returns words that a text has wherever a stretch of it, between spaces or its ends,
// fits a pattern in which * and ? are wildcards. There may be none, as for *arbou*.
func WordsOfPattern(pattern string) []Phrase {
	var phrases []Phrase
	for word := range words.All(pattern) {
		if before := pattern[:word.Start]; !strings.HasSuffix(before, "*") && !strings.HasSuffix(before, "?") && len(phrases) < maxSearchWords {
			after := pattern[word.End:]
			phrases = append(phrases, Phrase{Words: []string{word.Folded}, Prefix: strings.HasPrefix(after, "*") || strings.HasPrefix(after, "?")})
		}
	}
	return phrases
}

// endsAt reports whether the phrase is the last of the words that were read.
func (p *Phrase) endsAt(read []words.Word) bool {
	if len(read) < len(p.Words) {
		return false
	}
	read = read[len(read)-len(p.Words):]
	for i, want := range p.Words {
		if found := read[i].Folded; found != want && (!p.Prefix || i < len(read)-1 || !strings.HasPrefix(found, want)) {
			return false
		}
	}
	return len(read) > 0
}
