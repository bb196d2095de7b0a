package substitution

import (
	"errors"
	"slices"
	"strings"
)

// node is a part of an expression.
type node interface {
	eval(r Resolver) (Value, error)
}

// expression is what stands between ${ and }.
type expression interface {
	node
	// variables lists what eval may ask for.
	variables() []Variable
	// String is the expression as it was written.
	String() string
}

// reference is the expression that is one variable.
type reference Variable

func (v reference) eval(r Resolver) (Value, error) { return r.Resolve(v.Name) }
func (v reference) variables() []Variable          { return []Variable{Variable(v)} }
func (v reference) String() string                 { return v.Name }

// formula is any other expression.
type formula struct {
	node
	source string
	uses   []Variable
	calls  bool // some function
}

func (f *formula) eval(r Resolver) (Value, error) {
	if _, nested := r.(*meter); f.calls && !nested {
		r = &meter{Resolver: r}
	}
	return f.node.eval(r)
}

func (f *formula) variables() []Variable { return f.uses }
func (f *formula) String() string        { return f.source }

// publicName names an expression to a caller, who is not to see the author's literals.
func publicName(e expression) string {
	uses := e.variables()
	switch _, single := e.(reference); {
	case single:
		return e.String()
	case len(uses) == 0:
		return "an expression"
	}
	names := make([]string, len(uses))
	for i, v := range uses {
		names[i] = v.Name
	}
	return "an expression with " + strings.Join(names, ", ")
}

// kindOf tells how far an expression's result is trusted. Only a variable on
// its own can name a host; whatever touches a secret is one.
func kindOf(e expression) Kind {
	if v, ok := e.(reference); ok {
		return v.Kind
	}
	if slices.ContainsFunc(e.variables(), func(v Variable) bool { return v.Kind == Secret }) {
		return Secret
	}
	// A member of a location, as in ${answer.url}, may be a whole URL too.
	if used := e.variables(); len(used) == 1 && used[0].Kind == Location {
		return Location
	}
	return Data
}

// misuse is why an expression has no value. It completes "the value of x", and shows no data.
type misuse string

func (m misuse) Error() string { return string(m) }

// ErrLater is what a [Resolver] gives [Template.RenderMasked] for a variable
// that has no value yet. The placeholder is then shown as it was written.
var ErrLater = errors.New("the value is not known yet")

type literal Value

func (l literal) eval(Resolver) (Value, error) { return Value(l), nil }

// inlined is an Inline variable within an expression, where it counts as the text that it gives.
type inlined []token

func (tokens inlined) eval(r Resolver) (Value, error) {
	if len(tokens) == 1 && tokens[0].expr != nil {
		return tokens[0].expr.eval(r)
	}
	var text strings.Builder
	for _, t := range tokens {
		if text.WriteString(t.text); t.expr != nil {
			value, err := t.expr.eval(r)
			if err != nil {
				return Value{}, err
			}
			text.WriteString(value.String())
		}
	}
	return Text(text.String()), nil
}

// chain is operands of one precedence, from left to right. It is flat, so that a long one needs no deep stack.
type chain struct {
	first node
	links []link
}

type link struct {
	operator operator
	operand  node
}

func (c chain) eval(r Resolver) (Value, error) {
	left, err := c.first.eval(r)
	for _, l := range c.links {
		if err != nil {
			break
		}
		if l.operator == "&&" && !left.truth() || l.operator == "||" && left.truth() {
			return Bool(left.truth()), nil
		}
		var right Value
		if right, err = l.operand.eval(r); err == nil {
			left, err = l.operator.apply(left, right)
		}
	}
	return left, err
}

type unary link

func (u unary) eval(r Resolver) (Value, error) {
	value, err := u.operand.eval(r)
	switch {
	case err != nil:
		return Value{}, err
	case u.operator == "!":
		return Bool(!value.truth()), nil
	case u.operator == "empty":
		return Bool(value.Empty()), nil
	}
	return u.operator.apply(Int(0), value)
}

type conditional struct{ test, then, otherwise node }

func (c conditional) eval(r Resolver) (Value, error) {
	test, err := c.test.eval(r)
	switch {
	case err != nil:
		return Value{}, err
	case test.truth():
		return c.then.eval(r)
	}
	return c.otherwise.eval(r)
}
