package substitution

import (
	"slices"
	"strings"
	"unicode"
)

// spelling is one way to write an operator.
type spelling struct {
	text     string
	operator operator
}

// levels has the binary operators, loosest first.
var levels = [][]spelling{
	{{"||", "||"}, {"or", "||"}},
	{{"&&", "&&"}, {"and", "&&"}},
	{{"==", "=="}, {"eq", "=="}, {"!=", "!="}, {"ne", "!="}},
	{{"<=", "<="}, {"le", "<="}, {">=", ">="}, {"ge", ">="}, {"<", "<"}, {"lt", "<"}, {">", ">"}, {"gt", ">"}},
	{{"+", "+"}, {"-", "-"}},
	{{"*", "*"}, {"/", "/"}, {"div", "/"}, {"%", "%"}, {"mod", "%"}},
}

var prefixes = []spelling{{"-", "-"}, {"!", "!"}, {"not", "!"}, {"empty", "empty"}}

// grammar reads one expression. After a fault it has no text left, so every rule comes to an end.
type grammar struct {
	parser       *parser
	source, rest string
	depth        int
	uses         []Variable
	calls        bool
	fault        *CompileError
}

// expression reads the inside of a placeholder, and reports whether it asks for no escaping.
func (p *parser) expression(text string) (e expression, raw bool, err *CompileError) {
	text = strings.TrimSpace(text)
	if v, known := p.Scope(text); known {
		return reference(v), false, nil
	}
	if text == "" {
		return nil, false, faultAt(0, "a placeholder is empty: write a variable's name in it, or $${ for a literal ${")
	}
	g := &grammar{parser: p, source: text, rest: text}
	if raw = g.take("raw") && g.take("(") && strings.HasSuffix(g.rest, ")"); raw {
		g.rest = strings.TrimSpace(strings.TrimSuffix(g.rest, ")"))
		if v, known := p.Scope(g.rest); known {
			return reference(v), true, nil
		}
	} else {
		g.rest = text
	}
	f := &formula{source: g.rest}
	if f.node = g.conditional(); strings.TrimSpace(g.rest) != "" {
		g.expected("an operator")
	}
	// A slip in a name such as ecm.server is better told as one.
	if g.fault != nil && g.fault.Unknown != "" && nameLength(f.source, ".-") == len(f.source) && strings.HasPrefix(f.source, g.fault.Unknown) {
		g.fault = unknown(f.source)
	}
	f.uses, f.calls = g.uses, g.calls
	return f, raw, g.fault
}

func unknown(name string) *CompileError {
	err := faultAt(0, "unknown variable %.60q", name)
	err.Unknown = name
	return err
}

func (g *grammar) fail(fault *CompileError) node {
	if g.rest = ""; g.fault == nil {
		g.fault = fault
	}
	return literal{}
}

func (g *grammar) failf(format string, args ...any) node {
	return g.fail(faultAt(0, "${%.60s} cannot be read: "+format, append([]any{g.source}, args...)...))
}

func (g *grammar) expected(what string) node {
	if rest := strings.TrimSpace(g.rest); rest != "" {
		return g.failf("write %s before %.20q", what, rest)
	}
	return g.failf("write %s at its end", what)
}

// nameLength measures the letters, digits and characters of also that s starts with.
func nameLength(s, also string) int {
	return len(s) - len(strings.TrimLeftFunc(s, func(c rune) bool {
		return unicode.IsLetter(c) || unicode.IsDigit(c) || unicode.IsMark(c) || c == '_' || strings.ContainsRune(also, c)
	}))
}

// take moves over a sign or a whole word, if it comes next.
func (g *grammar) take(text string) bool {
	g.rest = strings.TrimLeftFunc(g.rest, unicode.IsSpace)
	if !strings.HasPrefix(g.rest, text) || nameLength(text, "") > 0 && nameLength(g.rest, "") != len(text) {
		return false
	}
	g.rest = g.rest[len(text):]
	return true
}

func (g *grammar) need(text string) {
	if !g.take(text) {
		g.expected(text)
	}
}

func (g *grammar) takeOperator(among []spelling) (operator, bool) {
	for _, s := range among {
		if g.take(s.text) {
			return s.operator, true
		}
	}
	return "", false
}

func (g *grammar) nested(rule func() node) node {
	if g.depth >= g.parser.MaxDepth {
		return g.failf("it is nested deeper than the limit of %d", g.parser.MaxDepth)
	}
	g.depth++
	defer func() { g.depth-- }()
	return rule()
}

func (g *grammar) conditional() node {
	test := g.binary(0)
	if !g.take("?") {
		return test
	}
	then := g.nested(g.conditional)
	g.need(":")
	return conditional{test, then, g.nested(g.conditional)}
}

func (g *grammar) binary(level int) node {
	if level == len(levels) {
		return g.unary()
	}
	c := chain{first: g.binary(level + 1)}
	for {
		o, found := g.takeOperator(levels[level])
		if !found {
			return c.simplest()
		}
		c.links = append(c.links, link{o, g.binary(level + 1)})
	}
}

func (c chain) simplest() node {
	if len(c.links) == 0 {
		return c.first
	}
	return c
}

func (g *grammar) unary() node {
	if o, found := g.takeOperator(prefixes); found {
		return unary{o, g.nested(g.unary)}
	}
	c := chain{first: g.primary()}
	for {
		switch {
		case g.take("["):
			c.links = append(c.links, link{".", g.nested(g.conditional)})
			g.need("]")
		case g.take("."):
			length := nameLength(g.rest, "")
			if length == 0 {
				return g.expected("a property's name")
			}
			c.links = append(c.links, link{".", literal(Text(g.rest[:length]))})
			g.rest = g.rest[length:]
		default:
			return c.simplest()
		}
	}
}

func (g *grammar) primary() node {
	switch {
	case g.take("("):
		defer g.need(")")
		return g.nested(g.conditional)
	case g.take("null"):
		return literal{}
	case g.take("true"):
		return literal(Bool(true))
	case g.take("false"):
		return literal(Bool(false))
	case g.rest == "":
		return g.expected("a value")
	case g.rest[0] == '"' || g.rest[0] == '\'':
		return g.text()
	case strings.IndexByte(".0123456789", g.rest[0]) >= 0:
		return g.number()
	}
	// JSTL and OpenSocial write a prefix before a function's name.
	word := g.rest
	for _, prefix := range []string{"fn:", "os:", "osx:"} {
		word = strings.TrimPrefix(word, prefix)
	}
	length := nameLength(word, "")
	if arguments, called := strings.CutPrefix(strings.TrimSpace(word[length:]), "("); called && length > 0 {
		g.rest = arguments
		return g.call(word[:length])
	}
	return g.variable()
}

func (g *grammar) text() node {
	var text strings.Builder
	for i := 1; i < len(g.rest); i++ {
		switch c := g.rest[i]; {
		case c == g.rest[0]:
			g.rest = g.rest[i+1:]
			return literal(Text(text.String()))
		case c == '\\' && i+1 < len(g.rest) && strings.IndexByte(`\'"`, g.rest[i+1]) >= 0:
			i++
		}
		text.WriteByte(g.rest[i])
	}
	return g.failf("close the text with %c", g.rest[0])
}

func (g *grammar) number() node {
	length := nameLength(g.rest, ".")
	if rest := g.rest[length:]; g.rest[length-1]|' ' == 'e' && (strings.HasPrefix(rest, "-") || strings.HasPrefix(rest, "+")) {
		length += 1 + nameLength(rest[1:], "")
	}
	value, err := operator("+").apply(Int(0), Text(g.rest[:length]))
	if err != nil {
		return g.failf("%.30q is not a number", g.rest[:length])
	}
	g.rest = g.rest[length:]
	return literal(value)
}

func (g *grammar) call(name string) node {
	i := slices.IndexFunc(functions, func(f function) bool { return f.name == name })
	if name == "raw" {
		return g.failf("put raw() around the whole expression")
	} else if i < 0 {
		var names []string
		for _, f := range functions {
			names = append(names, f.name)
		}
		return g.failf("there is no function %.30s, only %s", name, strings.Join(names, ", "))
	}
	g.calls = true
	c := call{function: &functions[i], limits: &g.parser.Compiler}
	for more := !strings.HasPrefix(strings.TrimSpace(g.rest), ")"); more; more = g.take(",") {
		c.args = append(c.args, g.nested(g.conditional))
	}
	if g.need(")"); len(c.args) < c.function.least || len(c.args) > c.function.most {
		return g.failf("%s does not take %d arguments", name, len(c.args))
	}
	return c
}

// variable takes the longest name that the scope knows, since names may hold dots and hyphens.
func (g *grammar) variable() node {
	first := nameLength(g.rest, "")
	if first == 0 {
		return g.expected("a value")
	}
	name := g.rest[:max(first, nameLength(g.rest[:min(len(g.rest), maxName)], ".-"))]
	v, known := g.parser.Scope(name)
	for !known && len(name) > first {
		name = name[:max(first, strings.LastIndexAny(name, ".-"))]
		v, known = g.parser.Scope(name)
	}
	if !known && !g.parser.Open {
		return g.fail(unknown(name))
	} else if !known {
		v = Variable{Name: name}
	}
	if g.rest = g.rest[len(name):]; v.Kind != Inline {
		g.use(v)
		return reference(v)
	}
	tokens, err := g.parser.writeOut(v)
	if err != nil {
		return g.fail(err)
	}
	for _, t := range tokens {
		if t.expr != nil {
			g.use(t.expr.variables()...)
		}
	}
	return inlined(tokens)
}

func (g *grammar) use(variables ...Variable) {
	for _, v := range variables {
		if !slices.Contains(g.uses, v) {
			g.uses = append(g.uses, v)
		}
	}
}
