// Package words splits text into words, and folds them so that case and accents do not count.
//
// The index stores folded words, so a change to the folding needs a new store format that rebuilds it.
package words

import (
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Word is a folded word, and the bytes of the text that it came from.
type Word struct {
	Folded     string
	Start, End int
}

// All yields the words of a text. A word is a run of letters and digits. In
// scripts that are written without spaces, such as Chinese, each letter is a word.
func All(text string) iter.Seq[Word] {
	return func(yield func(Word) bool) {
		for at := 0; at < len(text); {
			r, size := utf8.DecodeRuneInString(text[at:])
			if !isLetterOrDigit(r) {
				at += size
				continue
			}
			end := endOfWord(text, at+size, standsAlone(r))
			if folded := fold(text[at:end]); folded != "" && !yield(Word{folded, at, end}) {
				return
			}
			at = end
		}
	}
}

func endOfWord(text string, at int, alone bool) int {
	for at < len(text) {
		r, size := utf8.DecodeRuneInString(text[at:])
		if !isAttached(r) && (alone || !isLetterOrDigit(r) || standsAlone(r)) {
			break
		}
		at += size
	}
	return at
}

func isLetterOrDigit(r rune) bool {
	if r < utf8.RuneSelf {
		return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	}
	// U+02BC is an apostrophe, although Unicode counts it as a letter.
	return r != '\u02bc' && unicode.IsLetter(r) || unicode.IsDigit(r)
}

// isAttached is true of accents, the soft hyphen and joiners, which do not end a word.
func isAttached(r rune) bool {
	return r >= utf8.RuneSelf && (unicode.IsMark(r) || r == '\u00ad' || r == '\u200c' || r == '\u200d' || r == '\u2060')
}

func standsAlone(r rune) bool {
	return r >= 0x0e00 && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar)
}

// plainSpelling has the letters that Unicode does not take apart into a base and an accent.
var plainSpelling = map[rune]string{
	'ß': "ss", 'æ': "ae", 'œ': "oe", 'ø': "o", 'đ': "d", 'ð': "d", 'þ': "th", 'ł': "l", 'ħ': "h", 'ŧ': "t", 'ı': "i", 'ς': "σ",
}

func fold(word string) string {
	ascii := true
	for i := 0; ascii && i < len(word); i++ {
		ascii = word[i] < utf8.RuneSelf
	}
	if ascii {
		return strings.ToLower(word)
	}
	var folded strings.Builder
	for _, r := range norm.NFKD.String(word) {
		r = unicode.ToLower(r)
		if plain, found := plainSpelling[r]; found {
			folded.WriteString(plain)
		} else if isLetterOrDigit(r) || unicode.IsMark(r) && !isAccent(r) {
			folded.WriteRune(r)
		}
	}
	return folded.String()
}

// isAccent is true of the marks that people leave out when they type: European accents,
// and the vowel points of Hebrew and Arabic. The vowel signs of Indian scripts are not among them.
func isAccent(mark rune) bool { return mark < 0x0700 || unicode.Is(unicode.Variation_Selector, mark) }

// NaturalKey returns a text whose byte order puts numbers in the order of their values: a2 before a10.
func NaturalKey(text string) string {
	var key strings.Builder
	for text != "" {
		start := strings.IndexAny(text, "0123456789")
		if start < 0 {
			start = len(text)
		}
		key.WriteString(text[:start])
		rest := strings.TrimLeft(text[start:], "0123456789")
		if digits := text[start : len(text)-len(rest)]; digits != "" {
			// A number is written as 0, a letter for its length, and its digits.
			digits = strings.TrimLeft(digits, "0")
			key.WriteByte('0')
			key.WriteByte('A' + byte(min(len(digits), 60)))
			key.WriteString(digits)
		}
		text = rest
	}
	return key.String()
}
