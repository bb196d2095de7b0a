package ecmtest

import (
	"github.com/dsmethods/ecm/repository"
)

// Related returns an object of the model [Model] whose RELS-EXT also has the given
// elements. They may use the prefixes rel, for Fedora's relations, and ex, for urn:ex:.
func Related(pid repository.PID, label, elements string) *repository.Record {
	rels := `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:model="info:fedora/fedora-system:def/model#"
		xmlns:rel="info:fedora/fedora-system:def/relations-external#" xmlns:ex="urn:ex:"><rdf:Description rdf:about="` + pid.URI() + `">
		<model:hasModel rdf:resource="` + Model.URI() + `"/>` + elements + `</rdf:Description></rdf:RDF>`
	return repository.NewRecord(pid, label).Add(repository.RelsExt, repository.Inline, repository.Version{MIMEType: "application/rdf+xml"}, []byte(rels))
}

// MemberOf is an element for [Related].
func MemberOf(collection repository.PID) string {
	return `<rel:isMemberOfCollection rdf:resource="` + collection.URI() + `"/>`
}

// Library adds a few objects to search, and closes parts of them to [Reader].
//
//	my:maps    a collection of my:2, my:10 and my:closed
//	my:papers  a collection of my:3, by isMemberOf
//	my:vault   a collection of my:closed alone
//	my:2       has an open OCR, and my:10 a closed one that says "smuggler"
//	my:4       has its DC closed, and its RELS-EXT, which makes it a member of my:maps
func (d *Data) Library() *Data {
	d.t.Helper()
	text := repository.Version{MIMEType: "text/plain"}
	dc := func(r *repository.Record, elements string) *repository.Record {
		return r.Add(repository.DC, repository.Inline, repository.Version{MIMEType: "text/xml"}, []byte(`<oai_dc:dc
			xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/">`+elements+`</oai_dc:dc>`))
	}
	cafe := dc(Related("my:3", "Café Ørsted", `<rel:isMemberOf rdf:resource="info:fedora/my:papers"/>`), `<dc:subject>Harbour life</dc:subject>`)
	cafe.Owner = Curator
	d.Ingest(
		Related("my:maps", "Maps", ""), Related("my:papers", "Papers", ""), Related("my:vault", "Vault", ""), cafe,
		Related("my:10", "Fishing boats in the harbour", MemberOf("my:maps")).Add("OCR", repository.Managed, text, []byte("a smuggler came")),
		Related("my:2", "Coast", MemberOf("my:maps")).Add("OCR", repository.Managed, text, []byte("The <old> harbour wall & its boats")),
		Related("my:closed", "Classified harbour", MemberOf("my:maps")+MemberOf("my:vault")),
		dc(Related("my:4", "Letter", MemberOf("my:maps")), `<dc:creator>Informer</dc:creator>`).Add("OBJ", repository.Managed, repository.Version{}, nil),
	)
	return d.SetRules("p, rae, my:closed, *, *, deny\np, rae, my:10, OCR, *, deny\np, rae, my:4, DC, *, deny\np, rae, my:4, RELS-EXT, *, deny")
}
