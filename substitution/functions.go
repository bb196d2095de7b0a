package substitution

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// function is something that an expression may call. None has an effect.
type function struct {
	name        string
	least, most int // arguments
	call        func(c *Compiler, args []Value) (Value, error)
}

const anyNumber = 64

var functions = []function{
	{"concat", 1, anyNumber, func(c *Compiler, a []Value) (Value, error) { return c.join(a, "") }},
	{"contains", 2, 2, func(_ *Compiler, a []Value) (Value, error) {
		part := a[1].String()
		if items, isList := a[0].Items(); isList {
			return Bool(slices.ContainsFunc(items, func(item Value) bool { return item.String() == part })), nil
		}
		return Bool(strings.Contains(a[0].String(), part)), nil
	}},
	{"endsWith", 2, 2, ofTwoTexts(strings.HasSuffix)},
	{"join", 2, 2, func(c *Compiler, a []Value) (Value, error) {
		if items, isList := a[0].Items(); isList {
			return c.join(items, a[1].String())
		}
		return Text(a[0].String()), nil
	}},
	{"length", 1, 1, func(_ *Compiler, a []Value) (Value, error) {
		if items, isList := a[0].Items(); isList {
			return Int(len(items)), nil
		}
		return Int(len(a[0].Members()) + utf8.RuneCountInString(a[0].text)), nil
	}},
	{"parseJson", 1, 1, func(c *Compiler, a []Value) (Value, error) {
		value, err := ParseJSON(a[0].String(), c.MaxJSONDepth)
		if err != nil {
			return Value{}, misuse("cannot be parsed: " + err.Error())
		}
		return value, nil
	}},
	{"split", 2, 2, func(_ *Compiler, a []Value) (Value, error) {
		separators := a[1].String()
		return Texts(strings.FieldsFunc(a[0].String(), func(c rune) bool { return strings.ContainsRune(separators, c) })), nil
	}},
	{"startsWith", 2, 2, ofTwoTexts(strings.HasPrefix)},
	{"substring", 2, 3, substring},
	{"toJson", 1, 1, func(_ *Compiler, a []Value) (Value, error) { return Text(string(a[0].AppendJSON(nil))), nil }},
	{"toLowerCase", 1, 1, ofText(strings.ToLower)},
	{"toUpperCase", 1, 1, ofText(strings.ToUpper)},
	{"trim", 1, 1, ofText(strings.TrimSpace)},
}

func ofText(f func(string) string) func(*Compiler, []Value) (Value, error) {
	return func(_ *Compiler, a []Value) (Value, error) { return Text(f(a[0].String())), nil }
}

func ofTwoTexts(f func(string, string) bool) func(*Compiler, []Value) (Value, error) {
	return func(_ *Compiler, a []Value) (Value, error) { return Bool(f(a[0].String(), a[1].String())), nil }
}

func substring(_ *Compiler, a []Value) (Value, error) {
	text := []rune(a[0].String())
	from, to, err := numbers(a[1], append(a, Int(-1))[2])
	if err != nil {
		return Value{}, err
	}
	if length := float64(len(text)); to.real < 0 || to.real > length {
		to.real = length
	}
	return Text(string(text[int(min(max(from.real, 0), to.real)):int(to.real)])), nil
}

// join measures first, since a long separator multiplies.
func (c *Compiler) join(items []Value, separator string) (Value, error) {
	size := len(separator) * (len(items) - 1)
	for _, item := range items {
		size += item.Size() - len(`""`)
	}
	if size > c.MaxResult {
		return Value{}, tooLong(c.MaxResult)
	}
	return Text(join(items, separator)), nil
}

func tooLong(limit int) misuse {
	return misuse(fmt.Sprintf("makes the result longer than the limit of %d bytes", limit))
}

// meter adds up what the functions of one placeholder make. Each result is within
// the limit, but the arguments of calls within calls are all held at once.
type meter struct {
	Resolver
	made int
}

// maxResults is how many results of the largest size those functions may make.
const maxResults = 8

type call struct {
	function *function
	args     []node
	limits   *Compiler
}

func (c call) eval(r Resolver) (_ Value, err error) {
	args := make([]Value, len(c.args))
	for i, arg := range c.args {
		if args[i], err = arg.eval(r); err != nil {
			return Value{}, err
		}
	}
	value, err := c.function.call(c.limits, args)
	if err == nil && len(value.text) > c.limits.MaxResult {
		return Value{}, tooLong(c.limits.MaxResult)
	}
	m := r.(*meter)
	if m.made += value.Weight(); m.made/maxResults > c.limits.MaxResult+len(`""`) {
		return Value{}, misuse(fmt.Sprintf("takes more than %d times the limit of %d bytes to work out", maxResults, c.limits.MaxResult))
	}
	return value, err
}
