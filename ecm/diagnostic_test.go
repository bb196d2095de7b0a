package ecm_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/ecm"
)

func TestOneFaultGivesOneDiagnostic(t *testing.T) {
	parameter := func(attrs string) string {
		return `<resource url="http://h/${p}"/><public><userparameter name="p" ` + attrs + `/></public>`
	}
	const secret = `<defaultparameter name="d" value="${secret.K}"/>`
	// Each case gives the method's attributes, what it holds, the text that the
	// diagnostic points at, and how the message starts and goes on.
	for _, c := range []struct{ attrs, inside, at, want string }{
		{``, ``, `<method`, `error: the method calls nothing`},
		{``, `<resource/>`, `<resource`, `error: <resource> has no url`},
		{``, resource + `<Resource/>`, `<Resource`, `error: …already has a <resource>`},
		{``, `<resource url="http://h" URL="http://i"/>`, `URL`, `error: …twice`},
		{``, `<resource url="http://h" timout="1s"/>`, `timout`, `error: …did you mean timeout?`},
		{``, `<resource url="http://h" timeout="10"/>`, `timeout`, `error: …such as 30s`},
		{``, `<resource url="http://h" timeout="-1s"/>`, `timeout`, `error: …above zero`},
		{``, `<resource url="http://h" httpmethod="TRACE"/>`, `httpmethod`, `error: …write GET, POST, PUT, PATCH or DELETE`},
		{``, `<resource url="http://h/${mimetpye}"/>`, `url`, `error: …did you mean mimetype?`},
		{``, `<resource url="http://h/${ecm.nothing}"/>`, `url`, `error: …declare it`},
		{``, `<resource url="http://h/${secret.}"/>`, `url`, `error: …unknown variable`},
		{``, `<resource url="http://h/${P}"/><public><userparameter name="pp"/></public>`, `url`, `error: …unknown variable "P"`},
		{``, `<resource url="http://${p}/"/><public><userparameter name="p"/></public>`, `url`, `error: …could choose the URL's`},
		{``, resource + `<mesagebody/>`, `<mesage`, `error: …did you mean messagebody?`},
		{``, resource + `<type>setter</type>`, `<type`, `error: <type> does not belong in <method>`},
		{``, resource + `<public><type>seter</type></public>`, `<type`, `error: …did you mean setter?`},
		{``, resource + `<messagebody kind="text"><a/></messagebody>`, `<a/>`, `error: …CDATA`},
		{``, resource + `<header name="A B" value=""/>`, `name="A`, `error: …cannot name a header`},
		{``, resource + `<header name="A"/>`, `<header`, `error: <header> has no value`},
		{``, resource + `<defaultparameter name="PID" value=""/>`, `name="PID`, `error: PID is predefined`},
		{``, resource + `<defaultparameter name="ecm.x" value=""/>`, `name="ecm`, `error: ecm.x is predefined`},
		{``, resource + `<public><userparameter name="_"/></public>`, `name="_`, `error: …another name`},
		{``, resource + `<public><userparameter name="a b"/></public>`, `name="a`, `error: …cannot name`},
		{``, `<resource url="${a}"/><defaultparameter name="a" value="${a}"/>`, `value`, `error: …a is defined by itself (a > a)`},
		{``, `<resource url="${a}"/><defaultparameter name="a" value="${b}"/>`, `value`, `error: …unknown variable "b"`},
		{``, resource + secret + `<downloadName>${d}</downloadName>`, `<download`, `error: …keep secrets out`},
		{``, parameter(``) + `<defaultparameter name='p' value=""/>`, `name='p`, `error: there is already a parameter p`},
		{``, parameter(`pattern="a)(b"`), `pattern`, `error: …RE2`},
		{``, parameter(`type="integer" value="x"`), `value`, `error: the default "x" is not allowed`},
		{``, parameter(`type="integer" values="1,x"`), `values`, `error: nobody can give "x"`},
		{``, parameter(`values=" "`), `values`, `error: values is empty`},
		{`redirect="yes"`, resource, `redirect`, `error: …write true or false`},
		{`redirect="true"`, `<resource url="http://h/?${d}"/>` + secret, `url`, `error: …keep secrets out`},
		{`redirect="true"`, resource + `<public><type>setter</type></public>`, `redirect`, `error: a setter cannot redirect`},
		{`redirect="true"`, resource + `<messagebody kind="datastream"/>`, `redirect`, `error: …cannot carry a datastream body`},
		{`redirect="true"`, resource + `<messagebody kind="text"/>`, `redirect`, `error: …cannot carry a text body`},
		{`redirect="true"`, resource + `<header name="A" value=""/>`, `<header`, `warning: a redirect sends no headers`},
		{`redirect="true"`, resource + `<downloadName>a</downloadName>`, `<download`, `warning: a redirect cannot name`},
		{`overwrite="true"`, resource, `overwrite`, `warning: …for a getter`},
		{``, `<resource url="http://h" httpmethod="GET"/><messagebody kind="datastream"/>`, `<message`, `warning: no body is sent with GET`},
		{``, resource + `<messagebody kind="user"/>`, `<message`, `warning: callers send no body`},
		{``, resource + `<messagebody>a</messagebody>`, `<message`, `warning: …kind="text"`},
		{``, resource + `<public><type>setter</type><httpVerb>GET</httpVerb></public>`, `<httpVerb`, `warning: …write POST`},
		{``, resource + `<header name="content-length" value="1"/>`, `name="con`, `warning: Content-Length follows`},
		{``, resource + `<public><userparameter name="p"/></public>`, `name="p`, `warning: the parameter p reaches no service`},
		{``, resource + `;`, `<method`, `warning: the text ";"`},
		{``, parameter(`value="${pid}"`), `value`, `warning: …never expanded`},
	} {
		source := `<method name="m" ` + c.attrs + `>` + c.inside + `</method>`
		model := withMethods(source+`<method name="sound">`+resource+`</method>`, ecm.Options{})
		start, later, _ := strings.Cut(fmt.Sprintf("2:%d: %s", strings.Index(source, c.at)+1, c.want), "…")
		if all := model.Diagnostics; len(all) != 1 || !strings.HasPrefix(all[0].String(), start) || !strings.Contains(all[0].Message, later) {
			t.Errorf("%s\n got %v\nwant %s…%s", source, all, start, later)
		}
		m, _ := model.Datastreams[0].Method("m")
		sound, _ := model.Datastreams[0].Method("sound")
		if isError := strings.HasPrefix(c.want, "error"); m.Disabled() != isError || (m.Err() != nil) != isError || sound.Disabled() {
			t.Errorf("%s: the method is disabled: %v; its neighbour: %v", source, m.Disabled(), sound.Disabled())
		}
	}
}

func TestFaultInLongTextHasItsOwnLine(t *testing.T) {
	model := withMethods(`<method name="m">`+resource+"<messagebody\n kind='text'><![CDATA[\n<a>\n  é ${nope}</a>]]></messagebody></method>", ecm.Options{})
	if err := model.Err(); err == nil || !strings.HasPrefix(err.Error(), "5:5: ") {
		t.Errorf("got %v, want 5:5", err)
	}
}

func TestNamesakesAreDisabled(t *testing.T) {
	declaration := `<dsTypeModel ID="A"><extension name="METHODS"><methods><method name="m">` + resource + "</method></methods></extension></dsTypeModel>\n"
	model := ecm.Parse([]byte(`<dsCompositeModel>`+declaration+declaration+`</dsCompositeModel>`), ecm.Options{})
	if methods := model.Datastreams[0].Methods; len(model.Datastreams) != 1 || len(methods) != 1 ||
		!strings.Contains(fmt.Sprint(methods[0].Err()), "already has a method m, on line 1") {
		t.Errorf("got %v", model.Diagnostics)
	}
}

func TestFaultsOutsideMethods(t *testing.T) {
	within := func(s string) string { return `<dsCompositeModel>` + s + `</dsCompositeModel>` }
	for source, want := range map[string]string{
		``:                                "error: ",
		`<methods/>`:                      "error: the root element is <methods>",
		within(`<dsTypeModel/>`):          "error: <dsTypeModel> has no ID",
		within(`<dsTypeModel ID="a:b"/>`): `error: "a:b" is not a datastream ID`,
		within(`<dsTypeModle ID="A"/>`):   "warning: <dsTypeModle> does not belong in <dsCompositeModel>: did you mean dsTypeModel?",
		within(`<dsTypeModel ID="A"><extension name="METHOD"><methods/></extension></dsTypeModel>`):                   `write name="METHODS"`,
		within(`<dsTypeModel ID="A"><extension name="METHODS"><method/></extension></dsTypeModel>`):                   "error: <method> does not belong in <extension>",
		within(`<dsTypeModel ID="A"><extension name="METHODS"><methods><metod/></methods></extension></dsTypeModel>`): "did you mean method?",
	} {
		model := ecm.Parse([]byte(source), ecm.Options{})
		if len(model.Diagnostics) != 1 || !strings.Contains(model.Diagnostics[0].String(), want) || model.Unreadable == strings.HasPrefix(source, "<dsComp") {
			t.Errorf("%s: got %+v, want %s", source, model, want)
		}
	}
}
