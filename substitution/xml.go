package substitution

import "strings"

// xmlSyntax follows an XML body far enough to tell text from markup.
type xmlSyntax struct {
	state xmlState
	end   string // what ends the state
	// pending is text that has not been looked at. A delimiter may span several
	// tokens, so it is kept until the next placeholder.
	pending strings.Builder
	entity  bool // after the & of a reference
}

type xmlState int

const (
	inText xmlState = iota
	inTag
	inAttribute
	inCDATA
	inComment // or a processing instruction
)

func (x *xmlSyntax) read(text string) { x.pending.WriteString(text) }

func (x *xmlSyntax) escaping() (escaping, string) {
	for s := x.pending.String(); s != ""; {
		s = s[x.step(s):]
	}
	x.pending.Reset()
	switch {
	case x.entity:
		return 0, "inside an XML reference: write &amp; for a literal &"
	case x.state == inTag:
		return 0, "inside an XML tag, where it cannot be escaped: put it in a quoted attribute value or between tags"
	case x.state == inComment:
		return 0, "inside an XML comment or instruction, where it cannot be escaped: move it out"
	case x.state == inAttribute:
		return asXMLAttribute, ""
	case x.state == inCDATA:
		return asCDATA, ""
	}
	return asXMLText, ""
}

// step moves over the start of s and returns how many bytes that took.
func (x *xmlSyntax) step(s string) int {
	if x.state == inText || x.state == inAttribute {
		x.entity = s[0] == '&' || x.entity && (unreserved(s[0]) || s[0] == '#')
	}
	enter := func(state xmlState, start, end string) int {
		x.state, x.end = state, end
		return len(start)
	}
	switch {
	case x.state != inText && strings.HasPrefix(s, x.end):
		if x.state == inAttribute {
			return enter(inTag, x.end, ">")
		}
		return enter(inText, x.end, "")
	case x.state == inTag && (s[0] == '"' || s[0] == '\''):
		return enter(inAttribute, s[:1], s[:1])
	case x.state != inText || s[0] != '<':
		return 1
	case strings.HasPrefix(s, "<![CDATA["):
		return enter(inCDATA, "<![CDATA[", "]]>")
	case strings.HasPrefix(s, "<!--"):
		return enter(inComment, "<!--", "-->")
	case strings.HasPrefix(s, "<?"):
		return enter(inComment, "<?", "?>")
	}
	return enter(inTag, "<", ">")
}

func notInXML(c rune) bool {
	return c < ' ' && c != '\t' && c != '\n' && c != '\r' || c == 0xFFFE || c == 0xFFFF
}

// appendXML also escapes the white space that a parser would otherwise change.
func appendXML(out []byte, s string, attribute bool) []byte {
	for i := range len(s) {
		switch c := s[i]; {
		case c == '&':
			out = append(out, "&amp;"...)
		case c == '<':
			out = append(out, "&lt;"...)
		case c == '>':
			out = append(out, "&gt;"...)
		case c == '"':
			out = append(out, "&quot;"...)
		case c == '\'':
			out = append(out, "&#39;"...)
		case c == '\r', attribute && (c == '\n' || c == '\t'):
			out = append(out, '&', '#', 'x', hexDigits[c], ';')
		default:
			out = append(out, c)
		}
	}
	return out
}

// appendCDATA steps out of the section for a value that could end it, alone or
// with its neighbours, because nothing can be escaped inside.
func appendCDATA(out []byte, s string) []byte {
	afterBracket := len(out) > 0 && out[len(out)-1] == ']'
	if !afterBracket && !strings.ContainsAny(s, "]\r") {
		return append(out, s...)
	}
	return append(appendXML(append(out, "]]>"...), s, false), "<![CDATA["...)
}
