package substitution

import "strings"

// expression is what stands between ${ and }.
type expression interface {
	eval(r Resolver) (Value, error)
	// variables lists what eval may ask for.
	variables() []Variable
	// String names the expression in messages.
	String() string
}

// reference is the expression that is one variable.
type reference Variable

func (v reference) eval(r Resolver) (Value, error) { return r.Resolve(v.Name) }
func (v reference) variables() []Variable          { return []Variable{Variable(v)} }
func (v reference) String() string                 { return v.Name }

// kindOf tells how far an expression's result is trusted. Only a variable on
// its own can name a host; whatever touches a secret is one.
func kindOf(e expression) Kind {
	if v, ok := e.(reference); ok {
		return v.Kind
	}
	for _, v := range e.variables() {
		if v.Kind == Secret {
			return Secret
		}
	}
	return Data
}

// parseExpression reads the inside of a placeholder, and reports whether it
// asks for no escaping.
func parseExpression(text string, scope Scope) (e expression, raw bool, err *CompileError) {
	text = strings.TrimSpace(text)
	if v, known := scope(text); known {
		return reference(v), false, nil
	}
	if function, rest, found := strings.Cut(text, "("); found {
		argument, closed := strings.CutSuffix(rest, ")")
		if !closed || strings.TrimSpace(function) != "raw" || strings.Contains(argument, "(") {
			return nil, false, faultAt(0, "${%.60s} cannot be read: write ${name} or ${raw(name)}", text)
		}
		e, _, err = parseExpression(argument, scope)
		return e, true, err
	}
	if text == "" {
		return nil, false, faultAt(0, "a placeholder is empty: write a variable's name in it, or $${ for a literal ${")
	}
	err = faultAt(0, "unknown variable %.60q", text)
	err.Unknown = text
	return nil, false, err
}
