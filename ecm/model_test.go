package ecm_test

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/substitution"
)

func readFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// withMethods reads a model whose methods start on line 2.
func withMethods(methods string, options ecm.Options) *ecm.Model {
	return ecm.Parse([]byte(`<dsCompositeModel><dsTypeModel ID="OBJ"><extension name="METHODS"><methods>`+"\n"+
		methods+`</methods></extension></dsTypeModel></dsCompositeModel>`), options)
}

// method reads the inside of one method, which must have no errors.
func method(t *testing.T, inside string) *ecm.Method {
	t.Helper()
	model := withMethods(`<method name="m">`+inside+`</method>`, ecm.Options{})
	if err := model.Err(); err != nil {
		t.Fatal(err)
	}
	return model.Datastreams[0].Methods[0]
}

func render(t *testing.T, template *substitution.Template, values substitution.Values) string {
	t.Helper()
	text, err := template.Render(values)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

const resource = `<resource url="http://h/"/>`

func TestEverythingIsRead(t *testing.T) {
	model := ecm.Parse([]byte(readFile(t, "testdata/everything.xml")), ecm.Options{})
	if len(model.Diagnostics) > 0 {
		t.Fatal(model.Diagnostics)
	}
	ds, _ := model.Datastream("OBJ")
	m, _ := ds.Method("résumé")
	redirect, _ := ds.Method("original")
	_, declared := model.Datastream("TN")
	_, otherCase := ds.Method("Original")
	secret, _ := ecm.SecretName(m.Headers[0].Value.Variables()[0].Name)
	values := substitution.Values{ecm.VarPID: "a:1", ecm.VarFedoraServer: "h:1", ecm.VarLabel: `"x"`, "lang": "de", "words": "5"}
	got := []any{
		ds.Optional, ds.Forms, declared, otherCase, m.Line, m.Overwrite, m.Headers[0].Name, secret,
		m.Resource.HTTPMethod, m.Resource.Timeout, m.Resource.Retry, m.Resource.PassErrors,
		render(t, m.Resource.URL, values), render(t, m.Body.Text, values), render(t, m.DownloadName, values),
		redirect.Redirect, redirect.Resource.URL.HostFromData(),
	}
	want := []any{
		true, []ecm.Form{{MIME: "text/xml", FormatURI: "urn:example:format"}, {MIME: "image/png"}}, true, false, 9, true, "X-Api-Key", "API_KEY",
		ecm.PUT, 90 * time.Second, true, true,
		"http://h:1/private/sum/a:1?lang=de", `{"words": 5, "of": "\"x\""}`, "a:1_résumé.txt",
		true, true,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	for mimeType, want := range map[string]bool{"application/rdf+xml; charset=utf-8": true, "IMAGE/PNG": true, "text/html": false, "": false} {
		if ds.Accepts(mimeType) != want {
			t.Errorf("Accepts(%q) is not %v", mimeType, want)
		}
	}
	if open := (ecm.Datastream{Forms: []ecm.Form{{FormatURI: "urn:x"}}}); !open.Accepts("a/b") || !model.Datastreams[1].Accepts("a/b") {
		t.Error("a datastream without a MIME type in its forms must accept any")
	}
}

func TestSavedInAnyWay(t *testing.T) {
	clean := readFile(t, "testdata/everything.xml")
	encode := func(e encoding.Encoding, name string) string {
		text, err := e.NewEncoder().String(strings.Replace(clean, "UTF-8", name, 1))
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	want := ecm.Parse([]byte(clean), ecm.Options{})
	for name, text := range map[string]string{
		"BOM":          "\ufeff" + clean,
		"CRLF":         strings.ReplaceAll(clean, "\n", "\r\n"),
		"blank lines":  "\n" + strings.Replace(clean, "?>\n", "?>", 1),
		"UTF-16LE":     encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16"),
		"UTF-16BE":     encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "UTF-16"),
		"Latin-1":      encode(charmap.ISO8859_1, "ISO-8859-1"),
		"Windows-1252": encode(charmap.Windows1252, "windows-1252"),
	} {
		if got := ecm.Parse([]byte(text), ecm.Options{}); !reflect.DeepEqual(got, want) {
			t.Errorf("%s gives another model; diagnostics %v", name, got.Diagnostics)
		}
	}
}

func TestSpellingIsLenient(t *testing.T) {
	model := ecm.Parse([]byte(`<DSCOMPOSITEMODEL><x:dstypemodel id=" DC "><Extensions NAME=" methods "><y:Methods xmlns:y="any">
		<y:METHOD y:Name="M" Redirect=" FALSE " xml:lang="en"><Public><Type> Setter </Type></Public>
		<Resource URL="http://h/${DigestTType}" HttpMethod=" put"/><MessageBody Kind="User "/></y:METHOD>
		</y:Methods></Extensions></x:dstypemodel></DSCOMPOSITEMODEL>`), ecm.Options{})
	if len(model.Diagnostics) > 0 {
		t.Fatal(model.Diagnostics)
	}
	m := model.Datastreams[0].Methods[0]
	if got := fmt.Sprintln(model.Datastreams[0].ID, m.Name, m.Type, m.Resource.HTTPMethod, m.Body.Kind, m.Resource.URL.Variables()[0].Name == ecm.VarDigestType); got != "DC M setter PUT user true\n" {
		t.Error(got)
	}
}

func TestDefaults(t *testing.T) {
	for inside, want := range map[string]string{
		resource: "getter GET disable GET true",
		resource + `<public><type>setter</type></public>`:                       "setter POST disable GET true",
		resource + `<messagebody kind="datastream"/>`:                           "getter GET datastream POST false",
		`<resource url="http://h" retry="false"/><messagebody/>`:                "getter GET disable GET false",
		`<resource url="http://h" httpmethod="GET"/><messagebody kind="user"/>`: "getter GET disable GET true",
	} {
		m := method(t, inside)
		if got := fmt.Sprintln(m.Type, m.HTTPVerb, m.Body.Kind, m.Resource.HTTPMethod, m.Resource.Retry); got != want+"\n" || m.Redirect || m.Resource.PassErrors {
			t.Errorf("%s: got %s, want %s", inside, got, want)
		}
	}
}

func TestEscapingIsInferred(t *testing.T) {
	const plain = "text/plain; charset=utf-8"
	for _, c := range []struct{ attrs, header, text, want, contentType string }{
		{``, ``, `<![CDATA[ <a>${label}</a> ]]>`, `<a>&lt;&quot; </a>`, "application/xml"},
		{``, ``, "\n [\"${label}\"] ", `["<\" "]`, "application/json"},
		{``, ``, `${open}"a":${label}}`, `{"a":"<\" "}`, "application/json"},
		{``, ``, `${label}{`, `<" {`, plain},
		{``, ``, `a<!-- b -->c`, `ac`, plain},
		{``, `application/x-www-form-urlencoded`, `a=${label}`, `a=%3C%22+`, "application/x-www-form-urlencoded"},
		{``, `Application/LD+JSON; charset=${pid}`, `"${label}"`, `"<\" "`, "application/json"},
		{``, `text/plain`, `{${label}}`, `{<" }`, plain},
		{``, `${mimetype}`, `[${label}]`, `["<\" "]`, "application/json"},
		{`escape="none"`, `text/xml`, `${label}`, `<" `, plain},
		{`escape="XML"`, ``, `${label}${raw(label)}`, `&lt;&quot; <" `, "application/xml"},
	} {
		inside := resource + `<defaultparameter name="open" value="{"/><messagebody kind="text" ` + c.attrs + `>` + c.text + `</messagebody>`
		if c.header != "" {
			inside += `<header name="content-type" value="` + c.header + `"/>`
		}
		body := method(t, inside).Body
		if got := render(t, body.Text, substitution.Values{ecm.VarLabel: `<" `}); got != c.want || body.ContentType != c.contentType {
			t.Errorf("%+v: got %s as %s", c, got, body.ContentType)
		}
	}
}

func TestParameterCheck(t *testing.T) {
	for attrs, c := range map[string]struct{ good, bad []string }{
		``:                        {[]string{"", "x\n"}, nil},
		`type="integer"`:          {[]string{"0", "-12"}, []string{"", "1.0", "1\n", " 1", "0x1", "٣"}},
		`type="integer" value=""`: {[]string{"", "1"}, []string{"x"}},
		`type="number"`:           {[]string{"1", "-0.5", "1e-3"}, []string{"NaN", "1,5", "1."}},
		`type="boolean"`:          {[]string{"true", "false"}, []string{"1", "truefalse"}},
		`pattern="a|b+"`:          {[]string{"a", "bb"}, []string{"ab", "xa", "a\n"}},
		`values="a, b c"`:         {[]string{"a", "b c"}, []string{"A", "", "a, b c"}},
	} {
		p, _ := method(t, resource+`<public><userparameter name="p" `+attrs+`/></public>`).Parameter("p")
		for _, value := range c.good {
			if err := p.Check(value); err != nil {
				t.Errorf("%s refuses %q: %v", attrs, value, err)
			}
		}
		for _, value := range c.bad {
			if err := p.Check(value); err == nil || !strings.HasPrefix(err.Error(), "p must ") {
				t.Errorf("%s on %q: %v", attrs, value, err)
			}
		}
	}
}

func TestListingShowsOnlyWhatIsPublic(t *testing.T) {
	source := strings.Replace(readFile(t, "testdata/everything.xml"), "</eom:methods>", `<eom:method name="broken"/></eom:methods>`, 1)
	listing := ecm.NewListing("a:1", "OBJ", ecm.Parse([]byte(source), ecm.Options{}).Datastreams[0].Methods, func(name string) string { return "/" + name })
	asJSON, err := json.Marshal(listing)
	want := `{"pid":"a:1","datastream":"OBJ","methods":[{"name":"résumé","redirect":false,"type":"setter","httpVerb":"POST",` +
		`"docs":"Stores a résumé \u0026 more.","userparameters":[` +
		`{"name":"words","value":"","required":true,"type":"integer","pattern":"\\d{1,3}","docs":"How many."},` +
		`{"name":"lang","value":"fr","values":["fr","de"]}],"href":"/résumé"},` +
		`{"name":"original","redirect":true,"type":"getter","httpVerb":"GET","docs":"","userparameters":[],"href":"/original"}]}`
	if err != nil || string(asJSON) != want {
		t.Errorf("got %s, %v", asJSON, err)
	}
	listing.Methods = listing.Methods[:1]
	asXML := string(listing.AppendXML(nil))
	want = `<?xml version="1.0" encoding="UTF-8"?>
<eom:methods xmlns:eom="urn:dsmethods:eom:1" pid="a:1" datastream="OBJ">
  <eom:method name="résumé" redirect="false" href="/résumé">
    <eom:public>
      <eom:docs>Stores a résumé &amp; more.</eom:docs>
      <eom:type>setter</eom:type>
      <eom:httpVerb>POST</eom:httpVerb>
      <eom:userparameter name="words" type="integer" pattern="\d{1,3}" docs="How many."/>
      <eom:userparameter name="lang" value="fr" values="fr,de"/>
    </eom:public>
  </eom:method>
</eom:methods>
`
	if diff := cmp.Diff(want, asXML); diff != "" {
		t.Error(diff)
	}
}

func TestLimits(t *testing.T) {
	padded := func(size int) []byte {
		const root = "<dsCompositeModel/>"
		return []byte(root + strings.Repeat(" ", size-len(root)))
	}
	nested := func(depth int) []byte {
		return []byte(`<dsCompositeModel><dsTypeModel ID="A"><extension name="X">` + strings.Repeat("<a>", depth-3) +
			strings.Repeat("</a>", depth-3) + `</extension></dsTypeModel></dsCompositeModel>`)
	}
	chain := func(limit int) *ecm.Model {
		return withMethods(`<method name="m"><resource url="${a}"/><defaultparameter name="a" value="${b}"/>
			<defaultparameter name="b" value="http://h"/></method>`, ecm.Options{MaxExpressionDepth: limit})
	}
	for name, pair := range map[string][2]*ecm.Model{
		"size":     {ecm.Parse(padded(4<<20), ecm.Options{}), ecm.Parse(padded(4<<20+1), ecm.Options{})},
		"own size": {ecm.Parse(padded(99), ecm.Options{MaxSize: 99}), ecm.Parse(padded(100), ecm.Options{MaxSize: 99})},
		"depth":    {ecm.Parse(nested(256), ecm.Options{}), ecm.Parse(nested(257), ecm.Options{})},
		"defaults": {chain(2), chain(1)},
	} {
		if below, above := pair[0].Err(), pair[1].Err(); below != nil || above == nil || !strings.Contains(above.Error(), "limit") {
			t.Errorf("%s: %v at the limit, %v above it", name, below, above)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(readFile(f, "testdata/everything.xml"))
	f.Add(`<dsCompositeModel><dsTypeModel ID="A"><extension name="METHODS"><methods><method name="m">x<messagebody kind="text">
		${y}</messagebody></method></methods></extension></dsTypeModel></dsCompositeModel>`)
	f.Fuzz(func(t *testing.T, source string) {
		model := ecm.Parse([]byte(source), ecm.Options{})
		for _, d := range model.Diagnostics {
			if d.Line < 1 || d.Column < 1 || d.Message == "" {
				t.Errorf("a diagnostic lacks something: %+v", d)
			}
		}
		for _, ds := range model.Datastreams {
			for _, m := range ds.Methods {
				if !m.Disabled() && (m.Resource.URL == nil || (m.Body.Kind == ecm.TextBody) != (m.Body.Text != nil)) {
					t.Errorf("%s is enabled without its templates", m.Name)
				}
			}
		}
	})
}
