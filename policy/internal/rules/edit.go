package rules

import (
	"slices"
	"strings"

	"github.com/dsmethods/ecm/policy/internal/document"
)

// SetRoles edits a rule file so that the user's g lines give exactly the wanted
// roles, which come from [ParseRole]. Every other line stays as it is.
func SetRoles(t *document.Text, user string, wanted []string) {
	given, between := map[string]bool{}, ", "
	t.Remove(func(line string) bool {
		row, _ := cells(line)
		if len(row) == 0 {
			return false
		}
		if between = ", "; separator(line) != ',' {
			between = string(separator(line))
		}
		g, err := parseGrant(row[1:])
		if err != nil || !strings.EqualFold(row[0], "g") || g.to != (subject{name: document.Normalize(user)}) {
			return false
		}
		given[g.role] = true
		return !slices.Contains(wanted, g.role)
	})
	for _, role := range wanted {
		if !given[role] {
			given[role] = true
			t.Append("g" + between + quote(user) + between + quote(rolePrefix+role))
		}
	}
}

func quote(cell string) string {
	if !strings.ContainsAny(cell, `,;"`) {
		return cell
	}
	return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
}
