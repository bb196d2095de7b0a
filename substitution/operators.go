package substitution

import (
	"cmp"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
)

// operator is one in its spelling with signs. Property and index access is ".".
type operator string

func (o operator) apply(a, b Value) (Value, error) {
	switch o {
	case ".":
		return a.at(b), nil
	case "&&", "||":
		return Bool(b.truth()), nil
	case "==", "!=":
		same, err := equal(a, b)
		return Bool(same == (o == "==")), err
	case "<", "<=", ">", ">=":
		orEqual := len(o) == 2
		if a.typ == NullType || b.typ == NullType {
			return Bool(orEqual && a.typ == b.typ), nil
		}
		order, err := compare(a, b)
		return Bool(order == 0 && orEqual || order < 0 && o[0] == '<' || order > 0 && o[0] == '>'), err
	}
	x, y, err := numbers(a, b)
	if err != nil {
		return Value{}, err
	}
	return o.calculate(x, y)
}

// at is a property or an item, and null where there is none.
func (v Value) at(key Value) Value {
	name := key.String()
	if found, ok := v.Lookup(name); ok {
		return found
	}
	items, isList := v.Items()
	if isList && name == "length" {
		return Int(len(items))
	}
	if i, err := strconv.Atoi(name); err == nil && i >= 0 && i < len(items) {
		return items[i]
	}
	return Value{}
}

// truth follows EL, where the only true text is "true".
func (v Value) truth() bool {
	switch v.typ {
	case NumberType:
		n, err := v.number()
		return err != nil || n.real != 0
	case ListType, ObjectType:
		return !v.Empty()
	}
	return strings.EqualFold(v.text, "true")
}

// number is whole as long as it can be, so that large IDs and sizes stay exact.
type number struct {
	real    float64
	whole   int64
	isWhole bool
}

const notANumber misuse = "needs a number where there is something else"

func (v Value) number() (number, error) {
	if v.typ != NullType && v.typ != NumberType && v.typ != TextType {
		return number{}, notANumber
	}
	text := cmp.Or(strings.TrimSpace(v.text), "0")
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return number{float64(n), n, true}, nil
	}
	// ParseFloat alone would take Inf, NaN and hexadecimal.
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || strings.Trim(text, "0123456789+-.eE") != "" {
		return number{}, notANumber
	}
	return number{real: f}, nil
}

func numbers(a, b Value) (x, y number, err error) {
	if x, err = a.number(); err == nil {
		y, err = b.number()
	}
	return x, y, err
}

func (o operator) calculate(x, y number) (Value, error) {
	if (o == "/" || o == "%") && y.real == 0 {
		return Value{}, misuse("divides by zero")
	}
	a, b := big.NewInt(x.whole), big.NewInt(y.whole)
	whole := x.isWhole && y.isWhole && o != "/"
	var f float64
	switch o {
	case "+":
		f, a = x.real+y.real, a.Add(a, b)
	case "-":
		f, a = x.real-y.real, a.Sub(a, b)
	case "*":
		f, a = x.real*y.real, a.Mul(a, b)
	case "/":
		f = x.real / y.real
	case "%":
		if f = math.Mod(x.real, y.real); whole {
			a.Rem(a, b)
		}
	}
	format := byte('f')
	switch size := math.Abs(f); {
	case whole && a.IsInt64():
		return Int(a.Int64()), nil
	case math.IsInf(f, 0):
		return Value{}, misuse("is too large a number")
	case size == 0:
		return Int(0), nil
	case size >= 1e21 || size < 1e-6:
		format = 'e'
	}
	return Value{typ: NumberType, text: strconv.FormatFloat(f, format, -1, 64)}, nil
}

func compare(a, b Value) (int, error) {
	if a.typ != NumberType && b.typ != NumberType {
		return strings.Compare(a.String(), b.String()), nil
	}
	x, y, err := numbers(a, b)
	if x.isWhole && y.isWhole {
		return cmp.Compare(x.whole, y.whole), err
	}
	return cmp.Compare(x.real, y.real), err
}

func equal(a, b Value) (bool, error) {
	switch either := func(t Type) bool { return a.typ == t || b.typ == t }; {
	case either(NullType):
		return a.typ == b.typ, nil
	case either(BoolType) && !either(NumberType):
		return a.truth() == b.truth(), nil
	case either(NumberType), either(TextType):
		order, err := compare(a, b)
		return order == 0, err
	}
	return slices.Equal(a.AppendJSON(nil), b.AppendJSON(nil)), nil
}
