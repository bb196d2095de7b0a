package rdf

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

// jsonValue is a JSON value. A map would lose the order of an object's members,
// and all but the last of a repeated name.
type jsonValue struct {
	name  string     // in the object that holds it
	token json.Token // a scalar, or the delimiter that opens the items
	items []jsonValue
}

func (v *jsonValue) isObject() bool { return v.token == json.Delim('{') }

// each returns the items of an array, or else the value alone.
func (v *jsonValue) each() []jsonValue {
	if v.token == json.Delim('[') {
		return v.items
	}
	return []jsonValue{*v}
}

func (v *jsonValue) member(name string) *jsonValue {
	for i := range v.items {
		if v.items[i].name == name {
			return &v.items[i]
		}
	}
	return nil
}

func (v *jsonValue) text() (string, error) {
	s, ok := v.token.(string)
	if !ok {
		return "", invalid("the value of %s must be a string", v.name)
	}
	return s, nil
}

func parseJSON(data []byte, maxDepth int) (jsonValue, error) {
	// Windows tools save JSON as UTF-16, or with a byte-order mark.
	if bytes.HasPrefix(data, []byte("\xff\xfe")) || bytes.HasPrefix(data, []byte("\xfe\xff")) {
		var err error
		if data, err = unicode.UTF16(unicode.BigEndian, unicode.ExpectBOM).NewDecoder().Bytes(data); err != nil {
			return jsonValue{}, invalid("the JSON is not UTF-16: %v", err)
		}
	}
	if data = bytes.TrimPrefix(data, []byte("\ufeff")); !utf8.Valid(data) {
		return jsonValue{}, invalid("the JSON is not in UTF-8: save it in that encoding")
	}
	d := json.NewDecoder(bytes.NewReader(data))
	d.UseNumber()
	v, err := parseValue(d, 1, maxDepth)
	if err == nil {
		if _, err = d.Token(); errors.Is(err, io.EOF) {
			return v, nil
		}
		err = errors.New("there is more after the first value")
	}
	switch {
	case errors.Is(err, ErrLimit):
		return v, err
	case errors.Is(err, io.EOF):
		err = io.ErrUnexpectedEOF
	}
	return v, invalid("line %d is not JSON: %v", 1+bytes.Count(data[:d.InputOffset()], []byte("\n")), err)
}

func parseValue(d *json.Decoder, depth, maxDepth int) (v jsonValue, err error) {
	if v.token, err = d.Token(); err != nil {
		return v, err
	}
	if _, opens := v.token.(json.Delim); !opens {
		return v, nil
	}
	if depth > maxDepth {
		return v, fmt.Errorf("%w: the JSON nests deeper than the limit of %d", ErrLimit, maxDepth)
	}
	for d.More() {
		var name json.Token
		if v.isObject() {
			if name, err = d.Token(); err != nil {
				return v, err
			}
		}
		item, err := parseValue(d, depth+1, maxDepth)
		if err != nil {
			return v, err
		}
		item.name, _ = name.(string)
		v.items = append(v.items, item)
	}
	_, err = d.Token()
	return v, err
}
