package rules

import (
	"slices"
	"strings"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

// The rule of the default policy that closes objects with XACML while that is not enforced.
const (
	xacmlComment = "# Unless XACML is enforced, objects that have some are closed to be safe; an earlier rule can open them."
	xacmlRule    = "p, role:everyone, has=POLICY, *, *, deny"
	// xacmlRuleOff keeps the rule's place, and so the numbers of the lines below it.
	xacmlRuleOff = "# XACML is enforced, so the rule that stood here is off. \"ecm policy enforce none\" puts it back."
	// releasedComment stood above the rule in the first release.
	releasedComment = "# ecm does not read XACML. To be safe it closes objects that have some; an earlier rule can open them."
)

func (r Rule) closesXACML() bool {
	return r.subject == subject{everyone, true} && r.selector == byHas && r.object == string(repository.Policy) &&
		r.datastream == "*" && r.action == "*" && !r.allow
}

// ClosesXACML reports whether the file has the default policy's rule against objects with a POLICY.
func (r *Set) ClosesXACML() bool { return slices.ContainsFunc(r.rules, Rule.closesXACML) }

// SetXACMLRule turns that rule into a comment, or such a comment back into the rule.
func SetXACMLRule(t *document.Text, on bool) {
	for i, line := range t.Lines {
		text := strings.TrimRight(line, "\r\n")
		lineBreak := line[len(text):]
		if row, _ := cells(line); !on && len(row) > 0 && strings.EqualFold(row[0], "p") {
			if rule, err := parseRule(row[1:]); err == nil && rule.closesXACML() {
				t.Lines[i] = xacmlRuleOff + lineBreak
			}
		} else if on && document.Trim(text) == xacmlRuleOff {
			t.Lines[i] = xacmlRule + lineBreak
		} else if text == releasedComment {
			t.Lines[i] = xacmlComment + lineBreak
		}
	}
}
