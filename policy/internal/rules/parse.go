package rules

import (
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

// Default is the text of a new policy file.
const Default = `# Rules are read from the top. The first that matches decides, and no match denies.
# p, subject, object, datastream, action, effect
p, role:admin, *, *, administer, allow
p, role:admin, *, *, *, allow
# Add rules of your own below this line, so that they come before the general ones.
p, role:everyone, *, DS-COMPOSITE-MODEL, *, deny
p, role:everyone, *, AUDIT, *, deny
` + xacmlComment + "\n" + xacmlRule + `
p, role:curator, *, *, modifyDatastream, allow
p, role:curator, *, *, modifyObject, allow
p, role:curator, *, *, ingest, allow
p, role:authenticated, *, *, getDatastreamDissemination, allow
# A line such as "g, ada, role:curator" gives a user a role.
`

const (
	rolePrefix = "role:"
	// userPrefix keeps users and roles apart inside Casbin, whatever a user is called.
	userPrefix = "user:"

	everyone      = "everyone"
	authenticated = "authenticated"
	owner         = "owner"
)

func automatic(role string) bool { return role == everyone || role == authenticated || role == owner }

// subject is a user or a role.
type subject struct {
	name string
	role bool
}

func (s subject) key() string {
	if s.role {
		return rolePrefix + s.name
	}
	return userPrefix + s.name
}

// selector is the part of an object that a rule looks at.
type selector string

const (
	byPID   selector = ""
	byModel selector = "model="
	byHas   selector = "has="
)

// Rule is one p line of a policy.
type Rule struct {
	Line int // zero for XACML and Hydra rights, whose Text names their place
	Text string

	subject    subject
	selector   selector
	object     string
	datastream string
	action     string
	allow      bool
}

// grant is one g line.
type grant struct {
	to   subject
	role string
}

// cells splits a line as a person or a spreadsheet wrote it. A comment or an
// empty row has none.
func cells(line string) ([]string, error) {
	line = document.Trim(line)
	bare := document.Trim(strings.TrimLeft(line, `"`))
	if strings.HasPrefix(bare, "#") || strings.HasPrefix(bare, "sep=") || strings.Trim(line, "\",; \t") == "" {
		return nil, nil
	}
	row, err := split(line)
	if err == nil && len(row) == 1 && strings.HasPrefix(line, `"`) {
		// A spreadsheet that expects another separator keeps the whole line in one cell.
		return split(row[0])
	}
	return row, err
}

func split(line string) ([]string, error) {
	// Such a spreadsheet also pads the line with its own separator.
	line = strings.TrimRight(line, ",; \t")
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma = separator(line)
	reader.TrimLeadingSpace = reader.Comma != '\t'
	row, err := reader.Read()
	if err != nil {
		return nil, errors.New("the quotes do not pair up: put them around a whole cell, or leave them out")
	}
	for i := range row {
		row[i] = document.Trim(row[i])
	}
	if i := slices.IndexFunc(row, func(cell string) bool { return strings.HasPrefix(cell, "#") }); i > 0 {
		row = row[:i]
	}
	for len(row) > 0 && row[len(row)-1] == "" {
		row = row[:len(row)-1]
	}
	return row, nil
}

func separator(line string) rune {
	if i := strings.IndexAny(line, ",;"); i >= 0 && !strings.Contains(document.Trim(line[:i]), "\t") {
		return rune(line[i])
	}
	return '\t'
}

func parseLines(t *document.Text) (rules []Rule, grants []grant, err error) {
	var problems []document.Problem
	for i, line := range t.Lines {
		row, err := cells(line)
		switch {
		case err != nil || len(row) == 0:
		case strings.EqualFold(row[0], "p"):
			var rule Rule
			rule, err = parseRule(row[1:])
			rule.Line, rule.Text = i+1, strings.Join(row, ", ")
			rules = append(rules, rule)
		case strings.EqualFold(row[0], "g"):
			var g grant
			g, err = parseGrant(row[1:])
			grants = append(grants, g)
		default:
			err = fmt.Errorf("the line starts with %.40q: write p for a rule, g to give a role, or # for a comment", row[0])
		}
		if err != nil {
			problems = append(problems, document.Problem{Line: i + 1, Message: err.Error()})
		}
	}
	if problems != nil {
		return nil, nil, &document.SyntaxError{Problems: problems}
	}
	return rules, grants, nil
}

func parseRule(row []string) (rule Rule, err error) {
	if len(row) != 5 {
		return rule, fmt.Errorf("a rule has 5 cells after p, not %d: write p, subject, object, datastream, action, effect", len(row))
	}
	if rule.subject, err = parseSubject(row[0]); err != nil {
		return rule, err
	}
	if rule.selector, rule.object, err = parseObject(row[1]); err != nil {
		return rule, err
	}
	if rule.datastream, err = parseDatastreamPattern(row[2]); err != nil {
		return rule, err
	}
	if rule.action, err = parseActionPattern(row[3]); err != nil {
		return rule, err
	}
	if rule.allow = strings.EqualFold(row[4], "allow"); !rule.allow && !strings.EqualFold(row[4], "deny") {
		return rule, fmt.Errorf("%.40q is not an effect: write allow or deny", row[4])
	}
	return rule, nil
}

func parseGrant(row []string) (g grant, err error) {
	if len(row) != 2 {
		return g, fmt.Errorf("a g line has 2 cells after g, not %d: write g, USER, role:NAME", len(row))
	}
	if g.to, err = parseSubject(row[0]); err != nil {
		return g, err
	}
	role, found := cutPrefixFold(row[1], rolePrefix)
	if !found {
		return g, fmt.Errorf("%.40q is not a role: write role:NAME", row[1])
	}
	g.role, err = ParseRole(role)
	return g, err
}

// ParseRole checks the name of a role that can be given to someone. It takes
// the name with or without "role:", and returns it without.
func ParseRole(s string) (string, error) {
	role, _ := cutPrefixFold(s, rolePrefix)
	switch {
	case role == "" || role != document.Trim(role) || strings.Contains(role, "*") || strings.ContainsFunc(role, unicode.IsControl):
		return "", fmt.Errorf("%.40q is not a role: write a name without * or control characters", s)
	case automatic(strings.ToLower(role)):
		return "", fmt.Errorf("role:%s is automatic and cannot be given", role)
	}
	return document.Normalize(role), nil
}

func parseSubject(s string) (subject, error) {
	if s == "*" {
		return subject{everyone, true}, nil
	}
	name, role := cutPrefixFold(s, rolePrefix)
	if name == "" || strings.Contains(name, "*") || strings.ContainsFunc(name, unicode.IsControl) {
		return subject{}, fmt.Errorf("%.40q is not a subject: write a user's name or role:NAME, without wildcards or control characters", s)
	}
	if lower := strings.ToLower(name); role && automatic(lower) {
		name = lower
	}
	return subject{document.Normalize(name), role}, nil
}

func parseObject(s string) (selector, string, error) {
	by, pattern := byPID, s
	if word, rest, found := strings.Cut(s, "="); found {
		by, pattern = selector(strings.ToLower(document.Trim(word))+"="), document.Trim(rest)
	}
	if by == byHas {
		pattern, err := parseDatastreamPattern(pattern)
		return by, pattern, err
	}
	pattern = strings.TrimPrefix(pattern, "info:fedora/")
	if pid, err := repository.ParsePID(pattern); err == nil {
		pattern = string(pid)
	} else if !strings.Contains(pattern, "*") || strings.ContainsFunc(pattern, outsidePID) {
		pattern = ""
	}
	if pattern == "" || by != byPID && by != byModel {
		return "", "", fmt.Errorf("%.80q is not an object: write a PID such as demo:5 or demo:*, model=PID or has=DSID; * is the only wildcard", s)
	}
	return by, upperEscapes(pattern), nil
}

func outsidePID(c rune) bool {
	return c > unicode.MaxASCII || !unicode.IsLetter(c) && !unicode.IsDigit(c) && !strings.ContainsRune("*:.-~_%", c)
}

// upperEscapes spells %XX as PIDs do.
func upperEscapes(pattern string) string {
	b := []byte(pattern)
	for i, c := range b {
		if 'a' <= c && c <= 'f' && (i > 0 && b[i-1] == '%' || i > 1 && b[i-2] == '%' && b[i-1] != '*') {
			b[i] = c - 'a' + 'A'
		}
	}
	return string(b)
}

func parseDatastreamPattern(s string) (string, error) {
	if _, err := repository.ParseDSID(strings.ReplaceAll(s, "*", "x")); err != nil {
		return "", fmt.Errorf("%.80q is not a datastream: write an ID such as DC, or a pattern; * is the only wildcard", s)
	}
	return s, nil
}
