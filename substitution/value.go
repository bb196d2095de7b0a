package substitution

import (
	"slices"
	"strconv"
	"strings"
)

// Type is the sort of a [Value]. The types are those of JSON.
type Type uint8

// The types.
const (
	NullType Type = iota
	BoolType
	NumberType
	TextType
	ListType
	ObjectType
)

// Value is what a placeholder evaluates to. It never changes, so it is safe to
// share. The zero Value is null, and renders as empty text.
type Value struct {
	typ  Type
	text string // a number keeps its spelling, so that no digit is lost on the way through
	tree *tree
}

type tree struct {
	names       []string // of an object's items
	items       []Value
	behind      []Value // see Extend
	size, depth int
	count       int // of the values within, at any depth
}

// Member is a named value in an object.
type Member struct {
	Name  string
	Value Value
}

// Text returns the value for a piece of text.
func Text(s string) Value { return Value{typ: TextType, text: s} }

// Bool returns true or false.
func Bool(b bool) Value { return Value{typ: BoolType, text: strconv.FormatBool(b)} }

// Int returns a whole number.
func Int[T ~int | ~int64](n T) Value {
	return Value{typ: NumberType, text: strconv.FormatInt(int64(n), 10)}
}

// List returns a list, and takes items over.
func List(items ...Value) Value { return composite(ListType, nil, items) }

// Texts returns a list of texts.
func Texts[T ~string](texts []T) Value {
	items := make([]Value, len(texts))
	for i, text := range texts {
		items[i] = Text(string(text))
	}
	return List(items...)
}

// Object returns an object whose members keep their order.
func Object(members ...Member) Value {
	names, items := make([]string, len(members)), make([]Value, len(members))
	for i, m := range members {
		names[i], items[i] = m.Name, m.Value
	}
	return composite(ObjectType, names, items)
}

// With returns an object that has v's members and then one more. The zero Value has none.
func (v Value) With(name string, value Value) Value {
	return Object(append(v.Members(), Member{name, value})...)
}

func composite(typ Type, names []string, items []Value) Value {
	t := &tree{names: names, items: items, size: len("[]") + max(len(items)-1, 0), depth: 1}
	for _, item := range items {
		t.size, t.depth = t.size+item.Size(), max(t.depth, item.Depth()+1)
		if t.count++; item.tree != nil {
			t.count += item.tree.count
		}
	}
	for _, name := range names {
		t.size += len(name) + len(`"":`)
	}
	return Value{typ: typ, tree: t}
}

// Extend returns v with other values behind it, which only expressions see. A
// property that v lacks is looked for in them, and a list among them lets v be
// indexed and counted as that list. Text and JSON show v alone.
func (v Value) Extend(behind ...Value) Value {
	var t tree
	if v.tree != nil {
		t = *v.tree
	}
	t.behind = slices.Concat(behind, t.behind)
	v.tree = &t
	return v
}

// Type returns the value's type.
func (v Value) Type() Type { return v.typ }

// Size is the length of the value's JSON, not counting escapes.
func (v Value) Size() int {
	switch v.typ {
	case NullType:
		return len("null")
	case TextType:
		return len(v.text) + len(`""`)
	case ListType, ObjectType:
		return v.tree.size
	}
	return len(v.text)
}

// Weight is the value's size for limits on memory. Each value within it counts as
// 16 bytes at least, since a list of tiny items takes many times its length as JSON.
func (v Value) Weight() int {
	if v.tree == nil {
		return v.Size()
	}
	return max(v.Size(), 16*v.tree.count)
}

// Depth is how deep lists and objects nest in the value.
func (v Value) Depth() int {
	if v.tree == nil {
		return 0
	}
	return v.tree.depth
}

// Get returns a property, or null if there is none.
func (v Value) Get(name string) Value {
	found, _ := v.Lookup(name)
	return found
}

// Lookup returns a property, and whether there is one.
func (v Value) Lookup(name string) (Value, bool) {
	if v.tree == nil {
		return Value{}, false
	}
	// Of a name that JSON repeats, the last counts, as in a browser.
	for i, own := range slices.Backward(v.tree.names) {
		if own == name {
			return v.tree.items[i], true
		}
	}
	for _, behind := range v.tree.behind {
		if found, ok := behind.Lookup(name); ok {
			return found, true
		}
	}
	return Value{}, false
}

// Members returns the members of an object, and none for another value.
func (v Value) Members() []Member {
	if v.typ != ObjectType {
		return nil
	}
	members := make([]Member, len(v.tree.names), len(v.tree.names)+1)
	for i, name := range v.tree.names {
		members[i] = Member{name, v.tree.items[i]}
	}
	return members
}

// Items returns the items of a list, or of the list behind v. They must not be changed.
func (v Value) Items() (items []Value, isList bool) {
	if v.typ == ListType {
		return v.tree.items, true
	}
	if v.tree != nil {
		for _, behind := range v.tree.behind {
			if behind.typ == ListType {
				return behind.tree.items, true
			}
		}
	}
	return nil, false
}

// Empty reports whether v is null, or a text, list or object with nothing in it.
func (v Value) Empty() bool {
	if items, isList := v.Items(); isList {
		return len(items) == 0
	}
	if v.typ == ObjectType {
		return len(v.tree.items) == 0
	}
	return v.text == ""
}

// String returns the value as text: a list with commas between its items, and an object as JSON.
func (v Value) String() string {
	switch v.typ {
	case ListType:
		return join(v.tree.items, ",")
	case ObjectType:
		return string(v.AppendJSON(nil))
	}
	return v.text
}

func join(items []Value, separator string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = item.String()
	}
	return strings.Join(texts, separator)
}
