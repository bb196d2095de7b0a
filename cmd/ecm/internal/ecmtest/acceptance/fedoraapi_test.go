package acceptance

import (
	"context"
	"encoding/base64"
	"os/exec"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
	"github.com/dsmethods/ecm/repository/repotest"
)

func TestFedoraAPIConformsThroughTheAdapter(t *testing.T) {
	repotest.Run(t, func(t *testing.T) (context.Context, repository.Store) {
		return fedora3.AsService(t.Context()), connectFedora(t, ecmtest.NewData(t).Start().URL+"/fedora", "")
	})
}

const zeepScript = `
import sys, requests, zeep
session = requests.Session()
session.auth, session.trust_env = ("ada", sys.argv[2]), False
soap = zeep.Client(sys.argv[1], transport=zeep.Transport(session=session)).service
assert sorted(m.name for m in soap.listDatastreamMethods("test:1", "OBJ")) == ["copy", "put"]
content = bytes(range(256)) * 2000 + b"!"
soap.invokeDatastreamMethod("test:1", "OBJ", "put", body=content, bodyMIMEType="image/png")
result = soap.invokeDatastreamMethod("test:1", "OBJ", "copy")
assert (result.MIMEType, result.stream) == ("image/png", content)
try:
    soap.invokeDatastreamMethod("test:1", "OBJ", "copy", {"parameter": [{"name": "odd", "value": "1"}]})
except zeep.exceptions.Fault as fault:
    print(fault.code, fault.message)
`

func TestZeepCallsMethods(t *testing.T) {
	const python = "/usr/bin/python3" // Debian's, for which its packages install
	if exec.Command(python, "-c", "import zeep").Run() != nil {
		ecmtest.Missing(t, "python3-zeep")
	}
	echo := `<resource url="` + ecmtest.NewService(t, ecmtest.Echo).URL + `"/>`
	server := ecmtest.Spawn(t, "--data", ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		ecmtest.Getter("copy", echo+`<messagebody kind="datastream"/>`), ecmtest.Setter("put", echo+`<messagebody kind="user"/>`))).Dir)
	const path = "/fedora/services/methods"
	output, err := exec.Command(python, "-c", zeepScript, server.URL+path+"?wsdl", ecmtest.Password).CombinedOutput()
	if err != nil || !strings.Contains(string(output), `soap:Client there is no parameter "odd"`) {
		t.Errorf("%v: %s", err, output)
	}
	server.As("nobody").Post(path, "").Want(401, "<soap:Fault>")
	server.Post(path, "<Envelope/>").Want(500, "VersionMismatch")
}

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
