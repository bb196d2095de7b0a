package query_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/ecm/internal/query"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

var known = []query.Variable{{Name: "word", Spelled: "word"}, {Name: "n", Spelled: "n", Literal: true}}

const (
	someJSON = `{"text":"Québec","big":12345678901234567890,"items":[{"k":"a","v":1},{"k":"b'\"","v":2}],"none":null}`
	someXML  = `<r xmlns:t="urn:t"><t:p k="a">one <b>two</b></t:p><t:p k="b'&quot;">three</t:p></r>`
)

// compile reads source as XPath if it has a slash, and otherwise as jq.
func compile(source string) (*query.Query, string, error) {
	if strings.Contains(source, "/") {
		q, _, err := query.XPath(source, map[string]string{"x": "urn:t"}, known, strings.HasSuffix(source, " "))
		return q, someXML, err
	}
	q, _, err := query.JQ(source, known)
	return q, someJSON, err
}

func TestSelect(t *testing.T) {
	t.Setenv("ECM_SECRET_X", "hidden")
	values := substitution.Values{"word": `b'"`, "n": "1"}
	for source, want := range map[string]string{
		`.text`: "Québec", `.big`: "12345678901234567890", `.items[0]`: `{"k":"a","v":1}`, `.items[].v`: "1\n2",
		`.items[] | select(.k == $word).v`: "2", `.items[$n].v`: "2", `$ENV`: "{}", `env | length`: "0",
		`//x:p[1]/b`: `<b xmlns:t="urn:t">two</b>`, `//x:p[1] `: "one two", `//x:p[@k=$word]/text()`: "three", `count(//x:p)`: "2", `//x:p[$n]/@k`: "a",
		`.none`: "error: nothing in the answer matches", `.missing`: "error: nothing in the answer matches", `//missing`: "error: nothing in the answer matches",
		`.text.a`: "error: the answer does not have the shape that the query expects", `.text * 100`: "error: the query's result is larger than the limit of 200 bytes",
	} {
		q, answer, err := compile(source)
		if err != nil {
			t.Errorf("%s: %v", source, err)
			continue
		}
		result, _, err := q.Select(t.Context(), []byte(answer), values, 200)
		if err != nil {
			result = []byte("error: " + err.Error())
		}
		if string(result) != want {
			t.Errorf("%s gives %q, want %q", source, result, want)
		}
	}
}

func TestNoWayOut(t *testing.T) {
	for _, source := range []string{`input`, `input_filename`, `import "a" as a; .`, `$other`, `//a[$other]`, `document('/etc')`} {
		if _, _, err := compile(source); err == nil {
			t.Errorf("%s compiles", source)
		}
	}
}

func TestEndlessQueryStops(t *testing.T) {
	q, answer, _ := compile(`last(repeat(1))`)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, _, err := q.Select(ctx, []byte(answer), substitution.Values{}, 100); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatal(err)
	}
}

// FuzzValueStaysAValue checks that no text in a parameter changes what an XPath expression means.
func FuzzValueStaysAValue(f *testing.F) {
	for _, seed := range []string{"a", `' or '1'='1`, `"]|//*["`, "$n", "\x00", `b'"`} {
		f.Add(seed)
	}
	q, answer, _ := compile(`count(//x:p[@k=$word])`)
	f.Fuzz(func(t *testing.T, word string) {
		want := "0"
		if word == "a" || word == `b'"` {
			want = "1"
		}
		if got, _, err := q.Select(t.Context(), []byte(answer), substitution.Values{"word": word}, 100); string(got) != want {
			t.Errorf("%q matches %s times: %v", word, got, err)
		}
	})
}

func TestAComparisonIsNoAssignment(t *testing.T) {
	for _, source := range []string{`.a == "b = c"`, `.a = 1 | .a > .b`, `(.a = 1).b`, `.a != 1 and .b >= 2`, `def f: .a = 1; f.b`} {
		if query.Assigns(source) {
			t.Errorf("%s is taken for an assignment", source)
		}
	}
}

func TestSmallNodesCountAgainstTheMemoryBudget(t *testing.T) {
	for source, answer := range map[string]string{
		"length": "[" + strings.Repeat(`{"k":1},`, 10_000) + "{}]", "count(//a)": "<r>" + strings.Repeat("<a/>", 10_000) + "</r>",
	} {
		q, _, err := compile(source)
		if err != nil {
			t.Fatal(err)
		}
		budget := repository.NewMemoryBudget(1 << 20)
		other, own := budget.Open(t.Context()), budget.Open(t.Context())
		if _, _, err := q.Select(own, []byte(answer), nil, 100); err != nil || budget.Used() != 0 {
			t.Errorf("%s alone: %v, and %d bytes are still held", source, err, budget.Used())
		}
		if err := repository.ReserveMemory(other, 1); err != nil {
			t.Fatal(err)
		}
		if _, _, err := q.Select(own, []byte(answer), nil, 100); !errors.Is(err, repository.ErrUnavailable) {
			t.Errorf("%s beside other work: %v", source, err)
		}
	}
}
