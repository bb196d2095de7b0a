package acceptance

import (
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

func TestSOAPGivesARedirectAsItsURL(t *testing.T) {
	service := ecmtest.NewService(t, ecmtest.Echo)
	ada := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", `<method name="away" redirect="true"><public><docs>Leads away.</docs></public>
		<resource url="`+service.URL+`/show?a=1&amp;pid=${pid}"/></method>`)).Start().As(ecmtest.Curator)
	location := ada.Get("/ecm/test:1/datastreams/OBJ/methods/away").Want(302).Header.Get("Location")
	ada.Post(soapPath, invocation("test:1", "OBJ", "away", "")).Want(200, "<MIMEType>application/fedora-redirect<",
		"<stream>"+base64.StdEncoding.EncodeToString([]byte(location))+"<", "/show?a=1&amp;pid=test").WantHeader("Location", "")
	if got := service.Received(); len(got) != 0 {
		t.Errorf("the redirect was followed: %+v", got)
	}
}

func TestFedoraAPITakesMultipartForms(t *testing.T) {
	ada := ecmtest.NewData(t).Declare().Start().As(ecmtest.Curator)
	const path, form, end = "/fedora/objects/test:1/datastreams/OBJ", "multipart/form-data; boundary=b", "--b--\r\n"
	part := func(disposition, content string) string {
		return "--b\r\nContent-Disposition: form-data; " + disposition + "\r\n\r\n" + content + "\r\n"
	}
	file := func(content string) string { return part(`name="file"`, content) }
	encoded := func(encoding, content string) string {
		return part("name=\"file\"\r\nContent-Transfer-Encoding: "+encoding, content) + end
	}
	for _, c := range []struct {
		name, contentType, body string
		status                  int
		stored                  string
	}{
		{"a zero byte, and lines like the boundary", form, file("\x00\r\n--bb\r\n") + end, 200, "\x00\r\n--bb\r\n"},
		{"a field first", form, part(`name="note"`, "x") + part(`name="any"; filename="a.txt"`, "second") + end, 200, "second"},
		{"a field last", form, file("first") + part(`name="note"`, "x") + end, 200, "first"},
		{"mixed, with a preamble", `multipart/mixed; boundary="b"`, "preamble\r\n" + file("mixed") + end, 200, "mixed"},
		{"an empty file", form, file("") + end, 200, ""},
		{"binary", form, encoded("binary", "a=3D"), 200, "a=3D"},
		{"base64", form, encoded("BASE64", "AGJ5\r\ndGVz"), 200, "\x00bytes"},
		{"quoted-printable", form, encoded("quoted-printable", "a=3Db"), 200, "a=b"},
		{"broken base64", form, encoded("base64", "AGJ5!"), 400, "kept"},
		{"an unknown encoding", form, encoded("x-uuencode", "x"), 400, "kept"},
		{"two files", form, file("one") + part(`name="b"; filename="b"`, "two") + end, 400, "kept"},
		{"no part", form, end, 200, "kept"},
		{"no file", form, part(`name="note"`, "x") + end, 400, "kept"},
		{"cut off in the file", form, file("half"), 400, "kept"},
		{"cut off in a header", form, "--b\r\nContent-Disposition: form-da", 400, "kept"},
		{"another boundary", "multipart/form-data; boundary=c", file("x") + end, 400, "kept"},
		{"no boundary", "multipart/form-data", file("x") + end, 400, "kept"},
	} {
		t.Run(c.name, func(t *testing.T) {
			ada := ada.For(t)
			ada.Do("PUT", path, "kept").Want(200)
			ada.Do("PUT", path, c.body, "Content-Type", c.contentType).Want(c.status)
			if got := ada.Get(path + "/content").Want(200).Body; got != c.stored {
				t.Errorf("the content is %q", got)
			}
		})
	}
}

func TestFindObjectsPages(t *testing.T) {
	data := ecmtest.NewData(t).SetRules("p, rae, page:3, *, *, deny")
	for i := range 7 {
		data.Ingest(repository.NewRecord(repository.PID(fmt.Sprint("page:", i)), fmt.Sprint("Leaf ", i)))
	}
	server := data.Ingest(repository.NewRecord("pages:0", "Other")).Start()
	type result struct {
		Token  string   `xml:"listSession>token"`
		PIDs   []string `xml:"resultList>objectFields>pid"`
		Labels []string `xml:"resultList>objectFields>label"`
	}
	find := func(user, query string) (r result) {
		ecmtest.Must(t, xml.Unmarshal([]byte(server.As(user).Get("/fedora/objects?resultFormat=xml&"+query).Want(200).Body), &r))
		return r
	}
	for _, search := range []string{"query=pid~page:*", "terms=leaf*", "query=label~leaf*"} {
		for user, want := range map[string][]string{ecmtest.Admin: {"012", "345", "6"}, ecmtest.Reader: {"012", "456"}} {
			var pages []string
			for query := search + "&pid=true&label=true&maxResults=3"; query != "sessionToken=" && len(pages) < 5; {
				r := find(user, query)
				if len(r.Labels) != len(r.PIDs) {
					t.Errorf("a page lost its fields: %+v", r)
				}
				pages, query = append(pages, strings.ReplaceAll(strings.Join(r.PIDs, ""), "page:", "")), "sessionToken="+r.Token
			}
			if !slices.Equal(pages, want) {
				t.Errorf("%s as %s: %q", search, user, pages)
			}
		}
	}
	token := find(ecmtest.Admin, "query=pid~page:*&pid=true&maxResults=3").Token
	if got := find(ecmtest.Reader, "sessionToken="+token).PIDs; !slices.Equal(got, []string{"page:4", "page:5", "page:6"}) {
		t.Errorf("another's token gives %q", got)
	}
	server.As(ecmtest.Admin).Get("/fedora/objects?sessionToken=0123").Want(404, "sessionToken")
	server.As(ecmtest.Admin).Get("/fedora/objects?maxResults=0").Want(400, "maxResults")
}

func TestRelationshipFormats(t *testing.T) {
	ada := ecmtest.NewData(t).Declare().Start().As(ecmtest.Curator)
	const path, about = "/fedora/objects/test:1/relationships", "<info:fedora/test:1> <urn:x:rel#"
	const integer = "http://www.w3.org/2001/XMLSchema#int"
	for _, statement := range []string{
		"note&isLiteral=true&object=" + url.QueryEscape("é \"<a>\"\n\\"), "count&isLiteral=true&object=7&datatype=" + url.QueryEscape(integer), "next&object=info:fedora/test:2",
	} {
		ada.Post(path+"/new?predicate=urn:x:rel%23"+statement, "").Want(200, "true")
	}
	for format, contentType := range map[string]string{"n-triples": "text/plain; charset=utf-8", "NTriples": "text/plain; charset=utf-8", "turtle": "application/x-turtle"} {
		ada.Get(path+"?format="+format).WantHeader("Content-Type", contentType).Want(200, about+`note> "é \u0022<a>\u0022\u000A\u005C" .`+"\n",
			about+`count> "7"^^<`+integer+"> .\n", about+"next> <info:fedora/test:2> .\n", "<info:fedora/fedora-system:FedoraObject-3.0> .\n")
	}
	ada.Get(path+"?format=turtle&predicate=urn:x:rel%23next").Want(200, "test:2").Lacks("note", "hasModel")
	type term struct {
		URI      string `xml:"uri,attr"`
		Datatype string `xml:"datatype,attr"`
		Text     string `xml:",chardata"`
	}
	var table struct {
		Objects []term `xml:"results>result>object"`
	}
	reply := ada.Get(path+"?format=sparql").Want(200).WantHeader("Content-Type", "application/sparql-results+xml")
	ecmtest.Must(t, xml.Unmarshal([]byte(reply.Body), &table))
	for _, want := range []term{{Text: "é \"<a>\"\n\\"}, {Text: "7", Datatype: integer}, {URI: "info:fedora/test:2"}} {
		if !slices.Contains(table.Objects, want) {
			t.Errorf("%+v is not in %s", want, reply.Body)
		}
	}
	ada.Get(path+"?format=json").Want(400, "n-triples")
}
