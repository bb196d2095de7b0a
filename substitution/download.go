package substitution

import (
	"strings"
	"unicode"
)

// fileName replaces whatever could lead out of a folder or disguise the name.
func fileName(s string) string {
	s = strings.Map(func(c rune) rune {
		if c == '/' || c == '\\' || unicode.IsControl(c) || unicode.Is(unicode.Bidi_Control, c) {
			return '_'
		}
		return c
	}, strings.TrimSpace(s))
	if s == "." || s == ".." {
		return "_"
	}
	return s
}

// ContentDisposition returns the header value that offers a download under the
// given name, by RFC 6266. Path separators are replaced. A name that is not
// plain ASCII is given twice: exactly, and in a form that old clients can read.
func ContentDisposition(name string) string {
	if name = fileName(name); name == "" {
		return "attachment"
	}
	// Clients disagree about escaped quotes, and some decode percent signs.
	plain := strings.Map(func(c rune) rune {
		if c > unicode.MaxASCII || c == '"' || c == '%' {
			return '_'
		}
		return c
	}, name)
	value := `attachment; filename="` + plain + `"`
	if plain != name {
		value += "; filename*=UTF-8''" + string(appendPercent(nil, name, ""))
	}
	return value
}
