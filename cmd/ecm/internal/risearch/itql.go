package risearch

var outsideITQL = map[string]string{
	"walk": "", "trans": "", "exclude": "", "subquery": "", "having": "", "count": "count(): count rows with format=count",
	"alias": "", "insert": "", "delete": "", "create": "", "drop": "", "load": "", "{": "compound constraints", "[": "existential constraints",
}

// ParseITQL reads a select command of Mulgara's iTQL. Its rows are always distinct.
func ParseITQL(text string) (*Query, error) {
	p := newParser(text, outsideITQL)
	p.require("select")
	p.take("distinct")
	p.query.Distinct = true
	if p.selectVariables(); p.query.columns == nil {
		p.expected("a variable")
	} else if p.atIRI() || p.token.kind == stringToken {
		p.refuse("constants in select")
	}
	if p.take("from") {
		p.graphName()
	}
	p.require("where")
	p.query.where = p.alternatives()
	if p.take("order") {
		p.require("by")
		for more := true; more; more = p.token.kind == variableToken {
			if p.token.kind != variableToken {
				p.expected("a variable")
			}
			key := orderKey{expression: p.term().in}
			key.descending = !p.take("asc") && p.take("desc")
			p.query.order = append(p.query.order, key)
		}
	}
	p.window()
	p.take(";")
	return p.finish()
}

// alternatives reads constraints. As in Mulgara, minus binds tighter than and, and that tighter than or.
func (p *parser) alternatives() node {
	defer p.descend()()
	var branches union
	for more := true; more; more = p.take("or") {
		parts := join{}.with(p.difference())
		for p.take("and") {
			parts = parts.with(p.difference())
		}
		branches = append(branches, parts)
	}
	if len(branches) == 1 {
		return branches[0]
	}
	return branches
}

func (p *parser) difference() node {
	left := p.constraint()
	for p.take("minus") {
		right, shared := p.constraint(), false
		for _, variable := range p.matched {
			shared = shared || left.binds(variable) && right.binds(variable)
		}
		if !shared {
			p.fail("the two sides of minus share no variable: put brackets around all that comes before it")
		}
		left = minus(left, right)
	}
	return left
}

func (p *parser) constraint() node {
	if p.take("(") {
		defer p.require(")")
		return p.alternatives()
	}
	subject, predicate, object := p.term(), p.term(), p.term()
	if p.take("in") {
		p.graphName()
	}
	return p.triple(subject, predicate, object)
}
