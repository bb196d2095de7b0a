package w10n

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// Selector names an entity below some root, and what is wanted of it.
type Selector struct {
	Path    []string
	Data    bool   // values, not a description
	Indexer string // what stands between the brackets
}

// ParseSelector reads a selector such as "a/b/" or "a/b[0:4]", whose names are
// percent-encoded. Only a literal slash, bracket, colon or comma has a meaning,
// so encoded text can be put into one safely. "" and "/" describe the root.
func ParseSelector(text string) (Selector, error) {
	var s Selector
	names, meta := strings.CutSuffix(text, "/")
	if open := strings.LastIndexByte(text, '['); !meta && open > strings.LastIndexByte(text, '/') {
		names, s.Data, s.Indexer = text[:open], true, text[open:]
		// One that is not closed keeps its bracket, and is refused when the shape can be told.
		if strings.HasSuffix(text, "]") {
			s.Indexer = text[open+1 : len(text)-1]
		}
	} else if !meta && text != "" {
		return s, invalid("%.200q must end with / for a description, or with [] or an indexer such as [0:4] for data", text)
	}
	if names == "" {
		return s, nil
	}
	for escaped := range strings.SplitSeq(strings.TrimPrefix(names, "/"), "/") {
		name, err := url.PathUnescape(escaped)
		if err != nil {
			return s, invalid("the name %.80q has a %% that starts no escape: write it as %%25", escaped)
		}
		s.Path = append(s.Path, name)
	}
	return s, nil
}

// ParsePath is [ParseSelector] for a URL's path, in which clients may have encoded the indexer too.
func ParsePath(escaped string) (Selector, error) {
	at := strings.LastIndexByte(escaped, '/') + 1
	last, err := url.PathUnescape(escaped[at:])
	if open := strings.LastIndexByte(last, '['); err == nil && open >= 0 {
		s, err := ParseSelector(escaped[:at] + url.PathEscape(last[:open]) + "[]")
		if s.Indexer = last[open:]; strings.HasSuffix(last, "]") {
			s.Indexer = last[open+1 : len(last)-1]
		}
		return s, err
	}
	return ParseSelector(escaped)
}

// String writes the selector as it stands in a URL, behind the root.
func (s Selector) String() string {
	var text strings.Builder
	for _, name := range s.Path {
		text.WriteString("/" + url.PathEscape(name))
	}
	if s.Data {
		return text.String() + "[" + s.Indexer + "]"
	}
	return text.String() + "/"
}

// Check finds the faults of an indexer that do not depend on the leaf.
func (s Selector) Check() error {
	for text := range strings.SplitSeq(s.Indexer, ",") {
		if _, fault := parseRange(text, 1<<62); fault != "" {
			return invalid("the indexer [%.80s] is wrong: %s", s.Indexer, fault)
		}
	}
	return nil
}

// span is the indices chosen in one dimension.
type span struct{ start, count, step, extent int64 }

func (s span) has(i int64) bool {
	return i >= s.start && (i-s.start)%s.step == 0 && (i-s.start)/s.step < s.count
}

// past reports whether no index from i on is chosen.
func (s span) past(i int64) bool { return s.count == 0 || i > s.start+(s.count-1)*s.step }

// slab has a span for each dimension. A single value counts as an array of one.
type slab []span

func (s slab) shape() []int64 {
	shape := make([]int64, len(s))
	for i := range s {
		shape[i] = s[i].count
	}
	return shape
}

func (s slab) whole() bool {
	return !slices.ContainsFunc(s, func(s span) bool { return s.count != s.extent })
}

func product(shape []int64) int64 {
	n := int64(1)
	for _, length := range shape {
		n *= length
	}
	return n
}

func parseIndexer(indexer string, leaf *Entity) (slab, error) {
	extent := leaf.Extent
	if len(extent) == 0 {
		extent = []int64{1}
	}
	if n := strings.Count(indexer, ",") + 1; n > len(extent) {
		return nil, badIndexer(leaf, indexer, fmt.Sprintf("it has %d ranges, one for each dimension at most", n))
	}
	s, rest := make(slab, len(extent)), indexer
	for i := range s {
		var text, fault string
		text, rest, _ = strings.Cut(rest, ",")
		if s[i], fault = parseRange(text, extent[i]); fault != "" {
			return nil, badIndexer(leaf, indexer, fault)
		}
	}
	return s, nil
}

func parseRange(text string, extent int64) (_ span, fault string) {
	parts := strings.SplitN(text, ":", 4)
	if len(parts) > 3 {
		return span{}, "a range is start:stop:step"
	}
	numbers := [3]int64{0, extent, 1}
	for i, part := range parts {
		if part = strings.TrimSpace(part); part == "" {
			continue
		}
		n, err := strconv.ParseUint(part, 10, 62)
		if err != nil {
			return span{}, fmt.Sprintf("%.40q is not a whole number from 0 up, in a range start:stop:step", part)
		}
		if numbers[i] = int64(n); len(parts) == 1 {
			numbers[1] = numbers[0] + 1
		}
	}
	switch start, stop, step := numbers[0], numbers[1], numbers[2]; {
	case step == 0:
		return span{}, "a step cannot be 0"
	case stop > extent || start > extent:
		return span{}, fmt.Sprintf("%s reaches past the length %d", strings.TrimSpace(text), extent)
	case start > stop:
		return span{}, fmt.Sprintf("the start %d is behind the stop %d", start, stop)
	default:
		step = min(step, max(stop-start, 1)) // so that no product with it overflows
		return span{start, (stop - start + step - 1) / step, step, extent}, ""
	}
}

func badIndexer(leaf *Entity, indexer, fault string) error {
	return invalid("the indexer [%.80s] does not fit %.80q, whose shape is %s: %s", indexer, leaf.Name, FormatShape(leaf.Extent), fault)
}

// FormatShape writes lengths as a JSON array.
func FormatShape(shape []int64) string { return strings.ReplaceAll(fmt.Sprint(shape), " ", ",") }
