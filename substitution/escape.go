package substitution

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// escaping is how data is written at one position.
type escaping int

const (
	asIs escaping = iota
	asHost
	asPathSegment
	asURLValue
	asFormValue
	asHeader
	asXMLText
	asXMLAttribute
	asCDATA
	asJSONText
	asJSONValue
)

// append writes s to out, or tells why s cannot stand here.
func (e escaping) append(out []byte, s string) (_ []byte, refusal string) {
	switch e {
	case asHost:
		if s == "" || !only(s, ":[]") {
			return out, "is not host:port"
		}
	case asPathSegment:
		return appendPercent(out, s, ":"), ""
	case asURLValue:
		return appendPercent(out, s, ""), ""
	case asFormValue:
		return appendForm(out, s), ""
	case asHeader:
		if strings.ContainsFunc(s, unicode.IsControl) {
			return out, "holds a control character, which cannot go in a header"
		}
	case asXMLText, asXMLAttribute, asCDATA:
		if !utf8.ValidString(s) || strings.ContainsFunc(s, notInXML) {
			return out, "holds a character that XML cannot carry"
		}
		if e == asCDATA {
			return appendCDATA(out, s), ""
		}
		return appendXML(out, s, e == asXMLAttribute), ""
	case asJSONText, asJSONValue:
		if !utf8.ValidString(s) {
			return out, "is not UTF-8, so JSON cannot carry it"
		}
		if e == asJSONValue {
			return appendJSONValue(out, s), ""
		}
		return appendJSONText(out, s), ""
	}
	return append(out, s...), ""
}

func (e escaping) appendMask(out []byte) []byte {
	if e == asJSONValue {
		return appendJSONValue(out, Mask)
	}
	return append(out, Mask...)
}

const hexDigits = "0123456789ABCDEF"

// unreserved reports whether c means nothing special anywhere in a URL.
func unreserved(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-' || c == '.' || c == '_' || c == '~'
}

// only reports whether s has nothing but unreserved characters and those in also.
func only(s, also string) bool {
	for i := range len(s) {
		if !unreserved(s[i]) && strings.IndexByte(also, s[i]) < 0 {
			return false
		}
	}
	return true
}

// appendPercent encodes all but unreserved characters and those in keep.
func appendPercent(out []byte, s, keep string) []byte {
	for i := range len(s) {
		if c := s[i]; unreserved(c) || strings.IndexByte(keep, c) >= 0 {
			out = append(out, c)
		} else {
			out = append(out, '%', hexDigits[c>>4], hexDigits[c&15])
		}
	}
	return out
}

func appendForm(out []byte, s string) []byte {
	for {
		word, rest, more := strings.Cut(s, " ")
		out = appendPercent(out, word, "")
		if !more {
			return out
		}
		out, s = append(out, '+'), rest
	}
}
