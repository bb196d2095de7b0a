package substitution

import "strings"

// jsonSyntax follows a JSON body far enough to tell where its strings are.
type jsonSyntax struct {
	inString  bool
	backslash bool
	digits    int // still owed to a \u escape
}

func (j *jsonSyntax) read(text string) {
	for i := range len(text) {
		switch c := text[i]; {
		case j.backslash:
			if j.backslash = false; c == 'u' {
				j.digits = 4
			}
		case c == '"':
			j.inString, j.digits = !j.inString, 0
		case c == '\\':
			j.backslash = j.inString
		case j.digits > 0:
			j.digits--
		}
	}
}

func (j *jsonSyntax) escaping() (escaping, string) {
	switch {
	case j.backslash || j.digits > 0:
		return 0, `inside a JSON escape: write \\ for a literal backslash`
	case j.inString:
		return asJSONText, ""
	}
	return asJSONValue, ""
}

func appendJSONText(out []byte, s string) []byte {
	for i := range len(s) {
		switch c := s[i]; {
		case c == '"' || c == '\\':
			out = append(out, '\\', c)
		case c == '\n':
			out = append(out, `\n`...)
		case c == '\r':
			out = append(out, `\r`...)
		case c == '\t':
			out = append(out, `\t`...)
		case c < ' ':
			out = append(out, '\\', 'u', '0', '0', hexDigits[c>>4], hexDigits[c&15])
		default:
			out = append(out, c)
		}
	}
	return out
}

// appendJSONValue writes text that stands outside a string as exactly one
// value: the number or boolean that it spells, or else a string.
func appendJSONValue(out []byte, s string) []byte {
	if s == "true" || s == "false" || isJSONNumber(s) {
		return append(out, s...)
	}
	return append(appendJSONText(append(out, '"'), s), '"')
}

func isJSONNumber(s string) bool {
	digits := func() string {
		rest := strings.TrimLeft(s, "0123456789")
		taken := s[:len(s)-len(rest)]
		s = rest
		return taken
	}
	skip := func(oneOf string) bool {
		if s == "" || strings.IndexByte(oneOf, s[0]) < 0 {
			return false
		}
		s = s[1:]
		return true
	}
	skip("-")
	if whole := digits(); whole == "" || len(whole) > 1 && whole[0] == '0' {
		return false
	}
	if skip(".") && digits() == "" {
		return false
	}
	if skip("eE") {
		if skip("+-"); digits() == "" {
			return false
		}
	}
	return s == ""
}
