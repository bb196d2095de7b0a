package xacml

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// canonical gives each data type's values one spelling, which sorts as the values do.
// So one set of functions on strings serves every type.
var canonical = map[string]func(string) (string, error){
	"string": func(s string) (string, error) { return s, nil },
	"anyURI": func(s string) (string, error) { return strings.TrimSpace(s), nil },
	"boolean": func(s string) (string, error) {
		b, err := strconv.ParseBool(strings.TrimSpace(s))
		return strconv.FormatBool(b), err
	},
	"integer": func(s string) (string, error) {
		n, err := strconv.ParseInt(strings.TrimSpace(s), 10, 64)
		return canonicalInteger(n), err
	},
	"date":     canonicalTime,
	"dateTime": canonicalTime,
	"time":     func(s string) (string, error) { return canonicalTime("2000-01-02T" + strings.TrimSpace(s)) },
}

// canonicalInteger flips the sign bit, so that negative numbers sort first.
func canonicalInteger(n int64) string { return fmt.Sprintf("%016x", uint64(n)^1<<63) }

func canonicalTime(s string) (string, error) {
	t, err := repository.ParseTime(s)
	return repository.FormatTime(t), err
}

func formatDate(t time.Time) string { return t.UTC().Format(time.DateOnly) }

var yes, no = []string{"true"}, []string{"false"}

func truth(b bool) []string {
	if b {
		return yes
	}
	return no
}

func holds(e expression, r *Request) (bool, error) {
	values, err := e(r)
	return err == nil && values[0] == "true", err
}

func allHold(all []expression, r *Request) (bool, error) {
	for _, e := range all {
		if ok, err := holds(e, r); !ok {
			return false, err
		}
	}
	return true, nil
}

const functionPrefix = "urn:oasis:names:tc:xacml:1.0:function:"

func unknownFunction(id string) error { return fmt.Errorf("the function %.120q is not known", id) }

// checkKinds compares a function's operands with what it takes.
func checkKinds(id string, operands []operand, want ...kind) error {
	name := strings.TrimPrefix(id, functionPrefix)
	if len(operands) != len(want) {
		return fmt.Errorf("%s takes %d arguments, not %d", name, len(want), len(operands))
	}
	for i, o := range operands {
		if o.kind != want[i] {
			return fmt.Errorf("argument %d of %s is %s, but must be %s", i+1, name, o.kind, want[i])
		}
	}
	return nil
}

// call applies a function to its operands, and checks their types.
func call(id string, operands []operand) (operand, error) {
	name, standard := strings.CutPrefix(id, functionPrefix)
	if !standard {
		return operand{}, unknownFunction(id)
	} else if name == "and" || name == "or" || name == "not" {
		return logic(name, operands)
	}
	dataType, operation, _ := strings.Cut(name, "-")
	one, bag := kind{dataType, false}, kind{dataType, true}
	switch {
	case canonical[dataType] == nil:
	case operation == "bag":
		if err := checkKinds(id, operands, slices.Repeat([]kind{one}, len(operands))...); err != nil {
			return operand{}, err
		}
		return makeBag(bag, operands), nil
	case operation == "one-and-only":
		return unary(id, operands, bag, one, func(values []string) ([]string, error) {
			if len(values) != 1 {
				return nil, fmt.Errorf("%s got %d values", name, len(values))
			}
			return values, nil
		})
	case operation == "bag-size":
		return unary(id, operands, bag, kind{dataType: "integer"}, func(values []string) ([]string, error) {
			return []string{canonicalInteger(int64(len(values)))}, nil
		})
	case name == "string-normalize-to-lower-case":
		return unary(id, operands, one, one, func(values []string) ([]string, error) { return []string{strings.ToLower(values[0])}, nil })
	case name == "string-normalize-space":
		return unary(id, operands, one, one, func(values []string) ([]string, error) { return []string{strings.TrimSpace(values[0])}, nil })
	case operation == "is-in":
		return binary(operands, intersect), checkKinds(id, operands, one, bag)
	case operation == "at-least-one-member-of":
		return binary(operands, intersect), checkKinds(id, operands, bag, bag)
	case operation == "subset":
		return binary(operands, subset), checkKinds(id, operands, bag, bag)
	case operation == "set-equals":
		return binary(operands, func(a, b []string) bool { return subset(a, b) && subset(b, a) }), checkKinds(id, operands, bag, bag)
	}
	test, err := comparison(id, operands...)
	return binary(operands, func(a, b []string) bool { return test(a[0], b[0]) }), err
}

var orderings = map[string]func(a, b string) bool{
	"equal":                 func(a, b string) bool { return a == b },
	"less-than":             func(a, b string) bool { return a < b },
	"less-than-or-equal":    func(a, b string) bool { return a <= b },
	"greater-than":          func(a, b string) bool { return a > b },
	"greater-than-or-equal": func(a, b string) bool { return a >= b },
}

// comparison returns a function of two single values, such as string-equal.
func comparison(id string, operands ...operand) (func(a, b string) bool, error) {
	name, standard := strings.CutPrefix(id, functionPrefix)
	dataType, operation, _ := strings.Cut(name, "-")
	if standard && canonical[dataType] != nil && orderings[operation] != nil {
		return orderings[operation], checkKinds(id, operands, kind{dataType: dataType}, kind{dataType: dataType})
	} else if id != functionPrefix+"regexp-string-match" {
		return nil, unknownFunction(id)
	}
	if err := checkKinds(id, operands, kind{dataType: "string"}, kind{dataType: "string"}); err != nil {
		return nil, err
	} else if operands[0].constant == nil {
		return nil, errors.New("the first argument of regexp-string-match must be an AttributeValue with the pattern")
	}
	pattern, err := compilePattern(operands[0].constant[0])
	return func(_, text string) bool { return pattern.MatchString(text) }, err
}

// compilePattern does as Sun's engine, which puts .* at each end that has no anchor and matches
// the whole text. So "A|B" matches what ends in A or starts with B.
func compilePattern(pattern string) (*regexp.Regexp, error) {
	if strings.Contains(pattern, "&&") || nestedClass.MatchString(pattern) {
		// Go would take these for plain characters.
		return nil, fmt.Errorf("the pattern %.80q combines character classes, which cannot be evaluated", pattern)
	}
	if _, err := regexp.Compile(pattern); err != nil {
		return nil, fmt.Errorf("the pattern %.80q cannot be evaluated: %w", pattern, err)
	}
	if !strings.HasPrefix(pattern, "^") {
		pattern = ".*" + pattern
	}
	if !strings.HasSuffix(pattern, "$") {
		pattern += ".*"
	}
	return regexp.Compile("^(?:" + pattern + ")$")
}

var nestedClass = regexp.MustCompile(`(^|[^\\])\[(\\.|[^\]\\])*\[`)

func intersect(a, b []string) bool {
	return slices.ContainsFunc(a, func(value string) bool { return slices.Contains(b, value) })
}

func subset(a, b []string) bool {
	return !slices.ContainsFunc(a, func(value string) bool { return !slices.Contains(b, value) })
}

// logic evaluates from the left, and stops at the first operand that decides or fails.
func logic(name string, operands []operand) (operand, error) {
	if name == "not" {
		return unary(name, operands, boolean, boolean, func(values []string) ([]string, error) { return truth(values[0] != "true"), nil })
	}
	decisive := name == "or"
	return operand{kind: boolean, eval: func(r *Request) ([]string, error) {
		for i := range operands {
			if value, err := holds(operands[i].eval, r); err != nil || value == decisive {
				return truth(value), err
			}
		}
		return truth(!decisive), nil
	}}, checkKinds(name, operands, slices.Repeat([]kind{boolean}, len(operands))...)
}

func makeBag(k kind, operands []operand) operand {
	if !slices.ContainsFunc(operands, func(o operand) bool { return o.constant == nil }) {
		values := make([]string, len(operands))
		for i, o := range operands {
			values[i] = o.constant[0]
		}
		return constant(k, values...)
	}
	return operand{kind: k, eval: func(r *Request) (bag []string, _ error) {
		for _, o := range operands {
			value, err := o.eval(r)
			if err != nil {
				return nil, err
			}
			bag = append(bag, value...)
		}
		return bag, nil
	}}
}

func unary(id string, operands []operand, from, to kind, f func([]string) ([]string, error)) (operand, error) {
	if err := checkKinds(id, operands, from); err != nil {
		return operand{}, err
	}
	var role *string
	if to.dataType == from.dataType {
		role = operands[0].role
	}
	return operand{kind: to, role: role, eval: func(r *Request) ([]string, error) {
		values, err := operands[0].eval(r)
		if err != nil {
			return nil, err
		}
		return f(values)
	}}, nil
}

func binary(operands []operand, test func(a, b []string) bool) operand {
	return operand{kind: boolean, eval: func(r *Request) ([]string, error) {
		a, err := operands[0].eval(r)
		if err != nil {
			return nil, err
		}
		b, err := operands[1].eval(r)
		if err != nil {
			return nil, err
		}
		return truth(test(a, b)), nil
	}}
}
