package rest_test

import (
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

func TestSetterDerivesFromASibling(t *testing.T) {
	t.Parallel()
	service := ecmtest.NewService(t, ecmtest.Answer("image/png", "derived"))
	resource := `<resource url="` + service.URL + `/?type=${mimetype}&amp;at=${created}${contentLocation}${ecm.size}"/>`
	data := ecmtest.NewData(t).Declare(`<dsTypeModel ID="PLAIN"/>`, ecmtest.Methods("TN",
		ecmtest.Setter("make", resource+`<messagebody kind="datastream" from="OBJ"/>`),
		ecmtest.Setter("lost", resource+`<messagebody kind="datastream" from="GONE"/>`),
		ecmtest.Setter("own", resource+`<messagebody kind="datastream"/>`),
		ecmtest.Getter("look", resource),
	)).SetRules("p, rae, *, OBJ, *, deny\np, rae, *, TN, *, allow")
	server := data.Start()
	ada := server.As(ecmtest.Curator)
	const tn = "/ecm/test:1/datastreams/TN"

	ada.Get(tn+"/methods").Want(200, "make", "lost").Lacks("look")
	ada.Get("/ecm/test:1/datastreams/PLAIN/methods").Want(404)
	ada.Get(tn+"/methods/look").Want(404, "no datastream TN")
	ada.Post(tn+"/methods/lost", "").Want(404, "no datastream GONE")
	ada.Post(tn+"/methods/own", "").Want(404, "no datastream TN")
	ada.Post(tn+"/methods/make", "", "If-Match", "*").Want(412)
	server.As(ecmtest.Reader).Post(tn+"/methods/make", "").Want(403, "test:1/OBJ")
	if n := len(service.Received()); n != 0 {
		t.Fatalf("%d calls were made for refused callers", n)
	}

	ada.Post(tn+"/methods/make", "").Want(200, "derived")
	if got := service.Last(); got.Body != "original" || got.Header.Get("Content-Type") != "text/plain" || got.URI != "/?type=&at=" {
		t.Errorf("the service got %+v", got)
	}
	history, err := data.Store.History(t.Context(), ecmtest.Object, "TN")
	ecmtest.Must(t, err)
	want := repository.Provenance{
		User: ecmtest.Curator, Method: "make", Model: ecmtest.Model, ModelVersion: "DS-COMPOSITE-MODEL.0", Source: "OBJ", SourceVersion: "OBJ.0",
	}
	if made := history[0]; made.Provenance != want || made.Group != repository.Managed || made.MIMEType != "image/png" || !made.Versionable {
		t.Errorf("the new datastream is %+v", made)
	}
	ada.Get(tn+"/methods").Want(200, "look")
}
