package substitution_test

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	sub "github.com/dsmethods/ecm/substitution"
)

// tree resolves names to the members of an object.
type tree struct{ sub.Value }

func (t tree) Resolve(name string) (sub.Value, error) { return t.Get(name), nil }

func sample(t testing.TB) tree {
	value, err := sub.ParseJSON(`{"a":{"n":20,"s":"20","list":["x","y z"],"none":[],"odd-name":{"id":9007199254740993}},
		"b":"a&b=c/../","x.y-z":{"k":"v"},"server":"s:1","key":"hush"}`, 0)
	if err != nil {
		t.Fatal(err)
	}
	return tree{value}
}

func TestExpressions(t *testing.T) {
	for source, want := range map[string]string{
		`a.list[1]`: `"y z"`, `a['list']["0"]`: `"x"`, `a.list[2]`: `null`, `a.list[-1]`: `null`, `a.no.such[3]`: `null`,
		`a.list.length`: `2`, `x.y-z.k`: `"v"`, `a['odd-name'].id + 2`: `9007199254740995`,
		`"20" + 1`: `21`, `a.s * a.n`: `400`, `null + null`: `0`, `'' + 1`: `1`, `'1.5' + 1`: `2.5`, `a.n-1`: `19`,
		`1 + 2 * 3 - 4`: `3`, `(1 + 2) * 3`: `9`, `10 - 3 - 2`: `5`, `7 / 2`: `3.5`, `8 div 2`: `4`, `-7 mod 4`: `-3`, `7.5 % 2`: `1.5`,
		`1e3 + .5`: `1000.5`, `2E-1`: `0.2`, `- -a.s`: `20`, `9223372036854775807 * 1000`: `9.223372036854776e+21`,
		`a.s == 20`: `true`, `'20' eq '20.0'`: `false`, `20 == 20.0`: `true`, `null == ''`: `false`, `a.no == null`: `true`,
		`true == 'TRUE'`: `true`, `a.list ne a.list`: `false`, `a.list == 'x,y z'`: `true`,
		`'10' < '9'`: `true`, `'10' lt 9`: `false`, `2 >= 2`: `true`, `2 gt 2`: `false`, `null < 1`: `false`, `null le null`: `true`,
		`true && 'true'`: `true`, `'yes' or false`: `false`, `not 0`: `true`, `false and 1 / 0`: `false`, `true || 1 / 0`: `true`,
		`true or false and false`: `true`, `empty a.none && empty '' && empty a.no`: `true`, `empty 0`: `false`, `!empty a`: `true`,
		`a.n > 1 ? 'many' : 1 / 0`: `"many"`, `false ? 1 : true ? 2 : 3`: `2`, `'it\'s } "so"'`: `"it's } \"so\""`,
		`length(a.list) + fn:length('é') + length(x.y-z)`: `4`, `join(split('a, b', ', '), '|')`: `"a|b"`,
		`concat(toUpperCase('é'), trim(' 1 '), toLowerCase('X'))`: `"É1x"`, `substring('héllo', 1, 3)`: `"él"`,
		`substring('abc', 1)`: `"bc"`, `substring('abc', 9, 2)`: `""`, `contains(a.list, 'y')`: `false`, `contains(b, '=')`: `true`,
		`startsWith(b, 'a&') and endsWith(b, '/')`: `true`, `os:parseJson('[1]')[0]`: `1`, `toJson(a.list)`: `"[\"x\",\"y z\"]"`,
		`concat(words, '!', base)`: `"two words! http://s:1/api"`,
	} {
		value, err := compile(t, "${"+source+"}", sub.Plain).Evaluate(sample(t))
		if got := string(value.AppendJSON(nil)); got != want || err != nil {
			t.Errorf("%s: got %s, %v; want %s", source, got, err, want)
		}
	}
}

func TestResultsAreData(t *testing.T) {
	for place, c := range map[sub.Place][2]string{
		sub.URL:   {"http://h/${trim(b)}?l=${a.list}&v=${true ? b : ''}", "http://h/a%26b%3Dc%2F..%2F?l=x%2Cy%20z&v=a%26b%3Dc%2F..%2F"},
		sub.JSON:  {`[${a.list},"${x.y-z}",${a.no},${a.n + 1}]`, `[["x","y z"],"{\"k\":\"v\"}",null,21]`},
		sub.XML:   {`<e>${concat('<', b)}${raw(concat('<', 'i/>'))}</e>`, `<e>&lt;a&amp;b=c/../<i/></e>`},
		sub.Plain: {`${'$${b}'}`, `$${b}`},
	} {
		if got, err := compile(t, c[0], place).Render(sample(t)); got != c[1] || err != nil {
			t.Errorf("%s: got %s, %v", c[0], got, err)
		}
	}
}

func TestExpressionsThatAreRefused(t *testing.T) {
	for source, want := range map[string]string{
		"${a +}": "a value at its end", "${a b}": `an operator before "b"`, "${(a}": "write )", "${a[1}": "write ]", "${a.}": "property's name",
		"${a ? 1}": "write :", "${'a}": "never closed", "${1x}": "not a number", "${a = 1}": "an operator", "${trim()}": "0 arguments",
		"${exec(a)}": "no function exec", "${a.trim()}": "an operator", "${1 + raw(a)}": "whole expression", "${1 + nope.x}": `unknown variable "nope"`,
		"${trim(ping)}": "defined by itself", "http://${trim(server)}/": "could choose", "http://h/${trim(hidden)}": "keep secrets out",
	} {
		place := sub.Plain
		if strings.HasPrefix(source, "http") {
			place = sub.RedirectURL
		}
		if _, err := compiler(inlines).Compile(source, place); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}

func TestFailedExpressionsShowNoTextOrData(t *testing.T) {
	for _, source := range []string{"b + 'private'", "a.n / 0", "a.n % '0'", "b > 1", "'NaN' + 1", "1e308 * 10", "parseJson(b)", "key + 1"} {
		_, err := compile(t, "${"+source+"}", sub.Plain).Render(sample(t))
		_, blamed := errors.AsType[*sub.ValueError](err)
		if err == nil || blamed == (source == "key + 1") || strings.Contains(err.Error(), "private") || strings.Contains(err.Error(), "a&b") || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: got %v", source, err)
		}
	}
}

func TestExpressionLimits(t *testing.T) {
	nest := func(open, end string) func(int) error {
		return func(n int) error {
			_, err := compiler(nil).Compile("${"+strings.Repeat(open, n)+"a"+strings.Repeat(end, n)+"}", sub.Plain)
			return err
		}
	}
	result := func(source string) func(int) error {
		return func(n int) error {
			c := compiler(nil)
			c.MaxResult = 64
			template, _ := c.Compile(source, sub.Plain)
			_, err := template.Render(sub.Values{"a": strings.Repeat("x", n-1)})
			return err
		}
	}
	for name, try := range map[string]func(int) error{
		"brackets": nest("(", ")"), "signs": nest("!", ""), "indexes": nest("a[", "]"), "calls": nest("trim(", ")"), "conditions": nest("a?1:", ""),
		"result": result("x${a}"), "function": result("${length(concat(a, 'x'))}"),
		"JSON": func(n int) error {
			_, err := sub.ParseJSON(strings.Repeat("[", n)+strings.Repeat("]", n), 64)
			return err
		},
	} {
		if within, past := try(64), try(65); within != nil || past == nil || !strings.Contains(past.Error(), "limit of 64") {
			t.Errorf("%s: %v within the limit, %v past it", name, within, past)
		}
	}
	if got, err := compile(t, "${0"+strings.Repeat("+1", 50_000)+"}", sub.Plain).Render(nil); got != "50000" {
		t.Errorf("a long sum is not a deep one: got %s, %v", got, err)
	}
}

func TestFunctionsMakeOnlySoMuch(t *testing.T) {
	c := sub.Compiler{Open: true, MaxResult: 100}
	nested := func(n int) string { return strings.Repeat("trim(", n) + "v" + strings.Repeat(")", n) }
	for source, refused := range map[string]bool{
		nested(8): false, nested(9): true,
		"split(v, ',')[0]": false, "split(v, ',')[0] == split(v, ',')[1]": true, // 50 items count as 800 bytes
	} {
		template, err := c.Compile("${"+source+"}", sub.Plain)
		if err != nil {
			t.Fatal(err)
		}
		for range 2 { // each rendering starts anew
			if _, err := template.Render(sub.Values{"v": strings.Repeat("a,", 50)}); (err != nil) != refused || refused && !strings.Contains(err.Error(), "8 times the limit") {
				t.Errorf("%s: %v", source, err)
			}
		}
	}
}

func TestExtendedValues(t *testing.T) {
	page := sub.Value{}.With("n", sub.Int(1)).Extend(sub.Texts([]string{"p", "q"}), sub.Value{}.With("n", sub.Int(2)).With("more", sub.Int(3)))
	got, err := compile(t, "${a} ${a.n} ${a.more} ${a[1]} ${length(a)}", sub.Plain).Render(tree{sub.Value{}.With("a", page)})
	if want := `{"n":1} 1 3 q 2`; got != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func FuzzExpression(f *testing.F) {
	for _, seed := range []string{"a.list[a.n - 19]", "empty b ? 'x' : substring(b, 1, -1)", "1e+3 % .5 lt 2", `raw("}\"")`, "join(split(base, '/'), words)"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, source string) {
		template, err := compiler(inlines).Compile("${"+source+"}", sub.Plain)
		if err != nil {
			return
		}
		if value, err := template.Evaluate(sample(t)); err == nil && !json.Valid(value.AppendJSON(nil)) {
			t.Errorf("%s gives %s", source, value.AppendJSON(nil))
		}
	})
}

func FuzzParseJSON(f *testing.F) {
	for _, seed := range []string{`{"a":[1,-2.5e3,true,null,{}],"a":"\"\u00e9\\"}`, ` "x" `, `[`, `1`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		value, err := sub.ParseJSON(text, 0)
		var want, got any
		if json.Unmarshal([]byte(text), &want) != nil || errors.Is(err, sub.ErrTooDeep) || !utf8.ValidString(text) {
			return
		}
		if again := json.Unmarshal(value.AppendJSON(nil), &got); err != nil || again != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s came back as %s, %v", text, value.AppendJSON(nil), err)
		}
	})
}
