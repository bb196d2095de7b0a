package risearch

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository/rdf"
)

const arithmetic = "arithmetic or property paths"

var outsideSPARQL = map[string]string{
	"ask": "", "construct": "", "describe": "", "insert": "", "delete": "", "base": "", "named": "FROM NAMED", "graph": "", "service": "",
	"minus": "", "bind": "", "values": "", "group": "GROUP BY", "having": "", "exists": "", "not": "NOT EXISTS or NOT IN", "in": "",
	"select": "subqueries", "[": "blank nodes: use a variable",
	"+": arithmetic, "-": arithmetic, "*": arithmetic, "/": arithmetic, "|": "property paths", "^": "property paths", "?": "property paths",
}

// ParseSPARQL reads a SELECT query.
func ParseSPARQL(text string) (*Query, error) {
	p := newParser(text, outsideSPARQL)
	for p.take("prefix") {
		prefix, isPrefix := strings.CutSuffix(p.token.text, ":")
		if p.token.kind != prefixedToken || !isPrefix {
			p.expected("a prefix such as dc:")
		}
		p.next()
		p.prefixes[prefix] = p.iri()
	}
	p.require("SELECT")
	p.query.Distinct = p.take("distinct") || p.take("reduced")
	all := p.take("*")
	if !all {
		p.selectVariables()
	}
	if p.at("(") || p.at("count") {
		p.refuse("aggregates or expressions in SELECT: count rows with format=count")
	} else if !all && p.query.columns == nil {
		p.expected("a variable or *")
	}
	for p.take("from") {
		p.graphName()
	}
	p.take("where")
	if p.query.where = filter(p.group()); all {
		p.query.columns = p.matched
	}
	if p.take("order") {
		p.require("BY")
		for more := true; more; more = p.token.kind != end && !p.at("limit") && !p.at("offset") {
			key := orderKey{descending: !p.take("asc") && p.take("desc")}
			key.expression = p.primary()
			p.query.order = append(p.query.order, key)
		}
	}
	p.window()
	return p.finish()
}

// group reads { … }. It is as lenient about full stops and semicolons as the queries that Islandora sends need.
func (p *parser) group() (node, []expression) {
	defer p.descend()()
	parts := join{}
	var conditions []expression
	for p.require("{"); p.err == nil && !p.take("}"); {
		switch {
		case p.take("."):
		case p.take("filter"):
			conditions = append(conditions, p.primary())
		case p.take("optional"):
			right, rightConditions := p.group()
			parts = join{optional(parts, right, rightConditions)}
		case p.at("{"):
			branches := union{filter(p.group())}
			for p.take("union") {
				branches = append(branches, filter(p.group()))
			}
			if len(branches) == 1 {
				parts = parts.with(branches[0])
			} else {
				parts = parts.with(branches)
			}
		default:
			parts = append(parts, p.triples()...)
		}
	}
	return parts, conditions
}

// triples reads a subject with its predicates and objects.
func (p *parser) triples() (patterns []node) {
	subject := p.term()
	for more := true; more; {
		predicate := slot{constant: &rdf.Term{Value: rdf.Namespace + "type"}}
		if p.at("(") || p.at("!") {
			p.refuse("property paths")
		} else if !p.take("a") {
			predicate = p.term()
		}
		for another := true; another; another = p.take(",") {
			if p.at("(") {
				p.refuse("RDF lists")
			}
			patterns = append(patterns, p.triple(subject, predicate, p.term()))
		}
		for more = false; p.take(";"); {
			more = p.atIRI() || p.token.kind == variableToken || p.at("a")
		}
	}
	return patterns
}

func (p *parser) expression() expression {
	defer p.descend()()
	var alternatives []expression
	for more := true; more; more = p.take("||") {
		conditions := []expression{p.comparison()}
		for p.take("&&") {
			conditions = append(conditions, p.comparison())
		}
		alternatives = append(alternatives, connective(false, conditions))
	}
	if p.token.kind == numberToken && strings.ContainsAny(p.token.text[:1], "+-") {
		p.refuse(arithmetic)
	}
	return connective(true, alternatives)
}

func (p *parser) comparison() expression {
	left := p.negation()
	if !slices.ContainsFunc([]string{"=", "!=", "<", "<=", ">", ">="}, p.at) {
		return left
	}
	operator := p.next().text
	right := p.negation()
	return func(r Row) *rdf.Term { return compare(operator, left(r), right(r)) }
}

func (p *parser) negation() expression {
	if p.take("!") {
		return applied(not, p.primary())
	}
	return p.primary()
}

func applied(function func(*rdf.Term) *rdf.Term, argument expression) expression {
	return func(r Row) *rdf.Term {
		if term := argument(r); term != nil {
			return function(term)
		}
		return nil
	}
}

func (p *parser) bracketed() expression {
	p.require("(")
	inner := p.expression()
	p.require(")")
	return inner
}

func (p *parser) primary() expression {
	if p.at("(") {
		return p.bracketed()
	} else if p.token.kind == wordToken && !p.at("true") && !p.at("false") {
		return p.call()
	}
	isIRI, term := p.atIRI(), p.term()
	if !isIRI || !p.at("(") {
		return term.in
	}
	convert := cast(term.constant.Value)
	if convert == nil {
		p.refuse(fmt.Sprintf("the function <%.80s>", term.constant.Value))
	}
	return applied(convert, p.bracketed())
}

func (p *parser) call() expression {
	name := strings.ToLower(p.token.text)
	if _, outside := p.unsupported[name]; outside {
		p.expected("an expression")
	}
	spelled := p.next().text
	if unary := unaryFunctions[name]; unary != nil {
		return applied(unary, p.bracketed())
	}
	p.require("(")
	defer p.require(")")
	switch binary := binaryFunctions[name]; {
	case name == "bound":
		if p.token.kind != variableToken {
			p.expected("a variable")
		}
		variable := p.term()
		return func(r Row) *rdf.Term { return truth(variable.in(r) != nil) }
	case name == "regex":
		return p.regex()
	case binary != nil:
		first := p.expression()
		p.require(",")
		second := p.expression()
		return func(r Row) *rdf.Term {
			if a, b := first(r), second(r); a != nil && b != nil {
				return binary(a, b)
			}
			return nil
		}
	}
	p.refuse(fmt.Sprintf("the function %.40s", spelled))
	return nil
}

// regex reads the arguments of regex().
func (p *parser) regex() expression {
	subject := p.expression()
	constant := func() string {
		if p.token.kind != stringToken {
			p.refuse("a regex whose pattern or flags are not written as strings")
		}
		return p.next().text
	}
	p.require(",")
	source, flags := constant(), ""
	if p.take(",") {
		flags = constant()
	}
	if strings.Trim(flags, "ims") != "" {
		p.refuse(fmt.Sprintf("the regex flags %.10q, only i, m and s", flags))
	}
	compiled, err := regexp.Compile("(?" + flags + ")" + source)
	if err != nil {
		p.refuse(fmt.Sprintf("this regex (%.200v)", err))
	}
	return applied(func(t *rdf.Term) *rdf.Term { return onlyIf(isText(t), truth(compiled.MatchString(t.Value))) }, subject)
}
