package risearch

import (
	"cmp"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
)

// class is a kind of value. ORDER BY sorts the classes in this order.
type class int

const (
	unbound class = iota
	resource
	number
	moment
	boolean
	text
	otherLiteral // has a language, an unknown type, or a spelling that its type does not allow
)

// value is what a term means.
type value struct {
	class  class
	term   *rdf.Term
	number float64 // also of a boolean
	time   time.Time
}

var (
	integerTypes = []string{
		"integer", "int", "long", "short", "byte", "unsignedInt", "unsignedLong", "unsignedShort", "unsignedByte",
		"positiveInteger", "negativeInteger", "nonNegativeInteger", "nonPositiveInteger",
	}
	integerSyntax = regexp.MustCompile(`^[+-]?\d+$`)
	decimalSyntax = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)$`)
	doubleSyntax  = regexp.MustCompile(`^([+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|INF)|NaN)$`)
)

// numberSyntax returns nil for a datatype that is not a number's.
func numberSyntax(datatype string) *regexp.Regexp {
	switch name, isXSD := strings.CutPrefix(datatype, xsdNamespace); {
	case !isXSD:
		return nil
	case slices.Contains(integerTypes, name):
		return integerSyntax
	case name == "decimal":
		return decimalSyntax
	case name == "double" || name == "float":
		return doubleSyntax
	}
	return nil
}

func valueOf(term *rdf.Term) value {
	switch {
	case term == nil:
		return value{}
	case term.Kind != rdf.Literal:
		return value{class: resource, term: term}
	case term.Language == "" && (term.Datatype == "" || term.Datatype == xsdNamespace+"string"):
		return value{class: text, term: term}
	}
	spelling := strings.TrimSpace(term.Value)
	if syntax := numberSyntax(term.Datatype); syntax != nil && syntax.MatchString(spelling) {
		n, _ := strconv.ParseFloat(spelling, 64) // out of range, it is infinite
		return value{class: number, term: term, number: n}
	}
	switch strings.TrimPrefix(term.Datatype, xsdNamespace) {
	case "dateTime", "date":
		if t, err := repository.ParseTime(spelling); err == nil {
			return value{class: moment, term: term, time: t}
		}
	case "boolean":
		if at := slices.Index([]string{"false", "true", "0", "1"}, spelling); at >= 0 {
			return value{class: boolean, term: term, number: float64(at % 2)}
		}
	}
	return value{class: otherLiteral, term: term}
}

// order compares any two values, as ORDER BY does.
func (v *value) order(w *value) int {
	switch {
	case v.class != w.class || v.class == unbound:
		return cmp.Compare(v.class, w.class)
	case v.class == moment:
		return v.time.Compare(w.time)
	case v.class == number && v.number == w.number && math.Abs(v.number) >= 1<<53:
		// Long whole numbers differ in digits that a float64 does not have.
		a, exactA := new(big.Int).SetString(v.term.Value, 10)
		if b, exactB := new(big.Int).SetString(w.term.Value, 10); exactA && exactB {
			return a.Cmp(b)
		}
		return 0
	case v.class == number || v.class == boolean:
		return cmp.Compare(v.number, w.number)
	case v.class == text:
		return cmp.Compare(v.term.Value, w.term.Value)
	}
	return cmp.Or(cmp.Compare(v.term.Value, w.term.Value), cmp.Compare(v.term.Language, w.term.Language), cmp.Compare(v.term.Datatype, w.term.Datatype))
}

// compare applies =, !=, <, <=, > or >=. It returns nil, SPARQL's type error, for terms that cannot be compared so.
func compare(operator string, a, b *rdf.Term) *rdf.Term {
	v, w := valueOf(a), valueOf(b)
	equality := operator == "=" || operator == "!="
	switch {
	case a == nil || b == nil:
		return nil
	case v.class == w.class && v.class != resource && v.class != otherLiteral:
		if math.IsNaN(v.number) || math.IsNaN(w.number) {
			return truth(operator == "!=")
		} else if operator == "!=" {
			return truth(v.order(&w) != 0)
		}
		return truth(strings.Contains(operator, [...]string{"<", "=", ">"}[v.order(&w)+1]))
	case equality && (*a == *b || v.class == resource || w.class == resource || a.Language != "" || b.Language != ""):
		return truth((*a == *b) == (operator == "="))
	}
	return nil
}

var (
	trueTerm  = rdf.Term{Kind: rdf.Literal, Value: "true", Datatype: xsdNamespace + "boolean"}
	falseTerm = rdf.Term{Kind: rdf.Literal, Value: "false", Datatype: xsdNamespace + "boolean"}
)

func truth(holds bool) *rdf.Term {
	if holds {
		return &trueTerm
	}
	return &falseTerm
}

// effectiveBoolean returns what a term counts as in a FILTER, and whether it counts as anything.
func effectiveBoolean(term *rdf.Term) (holds, known bool) {
	switch v := valueOf(term); {
	case v.class == boolean || v.class == number:
		return v.number != 0 && !math.IsNaN(v.number), true
	case isText(term):
		return term.Value != "", true
	case v.class == otherLiteral:
		return false, numberSyntax(term.Datatype) != nil || term.Datatype == trueTerm.Datatype
	}
	return false, false
}

// isText is true of strings, with or without a language.
func isText(term *rdf.Term) bool {
	return term != nil && term.Kind == rdf.Literal && (term.Datatype == "" || term.Datatype == xsdNamespace+"string")
}
