package demo

import (
	"bytes"
	"embed"
	"encoding/xml"
	"fmt"
	"math"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

//go:embed models/*.xml
var models embed.FS

const (
	recordModel  repository.PID = "sample:RecordModel"
	pictureModel repository.PID = "sample:PictureModel"
	tableModel   repository.PID = "sample:TableModel"
	collection   repository.PID = "sample:coast"
)

func samples() []*repository.Record {
	records := []*repository.Record{
		model(recordModel, "Anything with a description", "record.xml", ""),
		model(pictureModel, "Pictures", "picture.xml", recordModel),
		model(tableModel, "Tables", "table.xml", recordModel),
		item(collection, recordModel, "Views of an imagined coast", "Collection", "Pictures and measurements, all made by a program for this demo."),
		item("sample:tides", tableModel, "Tide table for one week", "Dataset", "Water level by the hour, computed from two tidal constituents.").
			Add("DATA", repository.Managed, repository.Version{Label: "Water levels", MIMEType: "text/csv"}, tides()).
			Add("CURRENTS", repository.Managed, repository.Version{Label: "Tidal stream", MIMEType: "application/x-netcdf"}, currents()),
	}
	for _, view := range []struct {
		pid                repository.PID
		title, description string
		scene              scene
	}{
		{"sample:lighthouse", "Lighthouse at dusk", "A striped tower on a headland, against the setting sun.", dusk()},
		{"sample:morning", "Morning over the bay", "The same headland under a high, clear sky.", morning()},
		{"sample:night", "Moonrise, seen from the café", "The lamp is lit, and the moon lays a path on the water.", night()},
	} {
		records = append(records, item(view.pid, pictureModel, view.title, "StillImage", view.description).
			Add("OBJ", repository.Managed, repository.Version{Label: "Full-size picture", MIMEType: "image/png"}, view.scene.draw()))
	}
	return records
}

func model(pid repository.PID, label, file string, parent repository.PID) *repository.Record {
	composite, _ := models.ReadFile("models/" + file) // embedded, and linted by a test
	record := repository.NewModelRecord(pid, label, composite)
	if parent == "" {
		return record
	}
	return relate(record, repository.ContentModel, `<extendsModel xmlns="http://ecm.sourceforge.net/relations/0/2/#" rdf:resource="`+parent.URI()+`"/>`)
}

func item(pid, model repository.PID, title, kind, description string) *repository.Record {
	record := repository.NewRecord(pid, title)
	record.Owner = "curator"
	var dc bytes.Buffer
	dc.WriteString(`<oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/">`)
	for _, field := range [][2]string{
		{"title", title}, {"creator", "The ecm demo"}, {"subject", "Coasts"}, {"subject", "Navigation"}, {"description", description},
		{"date", "2026"}, {"type", kind}, {"identifier", string(pid)}, {"language", "en"},
	} {
		fmt.Fprintf(&dc, "\n  <dc:%s>", field[0])
		_ = xml.EscapeText(&dc, []byte(field[1])) // a buffer cannot fail
		fmt.Fprintf(&dc, "</dc:%s>", field[0])
	}
	dc.WriteString("\n</oai_dc:dc>")
	record.Datastreams[0].Versions[0].Open = repository.OpenBytes(dc.Bytes())
	if pid == collection {
		return relate(record, model, `<prefLabel xmlns="http://www.w3.org/2004/02/skos/core#" xml:lang="it">Vedute di una costa immaginaria</prefLabel>`)
	}
	return relate(record, model, `<isMemberOf xmlns="info:fedora/fedora-system:def/relations-external#" rdf:resource="`+collection.URI()+`"/>`)
}

func relate(record *repository.Record, model repository.PID, statement string) *repository.Record {
	return record.Add(repository.RelsExt, repository.Inline, repository.Version{Label: "Relations", MIMEType: "application/rdf+xml"}, fmt.Appendf(nil,
		`<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
  <rdf:Description rdf:about="%s">
    <hasModel xmlns="info:fedora/fedora-system:def/model#" rdf:resource="%s"/>
    %s
  </rdf:Description>
</rdf:RDF>`, record.PID.URI(), model.URI(), statement))
}

func tides() []byte {
	var table strings.Builder
	table.WriteString("time,station,level_m\n")
	for hour := range 7 * 24 {
		t := 2 * math.Pi * float64(hour)
		fmt.Fprintf(&table, "2026-06-%02dT%02d:00Z,007,%.2f\n", 1+hour/24, hour%24, 2+1.2*math.Cos(t/12.42)+0.45*math.Cos(t/12))
	}
	return []byte(table.String())
}
