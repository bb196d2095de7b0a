package pipeline

import (
	"cmp"
	"iter"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// The size of a page where count is not given, and at most.
const defaultCount, maxCount = 100, 1000

// pageProperty is behind a collection, and has its numbers for .Request. No JSON from outside can hold the name.
const pageProperty = "\xffpage"

// Get returns a parameter without the space around it. The name matches in any letter case.
func (q *Query) Get(name string) string {
	if text, found := q.Parameters[name]; found {
		return strings.TrimSpace(text)
	}
	for given, text := range q.Parameters {
		if strings.EqualFold(given, name) {
			return strings.TrimSpace(text)
		}
	}
	return ""
}

// list returns a parameter's comma-separated values, each once.
func (q *Query) list(name string) []string {
	var list []string
	seen := map[string]bool{"": true}
	for text := range strings.SplitSeq(q.Get(name), ",") {
		if text = strings.TrimSpace(text); !seen[text] {
			list, seen[text] = append(list, text), true
		}
	}
	return list
}

// PID returns the parameter pid, or else the object that the pipeline belongs to.
func (q *Query) PID() (repository.PID, error) {
	if text := cmp.Or(q.Get("pid"), string(q.Object)); text != "" {
		return repository.ParsePID(text)
	}
	return "", Errorf(http.StatusBadRequest, `there is no object to ask about: add pid="…"`)
}

func (q *Query) number(name string, fallback int) (int, error) {
	if q.Get(name) == "" {
		return fallback, nil
	}
	n, err := strconv.ParseUint(q.Get(name), 10, 30)
	if err != nil {
		return 0, Errorf(http.StatusBadRequest, "%s must be a whole number from 0 up", name)
	}
	return int(n), nil
}

// item returns one item with the fields that are asked for, and always its id.
func (q *Query) item(item substitution.Value) substitution.Value {
	if fields := q.list("fields"); len(fields) > 0 && !slices.Contains(fields, "@all") {
		item = substitution.Object(slices.DeleteFunc(item.Members(), func(m substitution.Member) bool {
			return m.Name != "id" && !slices.Contains(fields, m.Name)
		})...)
	}
	return item.Extend(substitution.Value{}.With("ids", substitution.List(item.Get("id"))))
}

// selection is the parameters that all collections share.
type selection struct {
	start, count int
	sortBy       string
	descending   bool
	filter       func(substitution.Value) bool
	since        time.Time
}

func (q *Query) selection() (s selection, err error) {
	if s.start, err = q.number("startIndex", 0); err != nil {
		return s, err
	}
	if s.count, err = q.number("count", defaultCount); err != nil {
		return s, err
	}
	order := strings.ToLower(q.Get("sortOrder"))
	if order != "" && order != "ascending" && order != "descending" {
		return s, Errorf(http.StatusBadRequest, "sortOrder must be ascending or descending")
	}
	s.count, s.sortBy, s.descending = min(s.count, maxCount), q.Get("sortBy"), order == "descending"
	if text := q.Get("updatedSince"); text != "" {
		if s.since, err = repository.ParseTime(text); err != nil {
			return s, err
		}
	}
	test, known := map[string]func(text, wanted string) bool{
		"": strings.Contains, "contains": strings.Contains, "startswith": strings.HasPrefix,
		"equals":  func(text, wanted string) bool { return text == wanted },
		"present": func(text, _ string) bool { return text != "" },
	}[strings.ToLower(q.Get("filterOp"))]
	if !known {
		return s, Errorf(http.StatusBadRequest, "filterOp must be contains, equals, startsWith or present")
	}
	by, wanted := q.Get("filterBy"), q.Get("filterValue")
	s.filter = func(item substitution.Value) bool {
		values, isList := field(item, by).Items()
		if !isList {
			values = []substitution.Value{field(item, by)}
		}
		return by == "" || slices.ContainsFunc(values, func(v substitution.Value) bool { return test(v.String(), wanted) })
	}
	return s, nil
}

func field(item substitution.Value, path string) substitution.Value {
	for name := range strings.SplitSeq(path, ".") {
		item = item.Get(name)
	}
	return item
}

func (s *selection) compare(a, b substitution.Value) int {
	if a, b = field(a, s.sortBy), field(b, s.sortBy); s.descending {
		a, b = b, a
	}
	if a.Type() == substitution.NumberType && b.Type() == substitution.NumberType {
		x, _ := strconv.ParseFloat(a.String(), 64)
		y, _ := strconv.ParseFloat(b.String(), 64)
		return cmp.Compare(x, y)
	}
	return strings.Compare(strings.ToLower(a.String()), strings.ToLower(b.String()))
}

// collection filters, sorts and pages items, as a Core Data collection. An item
// is an object with an id, and with updated if its time is known. Past
// [Limits.MaxScan] items the total is left out, and a page that could be wrong is refused.
func (q *Query) collection(items iter.Seq2[substitution.Value, error]) (value substitution.Value, err error) {
	s, err := q.selection()
	if err != nil {
		return value, err
	}
	var matches []substitution.Value
	scanned, dated := 0, true
	for item, err := range items {
		if err != nil {
			return value, err
		}
		if scanned++; scanned > q.MaxScan {
			break
		}
		if !s.since.IsZero() {
			if updated, err := repository.ParseTime(item.Get("updated").String()); err != nil {
				dated = false
			} else if updated.Before(s.since) {
				continue
			}
		}
		if s.filter(item) {
			matches = append(matches, item)
		}
	}
	if scanned <= q.MaxScan {
		value = value.With("totalResults", substitution.Int(len(matches)))
	} else if s.sortBy != "" || len(matches) < s.start+s.count {
		return value, Errorf(http.StatusRequestEntityTooLarge, "this needs a look at more than the limit of %d items: narrow the request", q.MaxScan)
	}
	if s.sortBy != "" {
		slices.SortStableFunc(matches, s.compare)
	}
	page := slices.Clone(matches[min(s.start, len(matches)):min(s.start+s.count, len(matches))])
	ids := make([]substitution.Value, len(page))
	for i, item := range page {
		page[i], ids[i] = q.item(item), item.Get("id")
	}
	value = value.With("startIndex", substitution.Int(s.start))
	numbers, list := value.With("count", substitution.Int(len(page))), substitution.List(page...)
	if q.Get("count") != "" {
		value = value.With("itemsPerPage", substitution.Int(len(page)))
	}
	if !dated {
		value = value.With("updatedSince", substitution.Bool(false))
	}
	value = value.With("entry", list)
	// The editions call the list by different names, and expressions take them all.
	aliases := substitution.Value{}.With("list", list).With("ids", substitution.List(ids...)).With(pageProperty, numbers)
	return value.Extend(list, aliases.With("result", value.Extend(list, aliases))), nil
}

// each gives a list's items to collection.
func each[T any](list []T, item func(T) substitution.Value) iter.Seq2[substitution.Value, error] {
	return func(yield func(substitution.Value, error) bool) {
		for _, t := range list {
			if !yield(item(t), nil) {
				return
			}
		}
	}
}

// record builds an item from names and texts in turn, and leaves out what is empty.
func record(pairs ...string) substitution.Value {
	var members []substitution.Member
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			members = append(members, substitution.Member{Name: pair[0], Value: substitution.Text(pair[1])})
		}
	}
	return substitution.Object(members...)
}
