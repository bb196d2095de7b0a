package w10n

import (
	"bytes"
	"unicode/utf8"
)

// exactDigits is how long a whole number can be and survive a reader that uses floats.
const exactDigits = 15

func isNumber(text []byte, decimal byte) bool {
	var room [32]byte
	_, ok := appendNumber(room[:0], text, decimal)
	return ok
}

// appendNumber writes a cell as a JSON number with the same digits. Thousands
// may be grouped by the mark that is not the decimal one, or by no-break spaces. What a number would
// change, such as 007, +49 or a long ID, is none.
func appendNumber(out, text []byte, decimal byte) ([]byte, bool) {
	group := rune('.' + ',' - decimal)
	digits := func() []byte {
		n := 0
		for n < len(text) && text[n] >= '0' && text[n] <= '9' {
			n++
		}
		found := text[:n]
		text = text[n:]
		return found
	}
	takes := func(c rune) bool {
		first, size := utf8.DecodeRune(text)
		if first == c {
			text = text[size:]
		}
		return first == c
	}
	if takes('-') || takes('−') {
		out = append(out, '-')
	}
	start, whole := len(out), digits()
	if len(whole) > 1 && whole[0] == '0' {
		return out, false
	}
	out = append(out, whole...)
	for len(whole) > 0 && len(whole) <= 3 && whole[0] != '0' && (takes(group) || takes('\u00A0') || takes('\u202F')) {
		three := digits()
		if out = append(out, three...); len(three) != 3 {
			return out, false
		}
	}
	if takes(rune(decimal)) {
		fraction := digits()
		if len(fraction) == 0 {
			return out, false
		} else if len(whole) == 0 {
			out = append(out, '0')
		}
		out = append(append(out, '.'), fraction...)
	} else if len(whole) == 0 || len(out)-start > exactDigits {
		return out, false
	}
	if exponent := text; takes('e') || takes('E') {
		_ = takes('+') || takes('-')
		if n := len(digits()); n == 0 || n > 2 {
			return out, false
		}
		out = append(out, exponent...)
	}
	return out, len(text) == 0
}

// isMissing reports whether a cell among numbers says that there is none.
func isMissing(text []byte) bool {
	switch string(text) {
	case "", "NA", "N/A", "n/a", "#N/A":
		return true
	}
	return bytes.EqualFold(text, []byte("NaN"))
}
