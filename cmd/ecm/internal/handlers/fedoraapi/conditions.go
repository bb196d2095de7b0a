package fedoraapi

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
)

// The fields of a search, in the order that results have them.
var (
	objectFields = []string{"pid", "label", "state", "ownerId", "cDate", "mDate", "dcmDate"}
	dcFields     = []string{
		"title", "creator", "subject", "description", "publisher", "contributor", "date", "type",
		"format", "identifier", "source", "language", "relation", "coverage", "rights",
	}
)

const maxSearchLength = 4096

// condition is one test of a search.
type condition struct {
	field, operator, value string
	pattern                *regexp.Regexp // for text
	time                   time.Time      // for a comparison of dates
}

var conditionSyntax = regexp.MustCompile(`^\s*(\w+)(<=|>=|[=~<>])(?:'((?:[^'\\]|\\.)*)'|([^\s']\S*))(?:\s+|$)`)

// parseConditions reads a query such as pid~demo:* title~'two words' mDate>=2020-01-01.
func parseConditions(query string) ([]condition, error) {
	var conditions []condition
	for rest := query; strings.TrimSpace(rest) != ""; {
		match := conditionSyntax.FindStringSubmatch(rest)
		if match == nil {
			return nil, invalid("the query cannot be read from %.40q on: write conditions such as pid~demo:* or title~'two words'", rest)
		}
		c, err := newCondition(match[1], match[2], match[3]+match[4])
		if err != nil {
			return nil, err
		}
		conditions, rest = append(conditions, c), rest[len(match[0]):]
	}
	return conditions, nil
}

// termConditions returns the tests of which a search by terms needs any one.
func termConditions(terms string) (conditions []condition, err error) {
	if terms == "" || terms == "*" {
		return nil, nil
	}
	for _, field := range slices.Concat(objectFields[:4], dcFields) {
		c, err := newCondition(field, "~", terms)
		if err != nil {
			return nil, err
		}
		conditions = append(conditions, c)
	}
	return conditions, nil
}

func newCondition(field, operator, value string) (c condition, err error) {
	c = condition{field: field, operator: operator, value: value}
	isDC, isTime := slices.Contains(dcFields, field), strings.HasSuffix(field, "Date")
	switch {
	case !isDC && !slices.Contains(objectFields, field):
		return c, invalid("%.40q is not a field: write one of %s", field, strings.Join(slices.Concat(objectFields, dcFields), ", "))
	case isTime && operator == "~":
		return c, invalid("compare %s with =, <, <=, > or >=", field)
	case isTime || field == "date" && operator != "~":
		c.time, err = repository.ParseTime(value)
		return c, err
	case operator != "~" && (isDC || operator != "="):
		return c, invalid("search %s with ~", field)
	}
	var expression strings.Builder
	escaped := false
	for _, r := range value {
		switch wild := !escaped && operator == "~"; {
		case r == '\\' && !escaped:
			escaped = true
			continue
		case r == '*' && wild:
			expression.WriteString(".*")
		case r == '?' && wild:
			expression.WriteString(".")
		default:
			expression.WriteString(regexp.QuoteMeta(string(r)))
		}
		escaped = false
	}
	// Dublin Core is searched for whole words, and the rest for whole values.
	before, after := `(?is)^`, `$`
	if isDC {
		before, after = `(?is)(?:^|\s)`, `(?:\s|$)`
	} else if field == "pid" {
		before = `(?s)^`
	}
	if c.pattern, err = regexp.Compile(before + expression.String() + after); err != nil {
		return c, invalid("the pattern for %s is too involved", field)
	}
	return c, nil
}

// prefix is the text that every matching value starts with.
func (c *condition) prefix() string { return c.value[:strings.IndexAny(c.value+"*", `*?\`)] }

// words are some that every matching value has.
func (c *condition) words() []index.Phrase {
	if strings.Contains(c.value, `\`) {
		return nil // an escape may stand in the middle of a word
	}
	return index.WordsOfPattern(c.value)
}

func (c *condition) matches(value string) bool {
	if c.pattern != nil {
		return c.pattern.MatchString(value)
	}
	t, err := repository.ParseTime(value)
	if err != nil {
		return false
	}
	return strings.Contains(c.operator, [...]string{"<", "=", ">"}[t.Compare(c.time)+1])
}
