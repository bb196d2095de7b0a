package w10n_test

import (
	"archive/zip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

const document = `{ "a/b": {"n": 1.50, "deep": {"s": "é"}},
  "grid": [[1, 2], [3, 4]], "mixed": [1, {"k": [ 2 ]}, [3]], "n": null, "n": true, "": [] }`

func TestJSON(t *testing.T) {
	for _, s := range []sample{{content: document}, {content: "\uFEFF" + document}, {content: utf16(document)}} {
		s.want(t, "/", `~"nodes":[{"name":"a/b","attributes":[]}]`, "/?Traverse", `~{"name":"s","attributes":[],"type":"String","shape":[]}`,
			"/a%2Fb/n[]", "[1.50]", "/a%2Fb/deep/s[]?output=raw", `"é"`, "/grid/", `~"type":"Number","shape":[2,2]`, "/grid[:,1]", "[[2],[4]]",
			"/grid[]?flatten", "[1,2,3,4]", "/mixed[1:]", `[{"k":[2]},[3]]`, "/n~2[]", "[true]", "/[]", "[]", "/grid/0/", "!no node", "/grid[2]", "![2,2]")
		s.wantPut(t, "/grid[:,1]", `["x",null]`, "~").wantPut(t, "/grid[:,1]", "[[2],[4]]", s.content)
	}
	s := sample{content: document}
	s.wantPut(t, "/a%2Fb/n[]", `"x"`, strings.Replace(document, "1.50", `"x"`, 1))
	s.wantPut(t, "/grid[]", `{"data": [5, 6, 7]}`, strings.Replace(document, "[[1, 2], [3, 4]]", "[5,6,7]", 1))
	s.wantPut(t, "/grid[]", "[5,", "!ends too early")
	sample{content: `{"a":NaN}`}.want(t, "/a[]", `!"NaN" is not a value`, "[:1]", "{")
	sample{content: "[1,2,3]"}.want(t, "[1:]", "[2,3]")
	typed("application/json", document[:60]).want(t, "/a%2Fb/n[]", "!line 2")
}

const record = `<?xml version="1.0"?>
<r id="1"><!-- kept --><t xml:lang="en">One &amp; all</t><p>a<b>B</b>c</p><t/><p><b><![CDATA[<C>]]></b></p><p>plain</p></r>`

func TestXML(t *testing.T) {
	for _, s := range []sample{{content: record}, {content: utf16(record)}} {
		s.want(t, "/r/", `~{"name":"id","value":["1"]}],"nodes":[{"name":"p","attributes":[]},{"name":"p~2"`,
			"/r/t/", `~[{"name":"xml:lang","value":["en",null]}],"type":"String","shape":[2]`, "/r/t[0]?output=raw", "One & all", "/r/t[1:]", `[""]`,
			"/r/p/text()[]", `["a","c"]`, "/r/p~2/b[]?output=raw", "<C>", "/r/p~3[]", `["plain"]`, "/r/p[]", "!is a node", "/r/t/x/", "!no node",
			"/?traverse", `~"name":"text()"`)
		s.wantPut(t, "/r/p~3[]", `"é"`, "~").wantPut(t, "/r/p~3[]?output=raw", "plain", s.content)
	}
	s := sample{content: record}
	s.wantPut(t, "/r/t[]", `["One & all","<x>"]`, strings.Replace(record, "<t/>", "<t>&lt;x&gt;</t>", 1))
	s.wantPut(t, "/r/t[0]", `"\u0001"`, "!control character")
	const latin = "<?xml version='1.0' encoding='ISO-8859-1'?><r><a>\xe9</a><b>x</b></r>"
	sample{content: latin}.wantPut(t, "/r/b[]", `"€"`, strings.Replace(latin, ">x<", ">&#8364;<", 1))
	sample{content: record[:80]}.want(t, "/", "!line 2")
}

// zipOf alternates names and contents. A name that ends in .txt is compressed.
func zipOf(t testing.TB, members ...string) sample {
	t.Helper()
	var file strings.Builder
	out := zip.NewWriter(&file)
	for i := 0; i < len(members); i += 2 {
		header := &zip.FileHeader{Name: members[i]}
		if strings.HasSuffix(header.Name, ".txt") {
			header.Method = zip.Deflate
		}
		w, err := out.CreateHeader(header)
		if err == nil {
			_, err = io.WriteString(w, members[i+1])
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := errors.Join(out.SetComment("kept"), out.Close()); err != nil {
		t.Fatal(err)
	}
	return sample{content: file.String()}
}

func TestZIP(t *testing.T) {
	s := zipOf(t, "empty/", "", "d/e/a.txt", "abcdef", "raw", "stored", "raw", "again", "caf\x82", "old", `w\x`, "win")
	others := []string{"/", `~"value":["kept"]}`, "/", `~"nodes":[{"name":"empty","attributes":[]},{"name":"d"`, "/raw~2[]", "again", "/café[]", "old", "/w/x[]", "win"}
	s.want(t, append(others, "/d/e/a.txt[]", "abcdef", "/d/e/a.txt[1::2]", "bdf", "/raw[2:4]", "or", "/raw[:2]?output=json", "[115,116]",
		"/d/?traverse", `~"name":"a.txt"`, "/d/x/", "!no node", "/raw[7]", "![6]")...)
	large := strings.Repeat("x", 1<<20)
	for _, body := range []string{"", "new", large[1:], large} {
		s.wantPut(t, "/d/e/a.txt[]", body, "~").wantPut(t, "/raw[]", body, "~").want(t, append(others, "/d/e/a.txt[]", body, "/raw[]", body)...)
	}
	s.wantPut(t, "/raw[0:1]", "x", "!all at once")
	sample{content: s.content[:len(s.content)-30]}.want(t, "/", "!truncated")
	got, err := sample{content: strings.Replace(s.content, "stored", "stoned", 1)}.get("/raw[]")
	if check(t, "a damaged member", got, err, "!checksum"); got == "stoned" {
		t.Error("a damaged member arrived whole")
	}
}

// rotten fails as a store does: only at the end of a read from the start.
type rotten struct{ *strings.Reader }

func (r rotten) Read(p []byte) (int, error) {
	if r.Len() <= len(p) {
		return 0, repository.Errorf(repository.ErrDamaged, "damaged")
	}
	return r.Reader.Read(p)
}

func TestDamageIsNeverCopied(t *testing.T) {
	cached := csv("a,b\n1,2\n")
	cached.Cache = w10n.NewCache()
	cached.want(t, "/a[]", "[1]")
	for target, s := range map[string]sample{
		"/count[]": fromFile(t, "testdata/sea.nc"), "/z[]": zipOf(t, "z", "1", "y", "2"), "/a[0]": cached, "/n[]": {content: document}, "/r/t[0]": {content: record},
	} {
		if err := s.putFrom(io.Discard, rotten{strings.NewReader(s.content)}, target, "5"); !errors.Is(err, repository.ErrDamaged) {
			t.Errorf("%s: %v", target, err)
		}
	}
}

func TestLimits(t *testing.T) {
	text := strings.Repeat("x", 1000)
	for _, c := range []struct {
		sample
		target string
		limit  int64
	}{
		{sample{content: `{"a":"` + text + `"}`}, "/a[]", 1002},
		{sample{content: `{"a":1,"b":2}`}, "/", 2 * 257},
		{sample{content: "<a>" + text + "</a>"}, "/a[]", 1000},
		{csv("a\n" + text + "\n"), "/a[]", 1000},
		{grid(0, 1, 1, "x"), "/v[]", 3 * 256},
	} {
		c.MaxMemory = c.limit
		c.want(t, c.target, "~")
		c.MaxMemory--
		c.want(t, c.target, "!--max-w10n-memory")
	}
	for _, s := range []sample{typed("application/json", `{"a":{"b":{}}}`), typed("text/xml", "<a><b><c/></b></a>"), zipOf(t, "a/b/c", "")} {
		s.MaxDepth = 3
		s.want(t, "/?traverse", "~")
		s.MaxDepth = 2
		s.want(t, "/?traverse", "!limit")
	}
	s := sample{content: document}
	s.want(t, "/?callback="+text[:128], "~", "/?callback="+text[:129], "!identifier")
}

func FuzzTree(f *testing.F) {
	f.Add(fromFile(f, "testdata/sea.nc").content, "/u[::2,1]", "[1,2,3,4,5,6]")
	f.Add(zipOf(f, "d/a.txt", "abc").content, "/d/a.txt[]", "x")
	f.Add(document, "/grid[0]", "[5,6]")
	f.Add(record, "/r/t[]", `["a","b"]`)
	f.Add("T\n\na;b\n\"x\";1,5\ny;2\n", "/b[1]", `{"data":[3]}`)
	f.Fuzz(func(_ *testing.T, content, target, body string) {
		// No input may cause a panic, and get panics at an answer that is not JSON.
		s := sample{content: content}
		_, _ = s.get("/?traverse")
		_, _ = s.get(target)
		_, _ = s.put(target, body)
	})
}

func FuzzJSONAgreesWithTheLibrary(f *testing.F) {
	for _, seed := range []string{document, `[1e5,-0,"\u00e9\n"]`, "[1,]", "01"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		text = `{"k":` + text + "}"
		_, err := typed("application/json", text).get("/")
		if valid := json.Valid([]byte(text)) && utf8.ValidString(text); len(text) < 256 && valid != (err == nil) {
			t.Errorf("%q: valid is %v, and the error %v", text, valid, err)
		}
	})
}

func FuzzSelector(f *testing.F) {
	for _, seed := range []string{"/a/b/", "/a%2Fb/u%5B0:4,::2%5D", "u[0][1]", "/u[0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, path string) {
		s, err := w10n.ParsePath(path)
		if err != nil || s.Check() != nil || s.Data && slices.Contains(s.Path, "") {
			return
		}
		// A page's links are written by String, and must lead to the same place.
		if again, err := w10n.ParseSelector(s.String()); err != nil || !reflect.DeepEqual(again, s) {
			t.Errorf("%q is %#v, whose link %q is %#v, %v", path, s, s.String(), again, err)
		}
	})
}

func TestZIPNames(t *testing.T) {
	// In Shift JIS the second byte of 表 is that of a backslash.
	s := zipOf(t, "\x90\x7d\\\x95\\.txt", "table", "\x95\\", "bare", "re\u0301sume\u0301/\u00e5", "mac")
	s.want(t, "/図/表.txt[]?charset=shift_jis", "table", "/表[]?charset=shift_jis", "bare", "/", "~a guess, cp437", "/", `~"name":"ò\\"`,
		"/r\u00e9sum\u00e9/a\u030a[]", "mac", "/re\u0301sume\u0301/\u00e5[]?charset=shift_jis", "mac")
	s.wantPut(t, "/表[]?charset=shift_jis", "new", "~").want(t, "/表[]?charset=shift_jis", "new")
}

// 7-Zip made the file. Its second half repeats the first, from further back than Deflate reaches.
func TestDeflate64(t *testing.T) {
	var half strings.Builder
	for i := range 8000 {
		fmt.Fprintln(&half, i)
	}
	s := fromFile(t, "testdata/deflate64.zip")
	s.want(t, "/twice.txt[]", half.String()+half.String())
	s.wantPut(t, "/twice.txt[]", "new", "~").want(t, "/twice.txt[]", "new")
}
