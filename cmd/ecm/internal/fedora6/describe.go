package fedora6

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
)

// The extended properties that an import adds.
const (
	idProperty    = "urn:dsmethods:ocfl:1#id"
	modelProperty = "urn:dsmethods:ocfl:1#interactionModel"
	aclProperty   = "urn:dsmethods:ocfl:1#acl"
)

const isMemberOf = "info:fedora/fedora-system:def/relations-external#isMemberOf"

// describe gives an object that never was in a Fedora 3 a label, a DC and a RELS-EXT, by which it can be found.
func (r *reader) describe(record *repository.Record) error {
	record.Label = cmp.Or(value(r.own, r.ID, dcNamespace+"title"), value(r.own, r.ID, titlePredicate))
	record.Extra = append(record.Extra, repository.Property{Name: idProperty, Value: printable(r.ID)})
	var relations rdf.Graph
	if r.top != nil {
		record.Label = cmp.Or(record.Label, r.top.Filename)
		record.Extra = append(record.Extra, repository.Property{Name: modelProperty, Value: printable(r.top.InteractionModel)})
		if parent := strings.TrimSuffix(r.top.Parent, "/"); parent != repositoryID && parent != "" {
			relations.Add(rdf.Triple{Subject: rdf.Term{Value: r.PID.URI()}, Predicate: isMemberOf, Object: rdf.Term{Value: pidOf(parent).URI()}})
		}
	}
	record.Label = printable(cmp.Or(record.Label, r.ID))
	if _, found := record.Datastream(repository.DC); !found {
		dc, err := r.dublinCore(record.Label)
		if err != nil {
			return err
		}
		record.Add(repository.DC, repository.Inline, repository.Version{Label: "Dublin Core record", MIMEType: "text/xml", Created: record.Modified}, dc)
	}
	var rels bytes.Buffer
	if _, found := record.Datastream(repository.RelsExt); found || r.top == nil || strings.TrimSuffix(r.top.Parent, "/") == repositoryID {
		return nil
	} else if err := relations.WriteXML(&rels); err != nil {
		return err
	}
	record.Add(repository.RelsExt, repository.Inline, repository.Version{Label: "Relations", MIMEType: "application/rdf+xml", Created: record.Created}, rels.Bytes())
	return nil
}

func (r *reader) dublinCore(title string) ([]byte, error) {
	doc := etree.NewDocument()
	dc := doc.CreateElement("oai_dc:dc")
	dc.CreateAttr("xmlns:oai_dc", "http://www.openarchives.org/OAI/2.0/oai_dc/")
	dc.CreateAttr("xmlns:dc", dcNamespace)
	dc.CreateElement("dc:title").SetText(title)
	dc.CreateElement("dc:identifier").SetText(printable(r.ID))
	for name := range strings.FieldsSeq("title creator subject description publisher contributor date type format identifier source language relation coverage rights") {
		for _, namespace := range []string{dcNamespace, "http://purl.org/dc/terms/"} {
			for _, text := range values(r.own, r.ID, namespace+name) {
				if text = printable(text); name != "title" || text != title {
					dc.CreateElement("dc:" + name).SetText(text)
				}
			}
		}
	}
	doc.Indent(2)
	return doc.WriteToBytes()
}
