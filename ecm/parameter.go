package ecm

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/substitution"
)

// ParameterType is the kind of value that a user parameter takes.
type ParameterType string

// The types of parameter. Numbers and booleans are spelled as in JSON.
const (
	String  ParameterType = "string"
	Integer ParameterType = "integer"
	Number  ParameterType = "number"
	Boolean ParameterType = "boolean"
)

var spellings = map[ParameterType]struct {
	pattern *regexp.Regexp
	advice  string
}{
	Integer: {regexp.MustCompile(`^-?(0|[1-9]\d*)$`), "an integer, such as 42"},
	Number:  {regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$`), "a number, such as 0.5"},
	Boolean: {regexp.MustCompile(`^(true|false)$`), "true or false"},
}

// Parameter is a value that the caller gives.
type Parameter struct {
	Name     string        `json:"name"`
	Value    string        `json:"value"` // the default, unless Required
	Required bool          `json:"required,omitempty"`
	Type     ParameterType `json:"type,omitempty"`    // empty where not declared, which means String
	Pattern  string        `json:"pattern,omitempty"` // must match the whole value
	Values   []string      `json:"values,omitempty"`  // the only ones allowed, if any
	Docs     string        `json:"docs,omitempty"`

	pattern *regexp.Regexp
}

// Check tells why a caller may not give this value, in words fit for that
// caller. An optional parameter whose default is empty may always be left empty.
func (p *Parameter) Check(value string) error {
	if value == "" && !p.Required && p.Value == "" {
		return nil
	}
	if spelling, typed := spellings[p.Type]; typed && !spelling.pattern.MatchString(value) {
		return fmt.Errorf("%s must be %s", p.Name, spelling.advice)
	}
	if len(p.Values) > 0 && !slices.Contains(p.Values, value) {
		return fmt.Errorf("%s must be %s", p.Name, oneOf(p.Values))
	}
	if p.pattern != nil && !p.pattern.MatchString(value) {
		return fmt.Errorf("%s must match the pattern %s", p.Name, p.Pattern)
	}
	return nil
}

func readParameter(n *node, s *scope) Parameter {
	value, pattern, values := n.attr("value"), n.attr("pattern"), n.attr("values")
	p := Parameter{
		Name:     readName(n),
		Value:    value.value,
		Required: !value.present,
		Type:     keyword(n.attr("type"), "", String, Integer, Number, Boolean),
		Pattern:  pattern.value,
		Docs:     oneLine(n.attr("docs").value),
	}
	n.reportUnknown(Error)
	s.declare(n.attr("name"), substitution.Variable{Name: p.Name, Kind: substitution.Data})
	if p.Name == "_" || p.Name == "asOfDateTime" {
		n.attr("name").errorf("%s has a meaning in every call: give the parameter another name", p.Name)
	}
	if p.Pattern != "" {
		// On its own first, or a)(b would pass.
		_, err := regexp.Compile(p.Pattern)
		if err == nil {
			p.pattern, err = regexp.Compile(`^(?:` + p.Pattern + `)$`)
		}
		if err != nil {
			pattern.errorf("%v: write the pattern in RE2 syntax", err)
		}
	}
	if values.present {
		p.readValues(values)
	}
	if err := p.Check(p.Value); value.present && err != nil {
		value.errorf("the default %.40q is not allowed, since %v: change it, or remove it to make the parameter required", p.Value, err)
	}
	if strings.Contains(p.Value, "${") {
		value.warnf("a user parameter's value is never expanded: use a <defaultparameter> for template text")
	}
	return p
}

func (p *Parameter) readValues(f field) {
	var allowed []string
	for value := range strings.SplitSeq(f.value, ",") {
		if value = strings.TrimSpace(value); value == "" {
			continue
		}
		if err := p.Check(value); err != nil {
			f.errorf("nobody can give %.40q, since %v: remove it from values", value, err)
		}
		allowed = append(allowed, value)
	}
	if p.Values = allowed; len(allowed) == 0 {
		f.errorf("values is empty: list them with commas between, or remove the attribute")
	}
}
