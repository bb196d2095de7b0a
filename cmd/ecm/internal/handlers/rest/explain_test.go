package rest_test

import (
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/methods"
)

func TestExplain(t *testing.T) {
	t.Setenv("ECM_SECRET_KEY", "s3cr3t")
	service := ecmtest.NewService(t, ecmtest.Echo)
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		`<method name="m"><public><type>setter</type><userparameter name="q"/><userparameter name="n" value="1"/></public>
			<defaultparameter name="auth" value="Key ${secret.KEY}"/><resource url="`+service.URL+`/${pid}?q=${q}&amp;n=${n}"/>
			<header name="Authorization" value="${auth}"/><header name="X-Other" value="${secret.NONE}"/>
			<header name="X-Link" value="${ecm.contentURL}"/><messagebody kind="datastream"/></method>`,
		ecmtest.Getter("piped", `<pipeline><HttpRequest key="a" href="`+service.URL+`/${mimetype}"/></pipeline><resource url="`+service.URL+`/?a=${a}"/>`),
		ecmtest.Getter("broken", resource(service.URL+"/${nope}")), ecmtest.Getter("barred", resource(service.URL)),
	)).SetRules("p, role:everyone, *, *, method:barred, deny\n").Start()
	admin := s.As(ecmtest.Admin)

	for _, base := range []string{"/ecm", "/fedora/objects"} {
		path := base + "/test:1/datastreams/OBJ/methods/m/explain?q=a+b"
		s.Get(path).Want(401)
		s.As(ecmtest.Curator).Get(path).Want(403, "administer").Lacks(service.Host)
		got := ecmtest.Decode[methods.Explanation](admin.Get(path).Want(200).Lacks("s3cr3t"))
		if got.Request == nil || got.Request.URL != service.URL+"/test:1?q=a%20b&n=1" || len(got.Variables) != 7 || len(got.Policy) != 3 {
			t.Errorf("the explanation is %+v", got)
		}
	}
	admin.Get(obj+"/methods/piped/explain").Want(200, `"key":"a"`, "/text%2Fplain", `"origin":"datastream"`, `"origin":"pipeline"`)
	admin.Get(obj+"/methods/m/explain").Want(400, "q is required")
	admin.Get(obj+"/methods/broken/explain").Want(500, "nope")
	admin.Get(obj+"/methods/barred/explain").Want(403, "denied by line 1")
	admin.Get(obj + "/methods/none/explain").Want(404)
	if calls := service.Received(); len(calls) != 0 {
		t.Errorf("explaining called the service: %v", calls)
	}
}
