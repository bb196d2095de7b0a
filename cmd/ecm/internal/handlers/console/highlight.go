package console

import (
	"bytes"
	"encoding/json"
	"regexp"
	"strings"
	"sync"
)

// syntax is how text of some type is coloured.
type syntax int

const (
	noSyntax syntax = iota // not text
	plainSyntax
	jsonSyntax
	xmlSyntax
)

func syntaxOf(contentType string) syntax {
	switch t := mediaType(contentType); {
	case strings.HasSuffix(t, "/json"), strings.HasSuffix(t, "+json"):
		return jsonSyntax
	case strings.HasSuffix(t, "/xml"), strings.HasSuffix(t, "+xml"), t == "text/html":
		return xmlSyntax
	case strings.HasPrefix(t, "text/"), strings.HasSuffix(t, "javascript"), strings.HasSuffix(t, "yaml"), strings.HasSuffix(t, "ndjson"), t == "application/n-triples":
		return plainSyntax
	}
	return noSyntax
}

// token is a run of text in one colour. Templates escape it like any other data.
type token struct{ Class, Text string }

// A pattern's groups are named for their classes.
var (
	jsonPattern = lazyPattern(`(?P<name>"(?:[^"\\\n]|\\.)*")\s*:|(?P<string>"(?:[^"\\\n]|\\.)*")|(?P<literal>-?\d[\d.eE+-]*|true|false|null)`)
	xmlPattern  = lazyPattern(`(?s)(?P<comment><!--.*?(?:-->|$)|<\?[^<>]*>)|<!\[CDATA\[.*?(?:\]\]>|$)|(?P<tag></?[^\s<>!?][^<>]*>)`)
	tagPattern  = lazyPattern(`(?P<name>^</?[^\s<>/]+|/?>$)|(?P<literal>[^\s=<>"']+)\s*=\s*(?P<string>"[^"]*"|'[^']*')`)
)

func lazyPattern(source string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(source) })
}

// highlight takes any text, well-formed or not, and its tokens add up to that text.
func highlight(text string, s syntax) []token {
	switch s {
	case jsonSyntax:
		return appendTokens(nil, text, jsonPattern())
	case xmlSyntax:
		return appendTokens(nil, text, xmlPattern())
	}
	return []token{{Text: text}}
}

func appendTokens(tokens []token, text string, pattern *regexp.Regexp) []token {
	done := 0
	for _, match := range pattern.FindAllStringSubmatchIndex(text, -1) {
		for group, class := range pattern.SubexpNames() {
			start, end := match[2*group], match[2*group+1]
			if class == "" || start < 0 {
				continue
			}
			if start > done {
				tokens = append(tokens, token{Text: text[done:start]})
			}
			if done = end; class == "tag" {
				tokens = appendTokens(tokens, text[start:end], tagPattern())
			} else {
				tokens = append(tokens, token{class, text[start:end]})
			}
		}
	}
	if done < len(text) {
		tokens = append(tokens, token{Text: text[done:]})
	}
	return tokens
}

// maxIndent bounds what indenting adds, which grows with depth times length.
const maxIndent = 32

// indentJSON leaves alone what is not whole JSON, or nests too deep.
func indentJSON(text string) string {
	depth, quoted := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == ']' || c == '}':
			depth--
		case c == '[' || c == '{':
			if depth++; depth > maxIndent {
				return text
			}
		}
	}
	var out bytes.Buffer
	if json.Indent(&out, []byte(text), "", "  ") != nil {
		return text
	}
	return out.String()
}
