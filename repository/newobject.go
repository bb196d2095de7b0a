package repository

import (
	"bytes"
	"encoding/xml"
)

// NewRecord returns an active object with the Dublin Core record that every
// Fedora object has, and with a RELS-EXT if it is given models.
func NewRecord(pid PID, label string, models ...PID) *Record {
	r := &Record{Properties: Properties{PID: pid, Label: label, State: Active}}
	var dc bytes.Buffer
	dc.WriteString(`<oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/">`)
	if label != "" {
		dc.WriteString("\n  <dc:title>")
		_ = xml.EscapeText(&dc, []byte(label)) // a buffer cannot fail
		dc.WriteString("</dc:title>")
	}
	dc.WriteString("\n  <dc:identifier>" + string(pid) + "</dc:identifier>\n</oai_dc:dc>")
	r.Add(DC, Inline, Version{Label: "Dublin Core record", MIMEType: "text/xml", FormatURI: "http://www.openarchives.org/OAI/2.0/oai_dc/"}, dc.Bytes())
	if len(models) == 0 {
		return r
	}
	rels := `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:fedora-model="info:fedora/fedora-system:def/model#">` +
		"\n  <rdf:Description rdf:about=\"" + pid.URI() + "\">"
	for _, model := range models {
		rels += "\n    <fedora-model:hasModel rdf:resource=\"" + model.URI() + "\"/>"
	}
	rels += "\n  </rdf:Description>\n</rdf:RDF>"
	r.Add(RelsExt, Inline, Version{Label: "Relations", MIMEType: "application/rdf+xml", FormatURI: "info:fedora/fedora-system:FedoraRELSExt-1.0"}, []byte(rels))
	return r
}

// NewModelRecord returns a content model with the given DS-COMPOSITE-MODEL.
func NewModelRecord(pid PID, label string, composite []byte) *Record {
	r := NewRecord(pid, label, ContentModel)
	r.Add(CompositeModel, Inline, NewCompositeModel().Version, composite)
	return r
}

// NewCompositeModel returns the properties that a new DS-COMPOSITE-MODEL gets.
func NewCompositeModel() Datastream {
	return Datastream{ID: CompositeModel, Group: Inline, State: Active, Versionable: true, Version: Version{
		Label: "Datastreams and methods", MIMEType: "text/xml", FormatURI: "info:fedora/fedora-system:FedoraDSCompositeModel-1.0",
	}}
}

// Add gives the record an active, versionable datastream with one version, in
// place of any with that ID. Content is ignored where v has a Location.
func (r *Record) Add(id DSID, group ControlGroup, v Version, content []byte) *Record {
	version := RecordedVersion{Version: v}
	if v.Location == "" {
		version.Open = OpenBytes(content)
	}
	ds := RecordedDatastream{ID: id, Group: group, State: Active, Versionable: true, Versions: []RecordedVersion{version}}
	if old, found := r.Datastream(id); found {
		*old = ds
	} else {
		r.Datastreams = append(r.Datastreams, ds)
	}
	return r
}
