package substitution

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// DefaultMaxJSONDepth is how deep JSON may nest where no limit is given.
const DefaultMaxJSONDepth = 256

// ErrTooDeep means that JSON nests past the limit.
var ErrTooDeep = errors.New("JSON is nested deeper than the limit")

// AppendJSON writes the value as JSON.
func (v Value) AppendJSON(out []byte) []byte {
	switch v.typ {
	case NullType:
		return append(out, "null"...)
	case TextType:
		return append(appendJSONText(append(out, '"'), strings.ToValidUTF8(v.text, "\uFFFD")), '"')
	case BoolType, NumberType:
		return append(out, v.text...)
	}
	brackets := "[]"
	if v.typ == ObjectType {
		brackets = "{}"
	}
	out = append(out, brackets[0])
	for i, item := range v.tree.items {
		if i > 0 {
			out = append(out, ',')
		}
		if v.typ == ObjectType {
			out = append(Text(v.tree.names[i]).AppendJSON(out), ':')
		}
		out = item.AppendJSON(out)
	}
	return append(out, brackets[1])
}

// MarshalJSON implements json.Marshaler.
func (v Value) MarshalJSON() ([]byte, error) { return v.AppendJSON(make([]byte, 0, v.Size())), nil }

// ParseJSON reads a value, keeping the order of members and the spelling of
// numbers. A maxDepth of zero is the default. Its errors show none of the text.
func ParseJSON(text string, maxDepth int) (Value, error) {
	if !json.Valid([]byte(text)) {
		return Value{}, errors.New("not JSON")
	}
	r := jsonReader{rest: text, maxDepth: cmp.Or(maxDepth, DefaultMaxJSONDepth)}
	return r.value(1)
}

// jsonReader walks text that is known to be valid.
type jsonReader struct {
	rest     string
	maxDepth int
}

func (r *jsonReader) peek() byte {
	r.rest = strings.TrimLeft(r.rest, " \t\r\n,:")
	return r.rest[0]
}

func (r *jsonReader) value(depth int) (Value, error) {
	switch r.peek() {
	case '"':
		return Text(r.text()), nil
	case '[':
		return r.composite(ListType, ']', depth)
	case '{':
		return r.composite(ObjectType, '}', depth)
	}
	word := r.rest
	if end := strings.IndexAny(word, " \t\r\n,]}"); end >= 0 {
		word = word[:end]
	}
	switch r.rest = r.rest[len(word):]; word {
	case "null":
		return Value{}, nil
	case "true", "false":
		return Bool(word == "true"), nil
	}
	return Value{typ: NumberType, text: word}, nil
}

func (r *jsonReader) composite(typ Type, end byte, depth int) (Value, error) {
	if depth > r.maxDepth {
		return Value{}, fmt.Errorf("%w of %d", ErrTooDeep, r.maxDepth)
	}
	var names []string
	var items []Value
	for r.rest = r.rest[1:]; r.peek() != end; {
		if typ == ObjectType {
			names = append(names, r.text())
		}
		item, err := r.value(depth + 1)
		if err != nil {
			return Value{}, err
		}
		items = append(items, item)
	}
	r.rest = r.rest[1:]
	return composite(typ, names, items), nil
}

func (r *jsonReader) text() string {
	end, escaped := 1, false
	for ; r.rest[end] != '"'; end++ {
		if r.rest[end] == '\\' {
			end, escaped = end+1, true
		}
	}
	quoted := r.rest[:end+1]
	if r.rest = r.rest[end+1:]; !escaped {
		return quoted[1:end]
	}
	var text string
	_ = json.Unmarshal([]byte(quoted), &text) // it is valid
	return text
}
