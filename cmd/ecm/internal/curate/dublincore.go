package curate

import (
	"context"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository"
)

// Elements are the fifteen elements of Dublin Core, in their usual order.
var Elements = []string{
	"title", "creator", "subject", "description", "publisher", "contributor", "date", "type",
	"format", "identifier", "source", "language", "relation", "coverage", "rights",
}

const (
	dcNamespace    = "http://purl.org/dc/elements/1.1/"
	oaiDCNamespace = "http://www.openarchives.org/OAI/2.0/oai_dc/"
)

// Description holds the values of Dublin Core elements, by the element's name.
type Description map[string][]string

// Changes returns the elements whose values differ from those in before. One that is gone is there without values.
func (d Description) Changes(before Description) Description {
	changes := Description{}
	for _, name := range Elements {
		if !slices.Equal(d[name], before[name]) {
			changes[name] = d[name]
		}
	}
	return changes
}

// Identifiers puts an object's PID before its other identifiers, as Fedora does.
func Identifiers(pid repository.PID, others []string) []string {
	if slices.Contains(others, string(pid)) {
		return others
	}
	return append([]string{string(pid)}, others...)
}

// Value returns text as it is kept in a Description: without white space at its ends, and with one kind of line break.
func Value(text string) string {
	return strings.TrimSpace(strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n"))
}

func newDC() repository.Datastream {
	return repository.Datastream{ID: repository.DC, Group: repository.Inline, State: repository.Active, Versionable: true, Version: repository.Version{
		Label: "Dublin Core record", MIMEType: "text/xml", FormatURI: oaiDCNamespace,
	}}
}

// DC is an object's Dublin Core record as it was read.
type DC struct {
	Description
	pid     repository.PID
	version *repository.Datastream // nil if the object has none
	data    []byte
}

// ReadDC reads an object's Dublin Core record. It is empty if the object has none.
func ReadDC(ctx context.Context, store repository.Store, object *repository.Object) (*DC, error) {
	version, data, err := readXML(ctx, store, object, repository.DC)
	if err != nil {
		return nil, err
	}
	doc, err := parseDC(data)
	if err != nil {
		return nil, err
	}
	dc := &DC{Description{}, object.PID, version, data}
	for _, name := range Elements {
		for _, e := range elementsOf(doc.Root(), name) {
			dc.Description[name] = append(dc.Description[name], valueOf(e))
		}
	}
	return dc, nil
}

// Write returns the write that gives the named elements new values, or nil if they have them.
// The store refuses it if the record has changed since it was read.
func (dc *DC) Write(changes Description) (*repository.Write, error) {
	for name, values := range changes {
		if !slices.Equal(values, dc.Description[name]) {
			data, err := EditDC(dc.data, changes)
			return xmlWrite(dc.pid, dc.version, newDC(), data), err
		}
	}
	return nil, nil
}

func parseDC(data []byte) (*etree.Document, error) {
	return parse(repository.DC, data, func(doc *etree.Document) {
		root := doc.CreateElement("oai_dc:dc")
		root.CreateAttr("xmlns:oai_dc", oaiDCNamespace)
		root.CreateAttr("xmlns:dc", dcNamespace)
	})
}

// EditDC gives the named elements of a record new values. Nil data is an empty record.
// Other elements stay, and so do the attributes of a value that is kept or corrected, such as its xml:lang.
func EditDC(data []byte, changes Description) ([]byte, error) {
	doc, err := parseDC(data)
	if err != nil {
		return nil, err
	}
	for _, name := range Elements {
		if values, changed := changes[name]; changed {
			if err := repository.CheckText(values...); err != nil {
				return nil, err
			}
			setValues(doc.Root(), name, values)
		}
	}
	return serialize(doc)
}

func setValues(root *etree.Element, name string, values []string) {
	spare, at := elementsOf(root, name), placeFor(root, name)
	chosen := make([]*etree.Element, len(values))
	for i, value := range values {
		if j := slices.IndexFunc(spare, func(e *etree.Element) bool { return valueOf(e) == value }); j >= 0 {
			chosen[i], spare = spare[j], slices.Delete(spare, j, j+1)
		}
	}
	for _, e := range elementsOf(root, name) {
		root.RemoveChild(e)
	}
	for i, e := range chosen {
		if e == nil && len(spare) > 0 {
			e, spare = spare[0], spare[1:]
		} else if e == nil {
			e = etree.NewElement("dc:" + name)
		}
		root.InsertChildAt(at+i, e)
		if e.Space == "dc" {
			declare(e, "dc", dcNamespace)
		}
		if chosen[i] == nil {
			e.Child = nil
			e.SetText(values[i])
		}
	}
}

// placeFor returns the index of an element's first value, or else of the first element that usually comes after it.
func placeFor(root *etree.Element, name string) int {
	for _, later := range Elements[slices.Index(Elements, name):] {
		if found := elementsOf(root, later); len(found) > 0 {
			return found[0].Index()
		}
	}
	return len(root.Child)
}

// elementsOf leaves out empty elements, which many tools write for fields that were not filled in.
func elementsOf(root *etree.Element, name string) (found []*etree.Element) {
	for _, child := range root.Child {
		if e, ok := child.(*etree.Element); ok && e.Tag == name && e.NamespaceURI() == dcNamespace && valueOf(e) != "" {
			found = append(found, e)
		}
	}
	return found
}

func valueOf(e *etree.Element) string { return Value(e.Text()) }
