package risearch

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

type tokenKind int

const (
	end tokenKind = iota
	iriToken
	variableToken
	stringToken
	languageToken
	numberToken
	blankToken
	prefixedToken
	wordToken
	symbolToken
	brokenToken // its text says what is wrong
)

// token is a piece of a query in any of the languages. Its text has no brackets, quotes or escapes.
type token struct {
	kind tokenKind
	text string
	at   int
}

const name = `[\pL\pN_](?:[\pL\pN\pM_.-]*[\pL\pN\pM_-])?`

// The first syntax that fits is taken, and its group is the token's text.
var syntaxes = []struct {
	kind   tokenKind
	syntax *regexp.Regexp
}{
	{iriToken, regexp.MustCompile("^<([^<>\"{}|^`\\\\\\x00-\\x20]*)>")},
	{variableToken, regexp.MustCompile(`^[?$]([\pL\pN_][\pL\pN\pM_]*)`)},
	{languageToken, regexp.MustCompile(`^@([a-zA-Z]+(?:-[a-zA-Z0-9]+)*)`)},
	{numberToken, regexp.MustCompile(`^([+-]?(?:\d*\.)?\d+(?:[eE][+-]?\d+)?)`)},
	{blankToken, regexp.MustCompile(`^(_:` + name + `)`)},
	{prefixedToken, regexp.MustCompile(`^((?:` + name + `)?:(?:[\pL\pN_:%](?:[\pL\pN\pM_:%.-]*[\pL\pN\pM_:%-])?)?)`)},
	{wordToken, regexp.MustCompile(`^([a-zA-Z_]\w*)`)},
	{symbolToken, regexp.MustCompile(`^(\^\^|&&|\|\||[!<>]=|(?s:.))`)},
}

// scan returns the token at or behind a place, and the place behind it.
func scan(query string, at int) (token, int) {
	rest := strings.TrimLeft(query[at:], " \t\r\n\ufeff\u00a0")
	for strings.HasPrefix(rest, "#") {
		rest = strings.TrimLeft(rest[strings.IndexAny(rest+"\n", "\r\n"):], " \t\r\n\u00a0")
	}
	if at = len(query) - len(rest); rest == "" {
		return token{end, "", at}, at
	} else if rest[0] == '"' || rest[0] == '\'' {
		return scanString(query, at)
	}
	for _, s := range syntaxes {
		if match := s.syntax.FindStringSubmatch(rest); match != nil {
			return token{s.kind, match[1], at}, at + len(match[0])
		}
	}
	return token{brokenToken, "a character cannot be read", at}, len(query)
}

func scanString(query string, at int) (token, int) {
	quote := query[at : at+1]
	if long := strings.Repeat(quote, 3); strings.HasPrefix(query[at:], long) {
		quote = long
	}
	var value strings.Builder
	for rest := query[at+len(quote):]; rest != ""; {
		if strings.HasPrefix(rest, quote) {
			return token{stringToken, value.String(), at}, len(query) - len(rest) + len(quote)
		}
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case r != '\\':
			rest = rest[size:]
		case strings.HasPrefix(rest, `\'`), strings.HasPrefix(rest, `\"`):
			r, rest = rune(rest[1]), rest[2:]
		default:
			var err error
			escape := rest[:min(2, len(rest))]
			if r, _, rest, err = strconv.UnquoteChar(rest, 0); err != nil || !strings.Contains(`tbnrfuU\`, escape[1:]) {
				return token{brokenToken, `a string has a backslash that begins no escape: write \\ for a backslash`, at}, len(query)
			}
		}
		value.WriteRune(r)
	}
	return token{brokenToken, "a string has no closing quote", at}, len(query)
}
