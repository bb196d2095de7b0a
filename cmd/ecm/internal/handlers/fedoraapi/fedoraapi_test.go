package fedoraapi_test

import (
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestFedoraAPIKeepsCuratorsInTheirPlace(t *testing.T) {
	data := ecmtest.NewData(t).Declare()
	ada, admin := data.Start().As(ecmtest.Curator), data.Start().As(ecmtest.Admin)
	const objects = "/fedora/objects/"
	upload := url.QueryEscape(ada.Post("/fedora/upload", "\x00mine").Want(202).Body)
	admin.Post(objects+"test:1/datastreams/UP?controlGroup=M&dsLocation="+upload, "").Want(400, "no such upload")
	admin.As(ecmtest.Curator).Post(objects+"test:1/datastreams/UP?controlGroup=M&dsLocation="+upload, "").Want(201)
	ada.Get("/fedora/get/test:1/UP").Want(200, "\x00mine")

	inline := func(id, content string) string {
		return `<digitalObject xmlns="info:fedora/fedora-system:def/foxml#"><datastream ID="` + id +
			`" CONTROL_GROUP="X"><datastreamVersion><xmlContent>` + content + `</xmlContent></datastreamVersion></datastream></digitalObject>`
	}
	ada.Post(objects+"test:2", inline("DS-COMPOSITE-MODEL", "<a/>")).Want(401)
	ada.Post(objects+"test:2", inline("RELS-EXT", "<a/>")).Want(400, "rdf:RDF")
	ada.Post(objects+"test:1/datastreams/DS-COMPOSITE-MODEL", "<a/>").Want(401)
	ada.Post(objects+"test:1/relationships/new?predicate=info:fedora/fedora-system:def/model%23hasModel&object=info:fedora/a:b", "").Want(401)
	ada.Post(objects+"test:2", inline("A", "<a/>")).Want(201)
	ada.Get(objects+"test:2/datastreams/DC/content").Want(200, ">test:2<")
	ada.Get("/fedora/oai").Want(501)
	admin.Get("/fedora/user").Want(200, `name="role"><value>administrator<`, `name="fedoraRole"><value>administrator<`)
}

func TestFedoraRepliesFitTheirSchemas(t *testing.T) {
	schemas, xmllint := ecmtest.Shared(t, "data/fedora-schemas"), ecmtest.Program(t, "xmllint")
	admin := ecmtest.NewData(t).Declare().Start().As(ecmtest.Admin)
	const o = "objects/test:1"
	for call, schema := range map[string]string{
		"GET describe": "fedoraRepository", "POST objects/nextPID": "getNextPIDInfo", "GET objects?pid=true&title=true&maxResults=1": "findObjects",
		"GET " + o: "objectProfile", "GET " + o + "/versions": "fedoraObjectHistory", "GET " + o + "/export": "foxml1-1",
		"GET " + o + "/datastreams": "listDatastreams", "GET " + o + "/datastreams?profiles=true": "listDatastreams",
		"GET " + o + "/datastreams/OBJ?validateChecksum=true": "datastreamProfile", "GET " + o + "/datastreams/DC/history": "datastreamHistory",
	} {
		verb, path, _ := strings.Cut(call, " ")
		cmd := exec.Command(xmllint, "--noout", "--nonet", "--schema", schemas+"/"+schema+".xsd", "-")
		cmd.Stdin = strings.NewReader(admin.Do(verb, "/fedora/"+path, "").Want(200).Body)
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%s: %s", call, output)
		}
	}
}
