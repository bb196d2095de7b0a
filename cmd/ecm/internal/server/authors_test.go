package server_test

import (
	"bytes"
	"net/url"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
)

// Whoever writes a method can read every secret and call any host. So a curator
// tries each way there is to write, with content that would declare or attach one.
func TestCuratorCannotBecomeAnAuthor(t *testing.T) {
	const (
		hasModel = "info:fedora/fedora-system:def/model#hasModel"
		extends  = "http://ecm.sourceforge.net/relations/0/2/#extendsModel"
	)
	composite := ecmtest.Composite(ecmtest.Methods("DC", ecmtest.Getter("mine", resource("http://mine.example/?${secret.KEY}"))))
	relations := func(pid repository.PID, predicate string, target repository.PID) string {
		namespace, name, _ := strings.Cut(predicate, "#")
		return `<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><r:Description r:about="` + pid.URI() + `">` +
			`<` + name + ` xmlns="` + namespace + `#" r:resource="` + target.URI() + `"/></r:Description></r:RDF>`
	}
	attach := relations(ecmtest.Object, hasModel, "test:powerful")
	service := ecmtest.NewService(t, ecmtest.Echo)
	put := ecmtest.Setter("put", resource(service.URL)+`<messagebody kind="user"/>`)
	copies := func(from string) string {
		return ecmtest.Setter("copy", resource(service.URL)+`<messagebody kind="datastream" from="`+from+`"/><trigger on="`+from+`"/>`)
	}
	// The administrator has been careless: these setters store whatever a curator gives them. Curators may even read models.
	data := ecmtest.NewData(t).SetRules("p, role:curator, *, *, *, allow").
		Declare(ecmtest.Methods("RELS-EXT", put, copies("NOTES")), ecmtest.Methods("DS-COMPOSITE-MODEL", put, copies("OBJ"))).
		Ingest(repository.NewModelRecord("test:powerful", "", []byte(composite)))
	s := data.Start()
	ada, admin := s.As(ecmtest.Curator), s.As(ecmtest.Admin)
	const object, model = "/fedora/objects/test:1", "/fedora/objects/test:model"
	// An older version, to be restored, that attaches the powerful model.
	admin.Do("PUT", object+"/datastreams/RELS-EXT", attach).Want(200)
	admin.Do("PUT", object+"/datastreams/RELS-EXT", relations(ecmtest.Object, hasModel, ecmtest.Model)).Want(200)
	modelBefore := admin.Get("/ecm/test:model").Want(200).Body

	ingest := func(record *repository.Record) *ecmtest.Reply {
		var text bytes.Buffer
		ecmtest.Must(t, foxml.Write(t.Context(), &text, record, foxml.WriteOptions{}))
		return ada.Post("/fedora/objects/"+string(record.PID), text.String(), "Content-Type", "text/xml")
	}
	xml := repository.Version{MIMEType: "text/xml"}
	ingest(repository.NewRecord("new:plain", "")).Want(201)
	ingest(repository.NewRecord("new:1", "").Add(repository.CompositeModel, repository.Inline, xml, []byte(composite))).Want(401)
	ingest(repository.NewRecord("new:2", "").Add(repository.CompositeModel, repository.Managed, xml, []byte(composite))).Want(401)
	ingest(repository.NewRecord("new:3", "", repository.ContentModel)).Want(401)
	ingest(repository.NewRecord("new:4", "").Add(repository.RelsExt, repository.Inline, xml, []byte(relations("new:4", extends, "test:powerful")))).Want(401)

	ada.Post(object+"/datastreams/DS-COMPOSITE-MODEL", composite).Want(401)
	ada.Do("PUT", model+"/datastreams/DS-COMPOSITE-MODEL", composite).Want(401)
	ada.Do("PUT", model+"/datastreams/RELS-EXT", relations(ecmtest.Model, extends, "test:powerful")).Want(401)
	ada.Do("PUT", object+"/datastreams/RELS-EXT", attach).Want(401)
	ada.Post(object+"/relationships/new?object=info:fedora/test:powerful&predicate="+url.QueryEscape(hasModel), "").Want(401)
	ada.Do("DELETE", object+"/datastreams/RELS-EXT?startDT="+admin.History("/ecm/test:1/datastreams/RELS-EXT")[0].Created, "").Want(401)

	ada.Post(object+"/datastreams/RELS-EXT/methods/put", attach, "Content-Type", "text/xml").Want(403)
	ada.Post(object+"/datastreams/DS-COMPOSITE-MODEL/methods/put", composite, "Content-Type", "text/xml").Want(403)
	ada.Do("PUT", "/w10n/test:1/RELS-EXT/Description/hasModel%5B%5D", `"x"`)
	ada.Do("PUT", "/w10n/test:model/DS-COMPOSITE-MODEL%5B%5D", composite).Want(403)
	tryAuthoringInTheConsole(t, s, composite)

	ada.Post(object+"/datastreams/NOTES", attach, "Content-Type", "text/xml").Want(201)
	ada.Do("PUT", object+"/datastreams/OBJ", composite, "Content-Type", "text/xml").Want(200)
	ecmtest.Eventually(t, "both triggers are refused", func() bool {
		refused := 0
		for line := range strings.Lines(s.Log.String()) {
			if strings.Contains(line, "trigger") && strings.Contains(line, "administer") {
				refused++
			}
		}
		return refused >= 2
	})
	run := ecmtest.Decode[batch.Run](ada.Post("/batches", `{"pids":["test:1"],"datastream":"RELS-EXT","method":"copy"}`).Want(202))
	ecmtest.Eventually(t, "the run fails", func() bool { return ecmtest.Decode[batch.Run](ada.Get("/batches/"+run.ID)).Failed == 1 })

	admin.Get("/ecm/test:1").Want(200).Lacks("test:powerful", "DS-COMPOSITE-MODEL")
	admin.Get("/ecm/test:1/datastreams/DC/methods").Want(200).Lacks("mine")
	if after := admin.Get("/ecm/test:model").Body; after != modelBefore {
		t.Errorf("the model was changed to %s", after)
	}
}
