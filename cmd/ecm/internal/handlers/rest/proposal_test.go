package rest_test

import (
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

const (
	obj  = "/ecm/test:1/datastreams/OBJ"
	dc   = "/ecm/test:1/datastreams/DC"
	rels = "/ecm/test:1/datastreams/RELS-EXT"
)

// wantRequest compares all that a service got, but for the headers that every call carries.
func wantRequest(t *testing.T, got, want ecmtest.Received) {
	t.Helper()
	got.Header = maps.Clone(got.Header)
	for _, name := range []string{"Accept-Encoding", "User-Agent", "X-Request-Id", "Ecm-Hops", "Content-Length"} {
		delete(got.Header, name)
	}
	if want.Header == nil {
		want.Header = http.Header{}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("the service got (-want +got):\n%s", diff)
	}
}

func typed(contentType string) http.Header { return http.Header{"Content-Type": {contentType}} }

// TestProposalExamples has a case for each method in the proposal for datastream methods, written with
// its habits. On the server itself /jsondumper is built in, so these name a recording service in its place.
func TestProposalExamples(t *testing.T) {
	const relations = `<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><r:Description r:about="info:fedora/test:1">` +
		`<hasModel xmlns="info:fedora/fedora-system:def/model#" r:resource="info:fedora/test:model"/></r:Description></r:RDF>`
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/rdfdumper" {
			ecmtest.Answer("application/rdf+xml", relations)(w, r)
			return
		}
		ecmtest.Answer("application/json", `{"ok":true}`)(w, r)
	})
	method := func(name, redirect, public, private string) string {
		return `<eom:method name="` + name + `" redirect="` + redirect + `"><eom:public><eom:docs>
			Some
			words. </eom:docs>` + public + `</eom:public>` + strings.ReplaceAll(private, "HOST", service.Host) + `</eom:method>`
	}
	extensions := func(id string, methods ...string) string {
		return `<dsTypeModel ID="` + id + `"><form MIME="text/xml"/><extensions name="METHODS"><eom:methods xmlns:eom="namespace">` +
			strings.Join(methods, "") + `</eom:methods></extensions></dsTypeModel>`
	}
	const (
		getter   = `<eom:type>getter</eom:type><eom:httpVerb>GET</eom:httpVerb>`
		odd      = `<eom:userparameter name="oddparamvalue" value="123"/>`
		wrapped  = "<eom:resource url=\"http://HOST/${type}dumper?OddParam=\n${oddparamvalue}\" httpmethod=\"POST\"/>"
		typedURL = `<eom:resource url="http://HOST/${type}dumper" httpmethod="POST"/>`
		plainURL = `<eom:resource url="http://HOST/jsondumper" httpmethod="POST"/>`
		json     = `<eom:defaultparameter name="type" value="json"/>`
		body     = `<eom:messagebody kind="datastream"/>`
		mimeType = `<eom:header name="Content-Type" value="${mimetype}"/>`
		name     = "<eom:downloadName>\n   ${pid}.${datastream}.json\n </eom:downloadName>"
	)
	s := ecmtest.NewData(t).Declare(
		extensions("DC",
			method("plain", "false", getter, plainURL+body+name),
			method("defaults", "false", getter, wrapped+json+`<eom:defaultparameter name="oddparamvalue" value="123"/>`+body+name),
			method("user", "false", getter+odd, wrapped+json+body+name),
			method("header", "false", getter+odd, wrapped+json+body+mimeType+`<eom:header name="Authorization" value="Basic YTpi"/>`+name),
			method("disable", "false", getter, plainURL+`<eom:messagebody kind="disable"/>`),
			method("text", "false", getter, plainURL+"<eom:messagebody kind=\"text\">\n  It is at:\n  ${contentlocation}\n </eom:messagebody>"),
			method("cdata", "false", getter+odd, plainURL+`<eom:messagebody kind="text"><![CDATA[<q for="${pid}">${oddparamvalue}</q>]]></eom:messagebody>`),
			method("redirect", "true", getter+odd, `<eom:resource url="http://${local.fedora.server}/view/${pid}?n=${oddparamvalue}"/>`)),
		extensions("RELS-EXT",
			method("getAsJSON", "false", getter, typedURL+json+body+mimeType),
			method("storeAsJSON", "false", `<eom:type>setter</eom:type><eom:httpVerb>POST</eom:httpVerb><eom:userparameter name="jsonmimetype" value="application/json"/>`,
				typedURL+`<eom:defaultparameter name="type" value="rdf"/><eom:messagebody kind="user"/><eom:header name="Content-Type" value="${jsonmimetype}"/>`)),
	).Start()
	ada := s.As(ecmtest.Curator)
	record, oldRelations := ada.Get(dc+"/content").Want(200).Body, ada.Get(rels+"/content").Want(200).Body

	for _, c := range []struct {
		path string
		want ecmtest.Received
	}{
		{dc + "/methods/plain", ecmtest.Received{URI: "/jsondumper", Header: typed("text/xml"), Body: record}},
		{dc + "/methods/defaults", ecmtest.Received{URI: "/jsondumper?OddParam=123", Header: typed("text/xml"), Body: record}},
		{dc + "/methods/user", ecmtest.Received{URI: "/jsondumper?OddParam=123", Header: typed("text/xml"), Body: record}},
		{dc + "/methods/user?oddparamvalue=234", ecmtest.Received{URI: "/jsondumper?OddParam=234", Header: typed("text/xml"), Body: record}},
		{"/fedora/objects/test%3A1/datastreams/DC/methods/header", ecmtest.Received{
			URI: "/jsondumper?OddParam=123", Header: http.Header{"Content-Type": {"text/xml"}, "Authorization": {"Basic YTpi"}}, Body: record,
		}},
		{dc + "/methods/disable", ecmtest.Received{URI: "/jsondumper"}},
		{dc + "/methods/text", ecmtest.Received{URI: "/jsondumper", Header: typed("text/plain; charset=utf-8"), Body: "It is at:\n  " + s.URL + dc + "/content"}},
		{dc + "/methods/cdata?oddparamvalue=%3C%26", ecmtest.Received{URI: "/jsondumper", Header: typed("application/xml"), Body: `<q for="test:1">&lt;&amp;</q>`}},
		{rels + "/methods/getAsJSON", ecmtest.Received{URI: "/jsondumper", Header: typed("application/rdf+xml"), Body: oldRelations}},
	} {
		ada.Get(c.path, "Cookie", "mine=1").Want(200, `{"ok":true}`)
		c.want.Verb = "POST"
		wantRequest(t, service.Last(), c.want)
	}
	ada.Get(dc+"/methods/plain").WantHeader("Content-Disposition", `attachment; filename="test:1.DC.json"`)
	ada.Get(dc+"/methods/redirect?oddparamvalue=a%26b", "Host", "evil.example").Want(302).WantHeader("Location", s.URL+"/view/test:1?n=a%26b")

	ada.Post(rels+"/methods/storeAsJSON", `{"new":1}`, "Content-Type", "application/x-www-form-urlencoded").Want(200, relations)
	wantRequest(t, service.Last(), ecmtest.Received{Verb: "POST", URI: "/rdfdumper", Header: typed("application/json"), Body: `{"new":1}`})
	ada.Get(rels+"/content").Want(200, relations)

	ada.Get(dc+"/methods").Want(200, `name="user"`, "Some words.", "oddparamvalue").Lacks(service.Host, "dumper", "YTpi", "downloadName")
}

func TestPredefinedVariables(t *testing.T) {
	service := ecmtest.NewService(t, ecmtest.Echo)
	names := "pid datastream local.fedora.server username formatURI mimetype contentLocation datastreamState created " +
		"digest digesttType controlGroup LABEL ecm.server ecm.version ecm.size"
	show := ecmtest.Getter("show", `<resource url="`+service.URL+`"/><messagebody kind="text">${`+strings.ReplaceAll(names, " ", "}|${")+`}</messagebody>`)
	created, _ := repository.ParseTime("2020-01-02T03:04:05.006Z")
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("M", show), ecmtest.Methods("E", show)).Ingest(
		repository.NewRecord("test:a%2Fb", "", ecmtest.Model).
			Add("M", repository.Managed, repository.Version{
				Label: "${pid} é", MIMEType: "a/b", FormatURI: "urn:f", Created: created, Digest: repository.Digest{Algorithm: repository.MD5},
			}, []byte("abc")).
			Add("E", repository.External, repository.Version{Location: "http://local.fedora.server/x?y", Created: created}, nil),
	).Start("--public-url", "https://ecm.example", "--local-fedora-server", "fedora.example:8080").As(ecmtest.Reader)

	for path, want := range map[string]string{
		"/ecm/test:a%252Fb/datastreams/M": "test:a%2Fb|M|fedora.example:8080|rae|urn:f|a/b|https://ecm.example/ecm/test:a%252Fb/datastreams/M/content|" +
			"A|2020-01-02T03:04:05.006Z|900150983cd24fb0d6963f7d28e17f72|MD5|M|${pid} é|ecm.example:443|M.0|3",
		"/ecm/test%3aa%2Fb/datastreams/E": "test:a%2Fb|E|fedora.example:8080|rae|||http://fedora.example:8080/x?y|A|2020-01-02T03:04:05.006Z|||E||ecm.example:443|E.0|",
	} {
		if got := s.Get(path + "/methods/show").Want(200).Body; got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", path, got, want)
		}
	}
}
