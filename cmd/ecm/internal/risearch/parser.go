package risearch

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/rdf"
)

const (
	fedoraNamespace  = "info:fedora/"
	modelNamespace   = fedoraNamespace + "fedora-system:def/model#"
	viewNamespace    = fedoraNamespace + "fedora-system:def/view#"
	mulgaraNamespace = "http://mulgara.org/mulgara#"
	xsdNamespace     = "http://www.w3.org/2001/XMLSchema#"
)

// aliases are the prefixes that Fedora expands inside angle brackets, as in <dc:title>.
var aliases = map[string]string{
	"fedora": fedoraNamespace, "fedora-model": modelNamespace, "fedora-view": viewNamespace,
	"fedora-rels-ext": fedoraNamespace + "fedora-system:def/relations-external#",
	"dc":              "http://purl.org/dc/elements/1.1/", "rdf": rdf.Namespace, "mulgara": mulgaraNamespace, "xml-schema": xsdNamespace,
}

// undeclared are further prefixes that SPARQL may use without PREFIX.
var undeclared = map[string]string{"xsd": xsdNamespace, "rdfs": "http://www.w3.org/2000/01/rdf-schema#", "owl": "http://www.w3.org/2002/07/owl#"}

// parser has what the languages share. After the first fault it sees only the end of the text, so every loop ends.
type parser struct {
	text     string
	token    token
	behind   int
	err      error
	depth    int
	prefixes map[string]string
	query    Query
	// unsupported has the language's keywords and symbols that are outside the subset, and their names.
	unsupported map[string]string
	matched     []int // the variables in triple patterns
}

func newParser(text string, unsupported map[string]string) *parser {
	p := &parser{text: text, prefixes: map[string]string{}, query: Query{limit: -1}, unsupported: unsupported}
	if len(text) > MaxQueryBytes {
		p.stop(repository.Errorf(repository.ErrTooLarge, "a query holds at most %s", repository.FormatSize(MaxQueryBytes)))
	} else if !utf8.ValidString(text) {
		p.stop(repository.Errorf(repository.ErrInvalid, "the query is not UTF-8"))
	}
	p.next()
	return p
}

func (p *parser) next() (taken token) {
	if taken = p.token; p.err != nil {
		return taken
	}
	if p.token, p.behind = scan(p.text, p.behind); p.token.kind == brokenToken {
		p.fail("%s", p.token.text)
	}
	return taken
}

func (p *parser) stop(err error) {
	if p.err == nil {
		p.err, p.token = err, token{}
	}
}

func (p *parser) fail(format string, args ...any) {
	p.stop(repository.Errorf(repository.ErrInvalid, "line %d of the query: %s", 1+strings.Count(p.text[:p.token.at], "\n"), fmt.Sprintf(format, args...)))
}

func (p *parser) refuse(what string) {
	p.stop(repository.Errorf(repository.ErrUnsupported, "ecm's resource index does not offer %s", what))
}

// expected fails at the present token, by name if that begins something outside the subset.
func (p *parser) expected(what string) {
	switch feature, known := p.unsupported[strings.ToLower(p.token.text)]; {
	case known && (p.token.kind == wordToken || p.token.kind == symbolToken):
		p.refuse(cmp.Or(feature, p.token.text))
	case p.token.kind == end:
		p.fail("it ends where %s should come", what)
	default:
		p.fail("%s should come at %.30q", what, p.text[p.token.at:])
	}
}

// at reports whether a keyword or symbol comes next.
func (p *parser) at(text string) bool {
	return (p.token.kind == wordToken || p.token.kind == symbolToken) && strings.EqualFold(p.token.text, text)
}

func (p *parser) take(text string) bool {
	found := p.at(text)
	if found {
		p.next()
	}
	return found
}

func (p *parser) require(text string) {
	if !p.take(text) {
		p.expected(text)
	}
}

// descend counts one more level of nesting, until the function that it returns is called.
func (p *parser) descend() (ascend func()) {
	if p.depth++; p.depth > maxDepth {
		p.fail("it nests deeper than %d levels", maxDepth)
	}
	return func() { p.depth-- }
}

func (p *parser) finish() (*Query, error) {
	if p.token.kind != end {
		p.expected("the end")
	}
	if p.err != nil {
		return nil, p.err
	}
	return &p.query, nil
}

func (p *parser) variable(name string) slot {
	at := slices.Index(p.query.variables, name)
	if at < 0 && len(p.query.variables) == maxVariables {
		p.fail("it has more than %d variables", maxVariables)
		return slot{}
	} else if at < 0 {
		at, p.query.variables = len(p.query.variables), append(p.query.variables, name)
	}
	return slot{variable: at}
}

func (p *parser) selectVariables() {
	for p.token.kind == variableToken {
		if column := p.variable(p.next().text).variable; !slices.Contains(p.query.columns, column) {
			p.query.columns = append(p.query.columns, column)
		}
	}
}

func (p *parser) atIRI() bool { return p.token.kind == iriToken || p.token.kind == prefixedToken }

func (p *parser) iri() string {
	prefix, local, hasColon := strings.Cut(p.token.text, ":")
	namespace := aliases[prefix]
	switch {
	case !p.atIRI():
		p.expected("an IRI")
	case p.token.kind == prefixedToken:
		if namespace = cmp.Or(p.prefixes[prefix], namespace, undeclared[prefix]); namespace == "" {
			p.fail("the prefix %.30s: is not declared", prefix)
		}
	case !hasColon:
		p.fail("<%.60s> is not a whole IRI", prefix)
	case namespace == "":
		return p.next().text
	}
	p.next()
	return namespace + local
}

// graphName reads the name of the one graph there is.
func (p *parser) graphName() {
	if p.token.kind != iriToken {
		p.expected("<#ri>")
	} else if name := p.next().text; !strings.HasSuffix(name, "#ri") {
		p.refuse(fmt.Sprintf("the graph <%.60s>, only <#ri>", name))
	}
}

// term reads a variable or a constant.
func (p *parser) term() slot {
	literal := rdf.Term{Kind: rdf.Literal, Value: p.token.text}
	switch {
	case p.token.kind == variableToken:
		return p.variable(p.next().text)
	case p.atIRI():
		return slot{constant: &rdf.Term{Value: p.iri()}}
	case p.token.kind == stringToken:
		if p.next(); p.token.kind == languageToken {
			literal.Language = p.next().text
		} else if p.take("^^") {
			literal.Datatype = p.iri()
		}
	case p.token.kind == numberToken:
		if p.next(); integerSyntax.MatchString(literal.Value) {
			literal.Datatype = xsdNamespace + "integer"
		} else if literal.Datatype = xsdNamespace + "double"; decimalSyntax.MatchString(literal.Value) {
			literal.Datatype = xsdNamespace + "decimal"
		}
	case p.at("true") || p.at("false"):
		literal = *truth(strings.EqualFold(p.next().text, "true"))
	case p.token.kind == blankToken:
		p.refuse("blank nodes: use a variable")
	default:
		p.expected("a variable, an IRI or a literal")
	}
	if v := valueOf(&literal); v.class == moment && literal.Datatype == xsdNamespace+"dateTime" {
		literal = index.DateTime(v.time) // the index has one spelling for each time
	}
	return slot{constant: &literal}
}

func (p *parser) triple(subject, predicate, object slot) node {
	for _, s := range []slot{subject, predicate, object} {
		if s.constant == nil && !slices.Contains(p.matched, s.variable) {
			p.matched = append(p.matched, s.variable)
		}
	}
	switch name := predicate.constant; {
	case name == nil:
	case name.Kind != rdf.IRI:
		p.fail("the literal %.30q cannot be a predicate", name.Value)
	case !strings.HasPrefix(name.Value, mulgaraNamespace) && !strings.HasPrefix(name.Value, "http://tucana.org/tucana#"):
	case strings.HasSuffix(name.Value, "#is") && subject.constant == nil && object.constant != nil:
		return assignment{subject, object.constant}
	default:
		p.refuse(fmt.Sprintf("this use of <%.60s>: compare values with a FILTER in SPARQL", name.Value))
	}
	return &pattern{subject, predicate, object}
}

// window reads LIMIT and OFFSET, in either order.
func (p *parser) window() {
	for places := map[string]*int{"limit": &p.query.limit, "offset": &p.query.offset}; p.token.kind == wordToken; {
		keyword := strings.ToLower(p.token.text)
		if places[keyword] == nil {
			return
		}
		p.next()
		n, err := strconv.ParseUint(p.token.text, 10, 63)
		if err != nil || p.token.kind != numberToken {
			p.expected("a whole number")
		}
		p.next()
		*places[keyword] = int(min(n, 1<<29))
		delete(places, keyword)
	}
}
