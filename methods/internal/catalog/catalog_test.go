package catalog_test

import (
	"strings"
	"testing"

	. "github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/repository"
)

func TestInheritanceAndBrokenMethods(t *testing.T) {
	t.Parallel()
	to := func(name, place string) string {
		return `<method name="` + name + `" redirect="true"><public/>` + Resource("http://"+place+".example/") + `</method>`
	}
	data := New(t).Declare(Methods("DC", to("a", "child"), Getter("broken", Resource("http://private.example/${typo}"))))
	data.Ingest(repository.NewModelRecord("a:parent", "", []byte(Composite(Methods("DC", to("a", "parent"), to("b", "parent"))))))
	data.Write(repository.FedoraObject, repository.NewCompositeModel(), Composite(Methods("DC", to("b", "all"), to("c", "all"))))
	data.Write(Model, repository.Datastream{ID: repository.RelsExt, Group: repository.Inline, State: repository.Active, Versionable: true},
		`<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><r:Description r:about="info:fedora/test:model">
		<extendsModel xmlns="http://ecm.sourceforge.net/relations/0/2/#" r:resource="info:fedora/a:parent"/></r:Description></r:RDF>`)
	s := data.Start().As(Reader)

	for name, place := range map[string]string{"a": "child", "b": "parent", "c": "all"} {
		s.Call("DC/"+name).Want(302).WantHeader("Location", "http://"+place+".example/")
	}
	listing, err := s.Methods.List(s.Context, Object, "DC")
	if err != nil || len(listing.Methods) != 3 || listing.Methods[0].Href != PublicURL+"/ecm/test:1/datastreams/DC/methods/a" {
		t.Errorf("the listing is %+v, %v", listing, err)
	}
	s.Call("DC/broken").Want(500).Lacks("private", "typo")
	s.Call("DC/none").Want(404, "no method")
	s.List("NONE").Want(404, "no datastream NONE")

	data.Write("a:parent", repository.NewCompositeModel(), Composite())
	s.Call("DC/b").WantHeader("Location", "http://all.example/")
}

func TestTriggersThatLoopAcrossModelsAreOff(t *testing.T) {
	t.Parallel()
	model := func(pid repository.PID, id, on repository.DSID) *repository.Record {
		setter := Setter("make", Resource("http://${ecm.server}/services/checksum")+`<messagebody kind="datastream" from="`+string(on)+`"/><trigger on="`+string(on)+`"/>`)
		return repository.NewModelRecord(pid, "", []byte(Composite(Methods(id, setter))))
	}
	ada := New(t).Ingest(model("m:a", "A", "B"), model("m:b", "B", "A"), repository.NewRecord(Object, "", "m:a", "m:b")).Start().As(Curator)
	if reply := ada.Call("A/make").Want(500, "triggers in several", "log").Lacks("lint"); !strings.Contains(reply.Err.Error(), "without end") {
		t.Errorf("the cause is %v", reply.Err)
	}
	ada.List("A").Want(200).Lacks("make")
}
