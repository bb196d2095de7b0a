package substitution

import (
	"slices"
	"strings"
)

// token is a run of the author's text or, if expr is set, one placeholder.
type token struct {
	text    string
	expr    expression
	raw     bool
	inlined bool // it comes from an Inline variable
	offset  int
}

// parser turns a source into tokens, with Inline variables written out.
type parser struct {
	Compiler
	tokens []token
	within []string // the Inline variables that are being written out
	size   int      // of all text that was written out
}

// maxName bounds the search for the end of a name, which keeps parsing linear.
const maxName = 256

func (p *parser) parse(source string, raw bool) *CompileError {
	for at := 0; at < len(source); {
		rest := source[at:]
		length, err := p.next(rest, at, raw)
		if err != nil {
			err.Offset = at
			return err
		}
		at += length
	}
	return nil
}

// next reads one token from the start of s and returns its length.
func (p *parser) next(s string, offset int, raw bool) (int, *CompileError) {
	switch {
	case strings.HasPrefix(s, "$${"):
		p.add(token{text: "${", offset: offset})
		return len("$${"), nil
	case strings.HasPrefix(s, "${"):
		inside, closed := cutExpression(s[2:])
		if !closed {
			return 0, faultAt(0, "${ is never closed: add } or a missing quote, or write $${ for a literal ${")
		}
		expr, asked, err := p.expression(inside)
		if err != nil {
			return 0, err
		}
		return len(inside) + 3, p.placeholder(token{expr: expr, raw: raw || asked, offset: offset})
	case strings.HasPrefix(s, "$<"):
		if name, _, closed := strings.Cut(s[2:min(len(s), maxName)], ">"); closed {
			if v, known := p.Scope(name); known {
				return len(name) + 3, p.placeholder(token{expr: reference(v), raw: raw, offset: offset})
			}
		}
	}
	length := len(s)
	if i := strings.IndexByte(s[1:], '$'); i >= 0 {
		length = i + 1
	}
	p.add(token{text: s[:length], offset: offset})
	return length, nil
}

// cutExpression returns s up to its first } that is not in quotes.
func cutExpression(s string) (inside string, closed bool) {
	var quote byte
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case quote == 0 && c == '}':
			return s[:i], true
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case c == quote:
			quote = 0
		case c == '\\' && quote != 0:
			i++
		}
	}
	return "", false
}

// Cut splits source around its first ${…}, for a document whose placeholders
// are compiled one by one. $${ comes back as a placeholder of its own. There is
// none where placeholder is empty.
func Cut(source string) (before, placeholder, after string) {
	start := strings.Index(source, "${")
	if start < 0 {
		return source, "", ""
	}
	if start > 0 && source[start-1] == '$' {
		return source[:start-1], "$${", source[start+2:]
	}
	inside, closed := cutExpression(source[start+2:])
	if !closed {
		return source, "", ""
	}
	end := start + len(inside) + len("${}")
	return source[:start], source[start:end], source[end:]
}

// writeOut returns the tokens of an Inline variable, and leaves the template's own as they are.
func (p *parser) writeOut(v Variable) ([]token, *CompileError) {
	first := len(p.tokens)
	err := p.placeholder(token{expr: reference(v)})
	tokens := slices.Clone(p.tokens[first:])
	p.tokens = p.tokens[:first]
	return tokens, err
}

func (p *parser) add(t token) {
	t.inlined = len(p.within) > 0
	p.tokens = append(p.tokens, t)
}

func (p *parser) placeholder(t token) *CompileError {
	v, ok := t.expr.(reference)
	if !ok || v.Kind != Inline {
		p.add(t)
		return nil
	}
	if i := slices.Index(p.within, v.Name); i >= 0 {
		return faultAt(0, "%s is defined by itself (%s > %[1]s): write one of these values out", v.Name, strings.Join(p.within[i:], " > "))
	}
	if len(p.within) >= p.MaxDepth {
		return faultAt(0, "variables are nested deeper than the limit of %d: write some values out", p.MaxDepth)
	}
	// A few variables that each use the next twice would otherwise fill the memory.
	if p.size += len(v.Text); p.size > p.MaxInlined {
		return faultAt(0, "variables expand to more than the limit of %d bytes: use them less often", p.MaxInlined)
	}
	first := len(p.tokens)
	p.within = append(p.within, v.Name)
	err := p.parse(v.Text, t.raw)
	p.within = p.within[:len(p.within)-1]
	if len(p.within) == 0 {
		for i := first; i < len(p.tokens); i++ {
			p.tokens[i].offset = t.offset
		}
	}
	return err
}
