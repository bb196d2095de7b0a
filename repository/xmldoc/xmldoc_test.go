package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func Example() {
	doc, err := Parse(strings.NewReader("<a xmlns:dc='urn:dc'>\n  <dc:title>Rome</dc:title>\n</a>"), Options{})
	if err != nil {
		panic(err)
	}
	title := doc.FindElement("//title")
	fmt.Println(doc.Position(title))
	fmt.Println(Check(strings.NewReader(`<a b="1";/>`), Options{}))
	if err := WriteElement(os.Stdout, title); err != nil {
		panic(err)
	}
	// Output:
	// line 2, column 3
	// line 1, column 9: stray ';' in the tag <a>: remove it, or close the tag with > before it
	// <dc:title xmlns:dc="urn:dc">Rome</dc:title>
}

func parse(t *testing.T, input string) *Document {
	t.Helper()
	doc, err := Parse(iotest.OneByteReader(strings.NewReader(input)), Options{})
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

func TestEncodingsReadAlike(t *testing.T) {
	for _, c := range []struct {
		saved          encoding.Encoding
		declared, text string
	}{
		{unicode.UTF8, "UTF-8", "é😀\uFFFD"},
		{unicode.UTF8, "UTF-16", "é"},
		{unicode.UTF8BOM, "ISO-8859-1", "é"},
		{unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-8", "é😀\uFFFD"},
		{unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "UTF-16", "é😀"},
		{unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "UTF-16", "é"},
		{unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "UTF-16BE", "é"},
		{utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "UTF-32", "é😀"},
		{charmap.ISO8859_1, "iso-8859-1", "é\u0081"},
		{charmap.Windows1252, "ISO-8859-1", "“é”"},
		{charmap.Windows1252, "windows-1252", "€"},
		{charmap.CodePage437, "IBM437", "é"},
		{japanese.ShiftJIS, "Shift_JIS", "日本"},
	} {
		t.Run(fmt.Sprint(c.saved, " as ", c.declared), func(t *testing.T) {
			input, err := c.saved.NewEncoder().String("\r\n\r\n<?xml version='1.0' encoding='" + c.declared + "'?>\r\n<a>" + c.text + "\r\n</a>")
			if err != nil {
				t.Fatal(err)
			}
			doc := parse(t, input)
			if text, at := doc.Root().Text(), doc.Position(doc.Root()); text != c.text+"\n" || at != (Position{4, 1}) {
				t.Errorf("got %q at %v", text, at)
			}
			r, err := NewReader(strings.NewReader(input), Options{})
			if err != nil {
				t.Fatal(err)
			}
			want := "<?xml version='1.0' encoding='UTF-8'?>\r\n\r\n\r\n<a>" + c.text + "\r\n</a>"
			if err := iotest.TestReader(r, []byte(want)); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestUTF8UnderAnotherNameIsRefused(t *testing.T) {
	far := strings.Repeat("x", window-len("<?xml version='1.0' encoding='ISO-8859-1'?>\n<a>")-1) // puts é across two reads
	for _, c := range []struct{ declared, bytes, want string }{
		{"ISO-8859-1", "café", `line 2, column 7: the XML is said to be in ISO-8859-1, but its bytes are UTF-8, in which this is 'é'`},
		{"ISO-8859-1", far + "é" + far, "in which this is 'é'"},
		{"windows-1251", "\nРим", "line 3, column 1"},
		{"GBK", "联通公司", "its bytes are UTF-8"},
		// Real text in which some bytes are UTF-8 by chance.
		{"ISO-8859-1", "CAF\xC9\xBB" + far + "\xAB", "CAFÉ»" + far + "«"},
		{"windows-1252", "\x84gro\xDF\x93", "„groß“"},
		{"GBK", "\xC2\xA5", "楼"},
		{"ISO-8859-1", "plain", "plain"},
	} {
		input := "<?xml version='1.0' encoding='" + c.declared + "'?>\n<a>" + c.bytes + "</a>"
		doc, err := Parse(strings.NewReader(input), Options{})
		if err == nil && doc.Root().Text() != c.want || err != nil && (!errors.Is(err, ErrEncoding) || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%.20q as %s: the error is %v, want %.200q", c.bytes, c.declared, err, c.want)
		}
		r, readErr := NewReader(strings.NewReader(input), Options{})
		if readErr == nil {
			_, readErr = io.ReadAll(r)
		}
		if (readErr == nil) != (err == nil) {
			t.Errorf("%.20q as %s: NewReader gives %v, and Parse %v", c.bytes, c.declared, readErr, err)
		}
	}
}

func TestCharsetIsOnlyAFallback(t *testing.T) {
	for _, input := range []string{"<a>\xE9</a>", "<?xml version='1.0' encoding='utf-8'?><a>é</a>", "\uFEFF<a>é</a>"} {
		if doc, err := Parse(strings.NewReader(input), Options{Charset: "latin1"}); err != nil || doc.Root().Text() != "é" {
			t.Errorf("%q: %v", input, err)
		}
	}
}

var faults = map[string]string{
	"":                             "line 1, column 1: there is no root",
	"<a>\né\xE9</a>":               "line 2, column 2: the byte 0xE9 is not UTF-8",
	"<\x00a\x00>\x00\x00\xD8<\x00": "column 4: the bytes here are not UTF-16",
	"<?xml version='1.0' encoding='klingon'?><a/>": `"klingon" is not known`,
	"<?xml encoding='utf-8'?><a/>":                 "write the declaration",
	"<!-- --><?xml version='1.0'?><a/>":            "must come first",
	"<a/><b/>":                                     "column 5: <b> is a second root",
	"<a/>\r junk":                                  `line 2, column 2: the text "junk"`,
	"<a>\n<b></a>":                                 "<b> from line 2 must be closed",
	"<a>":                                          "ends before <a>",
	"</a>":                                         "closes nothing",
	"<a></a b>":                                    "nothing but its name",
	"<a b='1'\n b='2'/>":                           "line 2, column 2: <a> has the attribute b twice",
	"<a xmlns:p='u' xmlns:q='u' p:b='' q:b=''/>": "twice",
	"<a><b xmlns:p='u'/><p:c/></a>":              "p:c is not declared",
	"<a p:b=''/>":                                "p:b is not declared",
	"<a xmlns:p=''/>":                            "cannot be",
	"<a:b:c/>":                                   "not a name",
	"<a b='1'c='2'/>":                            "put a space",
	"<a b=1/>":                                   "straight quotes",
	"<a b/>":                                     "has no value",
	"<a b='x/>\n<c/>":                            "line 1, column 6: the value of b lacks",
	"<a\n b='1';\n/>":                            "line 2, column 7: stray ';'",
	"<a b='?x=1&y=2'/>":                          "column 11: write & as &amp;",
	"<a>1 < 2</a>":                               "&lt;",
	"<a>&#0;</a>":                                "not a character",
	"<a>\x01</a>":                                "U+0001",
	"<a>]]></a>":                                 "]]&gt;",
	"<a><!-- -- --></a>":                         "cannot hold --",
	"<a><![CDATA[x</a>":                          "never closed",
	"<a><!DOCTYPE a></a>":                        "one DOCTYPE before",
	`<!DOCTYPE a [<!ENTITY e SYSTEM "e.txt">]><a>&e;</a>`: "is external",
}

func TestFaultsAreNamedAndPlaced(t *testing.T) {
	for input, want := range faults {
		var fault *Error
		if err := Check(strings.NewReader(input), Options{}); !errors.As(err, &fault) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", input, err, want)
		}
	}
	if err := Check(strings.NewReader("<p:a q:b='' r:b=''/>"), Options{AllowUndeclaredPrefixes: true}); err != nil {
		t.Error(err)
	}
	if err := Check(iotest.ErrReader(io.ErrClosedPipe), Options{}); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("a failed read gave %v", err)
	}
}

func TestLimits(t *testing.T) {
	nested := func(n int) string { return strings.Repeat("<a>", n) + strings.Repeat("</a>", n) }
	for name, c := range map[string]struct {
		input   func(n int) string
		limit   int
		options Options
		want    error
	}{
		"default depth": {nested, 256, Options{}, ErrTooDeep},
		"depth":         {nested, 3, Options{MaxDepth: 3}, ErrTooDeep},
		"size":          {func(n int) string { return "<a/>" + strings.Repeat(" ", n-4) }, 20_000, Options{MaxSize: 20_000}, ErrTooLarge},
		"markup with the open tags": {func(n int) string {
			return "<a" + strings.Repeat(" ", n/2-3) + "><c/><b" + strings.Repeat(" ", n-n/2-4) + "/></a>"
		}, maxMarkup, Options{}, ErrTooLarge},
		"attributes": {func(n int) string {
			var attrs strings.Builder
			for i := range n {
				fmt.Fprintf(&attrs, " a%d=''", i)
			}
			return "<a" + attrs.String() + "/>"
		}, maxAttributes, Options{}, ErrTooLarge},
	} {
		if err := Check(strings.NewReader(c.input(c.limit)), c.options); err != nil {
			t.Errorf("%s at the limit: %v", name, err)
		}
		if err := Check(strings.NewReader(c.input(c.limit+1)), c.options); !errors.Is(err, c.want) {
			t.Errorf("%s past the limit: %v", name, err)
		}
	}
}

func TestLongTextComesInPiecesAndIsJoined(t *testing.T) {
	const unit = "é]]x\r\n&amp;😀"
	long := strings.Repeat(unit, 5000)
	input := "<a><b>" + long + "</b><c><![CDATA[" + long + "]]></c></a>"
	doc := parse(t, input)
	if doc.FindElement("//b").Text() != strings.Repeat("é]]x\n&😀", 5000) || doc.FindElement("//c").Text() != strings.ReplaceAll(long, "\r", "") {
		t.Error("the text changed")
	}
	d := NewDecoder(strings.NewReader(input), Options{})
	for token, err := d.Next(); !errors.Is(err, io.EOF); token, err = d.Next() {
		if err != nil || len(token.Raw) > window || !strings.HasPrefix(input[token.Offset:], string(token.Raw)) {
			t.Fatalf("a piece is too long or misplaced: %v", err)
		}
	}
}

func TestAttributesArePlacedAndNormalised(t *testing.T) {
	doc := parse(t, "<a é='1' xml:lang='it'\r\n\turl='x\r\n\ty&#10;'/>")
	root := doc.Root()
	for name, want := range map[string]Position{"xml:lang": {1, 10}, "url": {2, 2}, "missing": {1, 1}} {
		if got := doc.AttrPosition(root, name); got != want {
			t.Errorf("%s is at %v, want %v", name, got, want)
		}
	}
	if got := root.SelectAttrValue("url", ""); got != "x  y\n" {
		t.Errorf("url = %q", got)
	}
}

func TestSubtreeKeepsNamespacesAndLineBreaks(t *testing.T) {
	doc := parse(t, `<a xmlns="urn:a" xmlns:p="urn:old" xmlns:t="urn:t"><b xmlns:p="urn:p"><p:c type="t:x&#10;">&#13;<d/></p:c></b></a>`)
	var out bytes.Buffer
	if err := WriteElement(&out, doc.FindElement("//c")); err != nil {
		t.Fatal(err)
	}
	if want := `<p:c type="t:x&#xA;" xmlns:p="urn:p" xmlns="urn:a" xmlns:t="urn:t">&#xD;<d/></p:c>`; out.String() != want {
		t.Errorf("got %s", &out)
	}
}

// FuzzDecoder holds the decoder against encoding/xml, and against its own output.
func FuzzDecoder(f *testing.F) {
	for input := range faults {
		f.Add(input)
	}
	f.Add("<?xml version='1.0' encoding='latin1'?><a>é\xE9</a>")
	f.Add(`<?xml version="1.0"?><!DOCTYPE a [<!-- ' --><!ENTITY e ">">]><?p x?><a xmlns="u" b='&lt;'>x&#xe9;<![CDATA[]]]]><![CDATA[>]]><!--c--></a>`)
	f.Fuzz(func(t *testing.T, input string) {
		doc, err := Parse(strings.NewReader(input), Options{})
		if err != nil {
			if fault := new(Error); !errors.As(err, &fault) || fault.Line < 1 {
				t.Fatalf("an error without a place: %v", err)
			}
			return
		}
		once, _ := doc.WriteToString()
		if twice, _ := parse(t, once).WriteToString(); once != twice {
			t.Fatalf("%q became %q", once, twice)
		}
		var theirs, ours struct {
			Text string `xml:",chardata"`
		}
		if xml.Unmarshal([]byte(input), &theirs) == nil && xml.Unmarshal([]byte(once), &ours) == nil && theirs != ours {
			t.Fatalf("read %q where encoding/xml reads %q", ours, theirs)
		}
	})
}
