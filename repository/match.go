package repository

import "strings"

// Match reports whether name fits a pattern in which * stands for any text and nothing else is special.
func Match(pattern, name string) bool {
	first, pattern, wild := strings.Cut(pattern, "*")
	name, found := strings.CutPrefix(name, first)
	if !found || !wild {
		return found && name == ""
	}
	for {
		var piece string
		if piece, pattern, wild = strings.Cut(pattern, "*"); !wild {
			return strings.HasSuffix(name, piece)
		}
		if _, name, found = strings.Cut(name, piece); !found {
			return false
		}
	}
}
