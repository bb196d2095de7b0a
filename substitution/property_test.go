package substitution_test

import (
	"encoding/json"
	"encoding/xml"
	"flag"
	"mime"
	"net/url"
	"os"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	sub "github.com/dsmethods/ecm/substitution"
)

// TestMain fixes the seed, which -rapid.seed still overrides.
func TestMain(m *testing.M) {
	if flag.Set("rapid.seed", "1") != nil || flag.Set("rapid.checks", "2000") != nil {
		os.Exit(2)
	}
	m.Run()
}

// awkward draws text that is rich in the delimiters of every place.
var awkward = rapid.Custom(func(t *rapid.T) string {
	return strings.Join(rapid.SliceOfN(rapid.OneOf(
		rapid.SampledFrom(strings.Split("/ . .. ? # & = % %2e + : @ ; \" ' \\ < > ] ]] ]]> <![CDATA[ &amp; ${a} , } 1 - e true \r \n \t", " ")),
		rapid.StringMatching(`[ a-zé世😀]{0,2}`),
	), 0, 5).Draw(t, "parts"), "")
})

func renderDrawn(t *rapid.T, source string, place sub.Place) (a, b, result string, err error) {
	a, b = awkward.Draw(t, "a"), awkward.Draw(t, "b")
	result, err = compile(t, source, place).Render(sub.Values{"a": a, "b": b})
	return a, b, result, err
}

func same(t *rapid.T, result string, err error, got, want any) {
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("%s reads as %q, %v; want %q", result, got, err, want)
	}
}

func TestURLKeepsItsShape(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b, result, err := renderDrawn(t, "http://u:${a}@h/x/${a}${b}/y?a=${a}&b=${b}#${b}", sub.URL)
		if dots := a+b == "." || a+b == ".."; dots != (err != nil) {
			t.Fatalf("got %s, %v", result, err)
		} else if dots {
			return
		}
		u, err := url.Parse(result)
		if err != nil {
			t.Fatal(err)
		}
		password, _ := u.User.Password()
		same(t, result, nil,
			[]any{password, u.Host, u.Path, strings.Count(u.EscapedPath(), "/"), u.Query(), u.Fragment},
			[]any{a, "h", "/x/" + a + b + "/y", 3, url.Values{"a": {a}, "b": {b}}, b})
	})
}

func TestFormReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b, result, _ := renderDrawn(t, "k${a}=${b}", sub.Form)
		got, err := url.ParseQuery(result)
		same(t, result, err, got, url.Values{"k" + a: {b}})
	})
}

func TestXMLReadsBack(t *testing.T) {
	type document struct {
		D       string `xml:"d,attr"`
		S       string `xml:"s,attr"`
		T, C, E string
	}
	rapid.Check(t, func(t *rapid.T) {
		a, b, result, _ := renderDrawn(t, `<r d="${a}" s='${b}'><T>${a}${b}</T><C><![CDATA[${a}${b}>]]></C><E><![CDATA[]]${a}>${b}]]></E></r>`, sub.XML)
		var got document
		err := xml.Unmarshal([]byte(result), &got)
		same(t, result, err, got, document{a, b, a + b, a + b + ">", "]]" + a + ">" + b})
	})
}

func TestJSONReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b, result, _ := renderDrawn(t, `{"k${a}":["${a}${b}",${b}]}`, sub.JSON)
		var got map[string][]any
		decoder := json.NewDecoder(strings.NewReader(result))
		decoder.UseNumber()
		err := decoder.Decode(&got)
		var bare any = b
		if b == "true" {
			bare = true
		} else if json.Valid([]byte(b)) && strings.Trim(b, "-.e+1") == "" {
			bare = json.Number(b)
		}
		same(t, result, err, got, map[string][]any{"k" + a: {a + b, bare}})
	})
}

func TestDownloadNameReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, _, name, _ := renderDrawn(t, "x${a}.txt", sub.DownloadName)
		header := sub.ContentDisposition(name)
		kind, parameters, err := mime.ParseMediaType(header)
		want := strings.NewReplacer("/", "_", `\`, "_", "\r", "_", "\n", "_", "\t", "_").Replace("x" + a + ".txt")
		notASCII := strings.ContainsFunc(header, func(c rune) bool { return c < ' ' || c > '~' })
		same(t, header, err, []any{kind, parameters, notASCII}, []any{"attachment", map[string]string{"filename": want}, false})
	})
}

func FuzzCompile(f *testing.F) {
	for _, source := range []string{typicalURL, "${loc}${a}?b", "http://${a}@h:1/%41${a}", `<e t="${a}"><![CDATA[$<a>]]>`, `{"\u0041${a}":${raw(a)}}`, "$${${ping}"} {
		f.Add(source, "../@x")
	}
	f.Fuzz(func(t *testing.T, source, a string) {
		for place := sub.Plain; place <= sub.Form; place++ {
			template, err := compiler(inlines).Compile(source, place)
			if err != nil {
				continue
			}
			host := func(value string) (string, bool) {
				result, err := template.Render(sub.Values{"a": value, "server": "s:1", "loc": "http://l"})
				if err != nil || place != sub.URL {
					return "", false
				}
				u, err := url.Parse(result)
				if err != nil {
					t.Fatalf("%q with %q: %v", source, value, err)
				}
				return u.Scheme + "://" + u.Host, true
			}
			got, rendered := host(a)
			if want, ok := host("x"); rendered && ok && got != want {
				t.Fatalf("%q: the value %q turns %s into %s", source, a, want, got)
			}
		}
	})
}
