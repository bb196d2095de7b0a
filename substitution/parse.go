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

// maxAngleName bounds the search for the > of $<name>, which keeps parsing linear.
const maxAngleName = 256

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
		inside, _, closed := strings.Cut(s[2:], "}")
		if !closed {
			return 0, faultAt(0, "${ is never closed: add }, or write $${ for a literal ${")
		}
		expr, asked, err := parseExpression(inside, p.Scope)
		if err != nil {
			return 0, err
		}
		return len(inside) + 3, p.placeholder(token{expr: expr, raw: raw || asked, offset: offset})
	case strings.HasPrefix(s, "$<"):
		if name, _, closed := strings.Cut(s[2:min(len(s), maxAngleName)], ">"); closed {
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
