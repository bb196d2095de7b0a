package risearch

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/rdf"
)

// expression gives its value in a row. Nil is SPARQL's error, which fails a FILTER but not the query.
type expression func(Row) *rdf.Term

func allHold(conditions []expression, r Row) bool {
	return !slices.ContainsFunc(conditions, func(condition expression) bool {
		holds, _ := effectiveBoolean(condition(r))
		return !holds
	})
}

// connective is || where decisive is true, and && where it is false. A decisive operand outweighs an error.
func connective(decisive bool, operands []expression) expression {
	if len(operands) == 1 {
		return operands[0]
	}
	return func(r Row) *rdf.Term {
		result := truth(!decisive)
		for _, operand := range operands {
			if holds, known := effectiveBoolean(operand(r)); !known {
				result = nil
			} else if holds == decisive {
				return truth(decisive)
			}
		}
		return result
	}
}

func not(term *rdf.Term) *rdf.Term {
	if holds, known := effectiveBoolean(term); known {
		return truth(!holds)
	}
	return nil
}

func plain(text string) *rdf.Term { return &rdf.Term{Kind: rdf.Literal, Value: text} }

func onlyIf(defined bool, result *rdf.Term) *rdf.Term {
	if defined {
		return result
	}
	return nil
}

// unaryFunctions and binaryFunctions are named in lower case. They never get nil.
var (
	unaryFunctions = map[string]func(*rdf.Term) *rdf.Term{
		"str":       func(t *rdf.Term) *rdf.Term { return plain(t.Value) },
		"lang":      func(t *rdf.Term) *rdf.Term { return onlyIf(t.Kind == rdf.Literal, plain(t.Language)) },
		"datatype":  datatype,
		"isiri":     func(t *rdf.Term) *rdf.Term { return truth(t.Kind == rdf.IRI) },
		"isuri":     func(t *rdf.Term) *rdf.Term { return truth(t.Kind == rdf.IRI) },
		"isblank":   func(t *rdf.Term) *rdf.Term { return truth(t.Kind == rdf.Blank) },
		"isliteral": func(t *rdf.Term) *rdf.Term { return truth(t.Kind == rdf.Literal) },
		"lcase":     changeText(strings.ToLower),
		"ucase":     changeText(strings.ToUpper),
	}
	binaryFunctions = map[string]func(a, b *rdf.Term) *rdf.Term{
		"sameterm":    func(a, b *rdf.Term) *rdf.Term { return truth(*a == *b) },
		"contains":    testText(strings.Contains),
		"strstarts":   testText(strings.HasPrefix),
		"strends":     testText(strings.HasSuffix),
		"langmatches": testText(languageMatches),
	}
)

func datatype(t *rdf.Term) *rdf.Term {
	if t.Language != "" {
		return &rdf.Term{Value: rdf.Namespace + "langString"}
	}
	return onlyIf(t.Kind == rdf.Literal, &rdf.Term{Value: cmp.Or(t.Datatype, xsdNamespace+"string")})
}

func changeText(change func(string) string) func(*rdf.Term) *rdf.Term {
	return func(t *rdf.Term) *rdf.Term {
		changed := *t
		changed.Value = change(t.Value)
		return onlyIf(isText(t), &changed)
	}
}

func testText(test func(text, part string) bool) func(a, b *rdf.Term) *rdf.Term {
	return func(a, b *rdf.Term) *rdf.Term {
		return onlyIf(isText(a) && isText(b) && (b.Language == "" || b.Language == a.Language), truth(test(a.Value, b.Value)))
	}
}

func languageMatches(tag, wanted string) bool {
	return tag != "" && (wanted == "*" || strings.HasPrefix(strings.ToLower(tag)+"-", strings.ToLower(wanted)+"-"))
}

// cast returns the function that converts to a datatype, or nil if there is none.
func cast(to string) func(*rdf.Term) *rdf.Term {
	syntax := numberSyntax(to)
	switch {
	case to == xsdNamespace+"string":
		return func(t *rdf.Term) *rdf.Term { return &rdf.Term{Kind: rdf.Literal, Value: t.Value, Datatype: to} }
	case to == xsdNamespace+"dateTime":
		return func(t *rdf.Term) *rdf.Term {
			v := valueOf(&rdf.Term{Kind: t.Kind, Value: t.Value, Datatype: to})
			return onlyIf(v.class == moment, new(index.DateTime(v.time)))
		}
	case syntax == nil:
		return nil
	}
	return func(t *rdf.Term) *rdf.Term {
		v, spelling := valueOf(t), strings.TrimSpace(t.Value)
		if numeric := v.class == number || v.class == boolean; !numeric && v.class != text {
			return nil
		} else if numeric && !syntax.MatchString(spelling) {
			if syntax == integerSyntax {
				v.number = math.Trunc(v.number)
			}
			spelling = strconv.FormatFloat(v.number, 'f', -1, 64)
		}
		return onlyIf(syntax.MatchString(spelling), &rdf.Term{Kind: rdf.Literal, Value: spelling, Datatype: to})
	}
}
