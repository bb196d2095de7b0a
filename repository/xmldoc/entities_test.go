package xmldoc

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
)

const declarations = `<!DOCTYPE a PUBLIC "-//x//y" "y.dtd" [
<!-- <!ENTITY repo "in a comment"> -->
<!ENTITY % repo "a parameter">
<!ENTITY repo "Town Archive"> <!ENTITY repo "the second">
<!ENTITY ns 'urn:x:'> <!ENTITY none ""> <!ENTITY amp "not this">
<!ENTITY full "&repo; &amp; Qu&#233;bec&#38;#60;">
<!ENTITY lines "a&#10;b">
<!ENTITY address "<p:town n='&repo;'>&full;<br/></p:town><![CDATA[&repo;]]>">
<!ENTITY logo SYSTEM "logo.png" NDATA png>
<!ENTITY open "<b>"> <!ENTITY close "</a>"> <!ENTITY cdata "<![CDATA[x">
<!ENTITY ping "&pong;"> <!ENTITY pong "&ping;">
]>`

var expansions = map[string]string{
	`<a>&repo;</a>`:                       `<a>Town Archive</a>`,
	`<a>&none;(&full;)&amp;&none;</a>`:    `<a>(Town Archive &amp; Québec&lt;)&amp;</a>`,
	`<a b="&ns;string" c='"&full;'/>`:     `<a b="urn:x:string" c="&quot;Town Archive &amp; Québec&lt;"/>`,
	`<a b="&lines;">&lines;</a>`:          "<a b=\"a b\">a\nb</a>",
	`<a xmlns:p="&ns;">1&address;2</a>`:   `<a xmlns:p="urn:x:">1<p:town n="Town Archive">Town Archive &amp; Québec&lt;<br/></p:town><![CDATA[&repo;]]>2</a>`,
	`<a><![CDATA[&repo;]]><!--&x;--></a>`: `<a><![CDATA[&repo;]]><!--&x;--></a>`,
}

func rootOf(t *testing.T, input string) string {
	t.Helper()
	var out strings.Builder
	if err := WriteElement(&out, parse(t, input).Root()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// copyOf joins the tokens as they were written, and expanded without the DOCTYPE.
func copyOf(input string) (raw, expanded string, err error) {
	for d := NewDecoder(strings.NewReader(input), Options{}); ; {
		token, err := d.Next()
		if errors.Is(err, io.EOF) {
			return raw, expanded, nil
		} else if err != nil {
			return "", "", err
		} else if token.Offset != int64(len(raw)) {
			return "", "", fmt.Errorf("offset %d after %d bytes", token.Offset, len(raw))
		}
		if raw += string(token.Raw); token.Kind != Doctype {
			expanded += string(token.Expanded())
		}
	}
}

func TestInternalEntitiesAreExpanded(t *testing.T) {
	for body, want := range expansions {
		if got := rootOf(t, declarations+body); got != want {
			t.Errorf("%s gives %s, want %s", body, got, want)
		}
		raw, expanded, err := copyOf(declarations + body)
		if err != nil || raw != declarations+body || rootOf(t, expanded) != want {
			t.Errorf("%s is copied as %s: %v", body, expanded, err)
		}
	}
	// References lie across every border of the read buffer.
	if got := parse(t, declarations+"<a>"+strings.Repeat("x&repo;", 9000)+"</a>").Root().Text(); got != strings.Repeat("xTown Archive", 9000) {
		t.Errorf("a long text has %d bytes", len(got))
	}
}

func TestEntityFaults(t *testing.T) {
	nested := func(levels, times int) string {
		doctype := `<!DOCTYPE a [<!ENTITY e0 "ha">`
		for i := range levels {
			doctype += fmt.Sprintf(`<!ENTITY e%d "%s">`, i+1, strings.Repeat(fmt.Sprintf("&e%d;", i), times))
		}
		return doctype + "]>"
	}
	large := `<!DOCTYPE a [<!ENTITY e "` + strings.Repeat("x", 1<<10) + `">]>`
	if err := Check(strings.NewReader(large+"<a>"+strings.Repeat("&e;", 1<<10)+"</a>"), Options{}); err != nil {
		t.Errorf("at the limit: %v", err)
	}
	for input, want := range map[string]string{
		declarations + "<a>&logo;</a>":                       "is external",
		declarations + "<a b='&logo;'/>":                     "is external",
		declarations + "<a>&nbsp;</a>":                       "nor declared",
		declarations + "<a>&ping;</a>":                       "refers to itself",
		declarations + "<a b='&ping;'/>":                     "refers to itself",
		declarations + "<a b='&open;'/>":                     "holds a <",
		declarations + "<a>\n &open;</b></a>":                "line 13, column 2: in the entity &open;: <b> is not closed",
		declarations + "<a>&close;":                          "closes nothing",
		declarations + "<a>&cdata;]]></a>":                   "never closed",
		declarations + "<a/>&none;":                          "outside the root",
		`<!DOCTYPE a [<!ENTITY e “x”>]><a/>`:                 "straight quotes",
		nested(8, 1) + "<a>&e8;</a>":                         "deeper than the limit of 8",
		nested(7, 30) + "<a b='&e7;'/>":                      "limit of 1048576 bytes",
		large + "<a>" + strings.Repeat("&e;", 1025) + "</a>": "limit of 1048576 bytes",
	} {
		if err := Check(strings.NewReader(input), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %s", strings.TrimPrefix(input, declarations), err, want)
		}
	}
}

func FuzzEntities(f *testing.F) {
	for body := range expansions {
		f.Add(declarations + body)
	}
	f.Fuzz(func(t *testing.T, input string) {
		if len(input) > 2000 {
			t.Skip("copyOf is slow on long input")
		}
		if _, err := Parse(strings.NewReader(input), Options{}); err == nil {
			if _, _, err := copyOf(input); err != nil {
				t.Fatal(err)
			}
		}
	})
}
