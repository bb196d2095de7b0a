package w10n

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// GuessWestern chooses between the encodings in which spreadsheets save Western text on Windows and on a Mac.
// It returns windows-1252 or macintosh, and the text in UTF-8.
func GuessWestern(data []byte) (name, text string) {
	// These decoders replace what they cannot read.
	windows, _ := charmap.Windows1252.NewDecoder().String(string(data))
	mac, _ := charmap.Macintosh.NewDecoder().String(string(data))
	if plausibility(mac) > plausibility(windows) {
		return "macintosh", mac
	}
	return "windows-1252", windows
}

// plausibility counts the characters beyond ASCII that are where text would have them: a small letter
// next to a small one, or a capital at the start of a word. An apostrophe or a dash may be anywhere.
func plausibility(text string) (score int) {
	runes := []rune(" " + text + " ")
	for i, c := range runes {
		switch {
		case c < utf8.RuneSelf:
		case unicode.IsLower(c) && (unicode.IsLower(runes[i-1]) || unicode.IsLower(runes[i+1])),
			unicode.IsUpper(c) && !unicode.IsLower(runes[i-1]) && (unicode.IsLetter(runes[i-1]) || unicode.IsLetter(runes[i+1])),
			strings.ContainsRune("’‘“”–—…©°£€«»\u00a0", c):
			score++
		}
	}
	return score
}
