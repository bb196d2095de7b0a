package substitution_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	sub "github.com/dsmethods/ecm/substitution"
)

func compiler(inline map[string]string) sub.Compiler {
	kinds := map[string]sub.Kind{"a": sub.Data, "b": sub.Data, "x.y-z": sub.Data, "server": sub.Server, "loc": sub.Location, "key": sub.Secret}
	return sub.Compiler{Scope: func(name string) (sub.Variable, bool) {
		if text, found := inline[name]; found {
			return sub.Variable{Name: name, Kind: sub.Inline, Text: text}, true
		}
		kind, known := kinds[strings.ToLower(name)]
		return sub.Variable{Name: strings.ToLower(name), Kind: kind}, known
	}}
}

var inlines = map[string]string{
	"base": " http://${server}/api", "words": "two words", "query": "?q=${a}", "hidden": "${key}", "open": "<![CD",
	"ping": "${pong}", "pong": "${ping}", "typo": "${nope}",
}

func compile(t interface{ Fatalf(string, ...any) }, source string, place sub.Place) *sub.Template {
	template, err := compiler(inlines).Compile(source, place)
	if err != nil {
		t.Fatalf("%s: %v", source, err)
	}
	return template
}

func TestRender(t *testing.T) {
	for _, c := range []struct {
		place           sub.Place
		source, a, want string
	}{
		{sub.Plain, "$ $$ $${a} ${ A } $<a> $<nope> $<a ${x.y-z}$", "${b}", "$ $$ ${a} ${b} ${b} $<nope> $<a dots$"},
		{sub.URL, "http://h/${a}?q=${a}#${a}", "a/b c:é&?#%+", "http://h/a%2Fb%20c:%C3%A9%26%3F%23%25%2B?q=a%2Fb%20c%3A%C3%A9%26%3F%23%25%2B#a%2Fb%20c%3A%C3%A9%26%3F%23%25%2B"},
		{sub.URL, " ht tp://h/é|\n\t x?q=\n ${a}%20", "1", "http://h/%C3%A9%7Cx?q=1%20"},
		{sub.URL, "${base}/${words}${query}", "&", "http://s:1/api/two%20words?q=%26"},
		{sub.URL, "https://${a}:${key}@[::1]:8/", "@e/:", "https://%40e%2F%3A:k%22@[::1]:8/"},
		{sub.URL, "http://h?u=${loc}&s=${server}&d=${a}", "..", "http://h?u=http%3A%2F%2Fl%2Fp&s=s%3A1&d=.."},
		{sub.URL, "http://h/../${a}/${a}.x", "...", "http://h/../.../....x"},
		{sub.URL, "http://h/${a}", "%2e%2e", "http://h/%252e%252e"},
		{sub.Header, "Bearer\n${a} ", `é "x"`, `Bearer é "x"`},
		{sub.DownloadName, "d/${a}.txt", "..\\é/\n\u202e", "d_.._é___.txt"},
		{sub.DownloadName, "${a}", "..", "_"},
		{sub.Form, "q=${a}&r=${raw(a)}", "a b&c", "q=a+b%26c&r=a b&c"},
		{sub.JSON, `{"s\"":"${a}","v":${a}}`, "-1.5e3", `{"s\"":"-1.5e3","v":-1.5e3}`},
		{sub.JSON, `["\\${a}",${a}]`, `1,"x"`, `["\\1,\"x\"","1,\"x\""]`},
		{sub.JSON, `[${a},${b}]`, "007", `["007",""]`},
		{sub.JSON, `[${a},${raw(a)}]`, "null", `["null",null]`},
		{sub.XML, `<?xml version="1.0"?><!-- ' --><e t='>${a}'>&amp;${a}</e>`, "<'\n", "<?xml version=\"1.0\"?><!-- ' --><e t='>&lt;&#39;&#xA;'>&amp;&lt;&#39;\n</e>"},
		{sub.XML, `<e>${open}ATA[${a}]]>${a}</e>`, "<&", `<e><![CDATA[<&]]>&lt;&amp;</e>`},
		{sub.XML, `<${raw(a)}>${raw(query)}`, "<", `<<>?q=<`},
	} {
		got, err := compile(t, c.source, c.place).Render(sub.Values{"a": c.a, "x.y-z": "dots", "server": "s:1", "loc": "http://l/p", "key": `k"`})
		if got != c.want || err != nil {
			t.Errorf("%s:\n got %s, %v\nwant %s", c.source, got, err, c.want)
		}
	}
}

func TestLocationStartsURL(t *testing.T) {
	for _, c := range [][3]string{
		{"${loc}", "http://h/a b?x=1#f", "http://h/a%20b?x=1#f"},
		{"${loc}/b?y=${a}", "http://h/a/?x=1#f", "http://h/a/b?x=1&y=.e%2F#f"},
		{"${loc}&y=${a}", "http://h/a", "http://h/a?y=.e%2F"},
		{"${loc}?y#g", "http://h/a?#f", "http://h/a?y#g"},
		{"${loc}${a}", "http://h", "http://h/.e%2F"},
		{"${loc}@other", "http://h:1", "http://h:1/@other"},
		{"${loc}.jpg", "HTTPS://h/a?x=1", "HTTPS://h/a.jpg?x=1"},
	} {
		template := compile(t, c[0], sub.RedirectURL)
		if got, err := template.Render(sub.Values{"loc": c[1], "a": ".e/"}); got != c[2] || err != nil || !template.HostFromData() {
			t.Errorf("%q: got %s, %v", c, got, err)
		}
	}
}

func TestValuesThatAreRefused(t *testing.T) {
	for _, c := range []struct {
		place  sub.Place
		source string
		values sub.Values
	}{
		{sub.URL, "http://h/${a}/x", sub.Values{"a": "."}},
		{sub.URL, "http://h/${a}?q", sub.Values{"a": ".."}},
		{sub.URL, "http://h/${a}${b}", sub.Values{"a": ".", "b": "."}},
		{sub.URL, "http://h/${a}.${b}/", nil},
		{sub.URL, "http://h/%2E${a}", sub.Values{"a": "."}},
		{sub.URL, "http://h/${a};v=1/", sub.Values{"a": ".."}},
		{sub.URL, "${loc}/${a}", sub.Values{"loc": "http://h/x", "a": ".."}},
		{sub.URL, "${loc}", nil},
		{sub.URL, "${loc}", sub.Values{"loc": "file:///x"}},
		{sub.URL, "${loc}", sub.Values{"loc": "http:///x"}},
		{sub.RedirectURL, "${loc}", sub.Values{"loc": "http://h/#\r\nA: b"}},
		{sub.Header, "${a}", sub.Values{"a": "x\r\nA: b"}},
		{sub.Header, "${a}", sub.Values{"a": "\x7f"}},
		{sub.XML, "<e>${a}</e>", sub.Values{"a": "\x00"}},
		{sub.XML, "<e>${a}</e>", sub.Values{"a": "\xff"}},
		{sub.JSON, "[${a}]", sub.Values{"a": "\xff"}},
	} {
		got, err := compile(t, c.source, c.place).Render(c.values)
		if _, ok := errors.AsType[*sub.ValueError](err); !ok || got != "" {
			t.Errorf("%s with %q: got %q, %v", c.source, c.values, got, err)
		}
	}
}

func TestBadConfigurationIsNoValueError(t *testing.T) {
	for source, place := range map[string]sub.Place{"${key}": sub.Header, "http://${server}/": sub.URL} {
		_, err := compile(t, source, place).Render(sub.Values{"key": "hush\n", "server": "hush/x"})
		if _, blamed := errors.AsType[*sub.ValueError](err); err == nil || blamed || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: got %v", source, err)
		}
	}
}

func TestCompileErrors(t *testing.T) {
	for _, c := range []struct {
		place  sub.Place
		source string
		offset int
		want   string
	}{
		{sub.Plain, "x ${a", 2, "never closed"},
		{sub.Plain, "${ }", 0, "empty"},
		{sub.Plain, "${f(a)}", 0, "cannot be read"},
		{sub.Plain, "xx${typo}", 2, `unknown variable "nope"`},
		{sub.Plain, "x${ping}", 1, "ping > pong > ping"},
		{sub.URL, "", 0, "must start with http"},
		{sub.URL, "ftp://h/", 0, "must start with http"},
		{sub.URL, "/x?u=http://h/", 0, "must start with http"},
		{sub.URL, "${server}/x", 0, "must start with http"},
		{sub.URL, "http:///x", 0, "host is not valid"},
		{sub.URL, "http://h:65536/", 0, "host is not valid"},
		{sub.URL, "http://${server}:80/", 0, "host is not valid"},
		{sub.URL, "${a}", 0, "could choose"},
		{sub.URL, "${a}://u@h/", 0, "could choose"},
		{sub.URL, "http://h${a}", 8, "could choose"},
		{sub.URL, "http://${server}${a}/", 16, "could choose"},
		{sub.URL, "http://h:${a}/", 9, "could choose"},
		{sub.URL, "http://u@${a}.h/", 9, "could choose"},
		{sub.URL, "http://${a}/@h", 7, "could choose"},
		{sub.URL, "http://${key}/", 7, "could choose"},
		{sub.URL, "http://${loc}/", 7, "could choose"},
		{sub.URL, "http://h/%2${a}", 0, "%25"},
		{sub.URL, "http://h/${raw(a)}", 9, "only in a text body"},
		{sub.RedirectURL, "http://h/${hidden}", 9, "keep secrets out"},
		{sub.DownloadName, "$<key>", 0, "keep secrets out"},
		{sub.Header, "a\x7f", 0, "control character"},
		{sub.XML, "<${a}/>", 1, "inside an XML tag"},
		{sub.XML, `<e t="1" u=${a}/>`, 11, "inside an XML tag"},
		{sub.XML, "<!-- > ${a} -->", 7, "comment"},
		{sub.XML, "<e>&${a};</e>", 4, "reference"},
		{sub.JSON, `"\${a}"`, 2, "JSON escape"},
		{sub.JSON, `"\u00${a}"`, 5, "JSON escape"},
	} {
		_, err := compiler(inlines).Compile(c.source, c.place)
		if fault, ok := errors.AsType[*sub.CompileError](err); !ok || fault.Offset != c.offset || !strings.Contains(fault.Message, c.want) {
			t.Errorf("%s: got %#v, want %q at %d", c.source, err, c.want, c.offset)
		}
	}
}

func TestInlineLimits(t *testing.T) {
	chain := func(length int, link string) error {
		inline := map[string]string{fmt.Sprint("v", length): ""}
		for i := 1; i < length; i++ {
			inline[fmt.Sprint("v", i)] = fmt.Sprintf(link, i+1)
		}
		_, err := compiler(inline).Compile("${v1}", sub.Plain)
		return err
	}
	sized := func(size int) error {
		_, err := compiler(map[string]string{"v": strings.Repeat("x", size)}).Compile("${v}", sub.Plain)
		return err
	}
	for name, pair := range map[string][2]error{
		"depth":    {chain(64, "${v%d}"), chain(65, "${v%d}")},
		"size":     {sized(4 << 20), sized(4<<20 + 1)},
		"doubling": {chain(10, "${v%d}${v%[1]d}"), chain(60, "${v%d}${v%[1]d}")},
	} {
		if pair[0] != nil || pair[1] == nil || !strings.Contains(pair[1].Error(), "limit") {
			t.Errorf("%s: %v within the limit, %v past it", name, pair[0], pair[1])
		}
	}
}

// noSecrets fails when it is asked for the secret.
type noSecrets struct{}

var errAsked = errors.New("asked for the secret")

func (noSecrets) Resolve(name string) (sub.Value, error) {
	if name == "key" {
		return sub.Value{}, errAsked
	}
	return sub.Text(name), nil
}

func TestMasking(t *testing.T) {
	for place, c := range map[sub.Place][2]string{
		sub.URL:    {"http://u:${key}@h/${hidden}?a=${a}", "http://u:***@h/***?a=a"},
		sub.Header: {"Bearer ${key}", "Bearer ***"},
		sub.JSON:   {`[${key},"${raw(key)}"]`, `["***","***"]`},
	} {
		template := compile(t, c[0], place)
		if got, err := template.RenderMasked(noSecrets{}); got != c[1] || err != nil {
			t.Errorf("%s: got %s, %v", c[0], got, err)
		}
		if _, err := template.Render(noSecrets{}); !errors.Is(err, errAsked) {
			t.Errorf("%s: got %v, want the resolver's error", c[0], err)
		}
	}
}

func TestTemplateDescribesItself(t *testing.T) {
	template := compile(t, "${base}/${A}${query}&${key}", sub.URL)
	want := []sub.Variable{{Name: "server", Kind: sub.Server}, {Name: "a"}, {Name: "key", Kind: sub.Secret}}
	if got := template.Variables(); !slices.Equal(got, want) || template.HostFromData() {
		t.Errorf("got %v", got)
	}
	for source, want := range map[string]string{
		"${base}": "server", "http://${server}": "server", "http://${server}?a": "server", "http://x.${server}/": "", "http://${server}@h/": "", "http://h/${server}": "",
	} {
		if got := compile(t, source, sub.URL).Server(); got != want {
			t.Errorf("%s: the server is %q", source, got)
		}
	}
}

const typicalURL = "${base}/${a}/info?q=${b}"

var typicalValues = sub.Values{"server": "localhost:8080", "a": "sample:5", "b": "two words & more"}

func TestRenderAllocatesOnce(t *testing.T) {
	template := compile(t, typicalURL, sub.URL)
	if n := testing.AllocsPerRun(10, func() { _, _ = template.Render(typicalValues) }); n != 1 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkURL(b *testing.B) {
	template := compile(b, typicalURL, sub.URL)
	b.Run("render", func(b *testing.B) {
		for b.Loop() {
			_, _ = template.Render(typicalValues)
		}
	})
	b.Run("compile", func(b *testing.B) {
		for c := compiler(inlines); b.Loop(); {
			_, _ = c.Compile(typicalURL, sub.URL)
		}
	})
}
