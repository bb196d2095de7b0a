package w10n

import (
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Output is the form of an answer.
type Output string

// The forms. Where none is asked for, bytes come raw and all else as JSON.
const (
	AsJSON Output = "json"
	AsHTML Output = "html"
	AsRaw  Output = "raw"
)

// Query says how an answer is wanted.
type Query struct {
	Output                     Output
	Callback                   string // a plain JavaScript identifier
	ReCache, Flatten, Traverse bool
	AsOf                       string // a time, for an older version
	Dialect                    Dialect
}

// Dialect settles what a table, or the names in a ZIP file, leave ambiguous. What is zero is found out from the file.
type Dialect struct {
	Charset   string
	Delimiter byte
	Decimal   byte // a point or a comma
	Header    int  // the line with the columns' names, or NoHeader
}

// NoHeader is the [Dialect] Header of a table that starts with its data.
const NoHeader = -1

var identifier = regexp.MustCompile(`^[A-Za-z_$][A-Za-z0-9_$]{0,127}$`)

// ParseQuery reads a URL's parameters, whose names and keywords may be in any letter case.
func ParseQuery(values url.Values) (Query, error) {
	var q Query
	for _, name := range slices.Sorted(maps.Keys(values)) {
		for _, value := range values[name] {
			if wanted := q.set(strings.ToLower(name), value); wanted != "" {
				return q, invalid("the parameter %.40q with the value %.40q is wrong: write %s", name, value, wanted)
			}
		}
	}
	if q.Callback != "" {
		if q.Output != "" && q.Output != AsJSON {
			return q, invalid("a callback goes only with output=json")
		}
		q.Output = AsJSON
	}
	return q, nil
}

// set takes one parameter, or tells what should have been written.
func (q *Query) set(name, value string) (wanted string) {
	word, ok := strings.ToLower(value), true
	flag := func(on *bool) {
		*on = word == "" || word == "true" || word == "1"
		ok, wanted = *on || word == "false" || word == "0", "it without a value"
	}
	switch name {
	case "output":
		q.Output = Output(word)
		ok, wanted = q.Output == AsJSON || q.Output == AsHTML || q.Output == AsRaw, "json, html or raw"
	case "callback":
		q.Callback = value
		ok, wanted = identifier.MatchString(value), "a plain identifier: up to 128 letters, digits, _ and $"
	case "recache":
		flag(&q.ReCache)
	case "flatten":
		flag(&q.Flatten)
	case "traverse":
		flag(&q.Traverse)
	case "asofdatetime":
		q.AsOf = value
	case "charset":
		q.Dialect.Charset = word
		ok, wanted = charset(word) != nil, "an encoding such as utf-8 or windows-1250"
	case "delimiter":
		q.Dialect.Delimiter, ok = map[string]byte{"comma": ',', "semicolon": ';', "tab": '\t', "bar": '|'}[word]
		wanted = "comma, semicolon, tab or bar"
	case "decimal":
		q.Dialect.Decimal, ok = map[string]byte{"point": '.', "comma": ','}[word]
		wanted = "point or comma"
	case "header":
		line, err := strconv.Atoi(word)
		if q.Dialect.Header = line; word == "none" {
			q.Dialect.Header = NoHeader
		}
		ok, wanted = word == "none" || err == nil && line > 0, "a line's number, or none"
	case "_": // defeats caches
	default:
		ok, wanted = false, "one of output, callback, reCache, flatten, traverse, asOfDateTime, charset, delimiter, decimal and header"
	}
	if ok {
		return ""
	}
	return wanted
}
