package rules

import (
	"slices"
	"strings"
)

// globIndex finds the rules whose pattern may match a string, in a time that
// depends on the string and not on the number of patterns.
type globIndex struct {
	exact                 map[string][]int32
	heads, tails, middles literals
	always                []int32
}

// literals files rules under a piece of text that a match must contain.
type literals struct {
	rules   map[string][]int32
	lengths []int
}

func (l *literals) add(text string, rule int32) {
	if l.rules == nil {
		l.rules = map[string][]int32{}
	}
	l.rules[text] = append(l.rules[text], rule)
	if !slices.Contains(l.lengths, len(text)) {
		l.lengths = append(l.lengths, len(text))
	}
}

func (x *globIndex) add(pattern string, rule int32) {
	parts := strings.Split(pattern, "*")
	longest := slices.MaxFunc(parts, func(a, b string) int { return len(a) - len(b) })
	switch {
	case len(parts) == 1:
		if x.exact == nil {
			x.exact = map[string][]int32{}
		}
		x.exact[pattern] = append(x.exact[pattern], rule)
	case longest == "":
		x.always = append(x.always, rule)
	case longest == parts[0]:
		x.heads.add(longest, rule)
	case longest == parts[len(parts)-1]:
		x.tails.add(longest, rule)
	default:
		x.middles.add(longest, rule)
	}
}

// find appends the candidates for s, in no order and perhaps more than once.
func (x *globIndex) find(found []int32, s string) []int32 {
	found = append(append(found, x.always...), x.exact[s]...)
	for _, n := range x.heads.lengths {
		if n <= len(s) {
			found = append(found, x.heads.rules[s[:n]]...)
		}
	}
	for _, n := range x.tails.lengths {
		if n <= len(s) {
			found = append(found, x.tails.rules[s[len(s)-n:]]...)
		}
	}
	for _, n := range x.middles.lengths {
		for i := 0; i+n <= len(s); i++ {
			found = append(found, x.middles.rules[s[i:i+n]]...)
		}
	}
	return found
}
