package ecm

import (
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// Datastream is what a model says of one datastream: a dsTypeModel.
type Datastream struct {
	ID       repository.DSID
	Optional bool
	Forms    []Form
	Methods  []*Method // in the order written, with the disabled ones
}

// Form is a format that a datastream may have. An empty field allows anything.
type Form struct {
	MIME      string
	FormatURI string
}

// Method finds a method by name, even a disabled one.
func (d *Datastream) Method(name string) (*Method, bool) {
	return find(d.Methods, func(m *Method) bool { return m.Name == name })
}

// Accepts reports whether content of this MIME type fits some form, or there are
// no forms. Parameters are ignored, and all XML types count as one.
func (d *Datastream) Accepts(mimeType string) bool {
	given := mediaType(mimeType)
	return len(d.Forms) == 0 || slices.ContainsFunc(d.Forms, func(f Form) bool {
		wanted := mediaType(f.MIME)
		return wanted == "" || wanted == given || isXML(wanted) && isXML(given)
	})
}

func mediaType(contentType string) string {
	bare, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(bare))
}

func isXML(mediaType string) bool {
	return strings.HasSuffix(mediaType, "/xml") || strings.HasSuffix(mediaType, "+xml")
}

func (d *Datastream) read(n *node) {
	// Fedora's own attribute, in XML Schema's spellings. A fault in it harms no method.
	optional := n.attr("optional").trimmed()
	d.Optional = strings.EqualFold(optional, "true") || optional == "1"
	for _, form := range n.children("form") {
		d.Forms = append(d.Forms, Form{MIME: form.attr("MIME").trimmed(), FormatURI: form.attr("FORMAT_URI").trimmed()})
		form.attr("MIME").checkMIMESpelling()
		form.reportUnknown(Warning)
	}
	for _, extension := range n.children("extension", "extensions") {
		switch name := extension.attr("name"); {
		case strings.EqualFold(name.trimmed(), "METHODS"):
			d.readExtension(extension)
		case len(extension.children("methods")) > 0:
			name.warnf(`this extension holds <methods> but is not read: write name="METHODS"`)
		}
	}
	n.reportUnknown(Warning)
}

func (d *Datastream) readExtension(extension *node) {
	for _, list := range extension.children("methods") {
		for _, n := range list.children("method") {
			d.add(n)
		}
		list.reportUnknown(Error)
	}
	extension.reportUnknown(Error)
}

func (d *Datastream) add(n *node) {
	first := len(n.diagnostics)
	m := readMethod(n, d.ID)
	// Nobody can tell which of two namesakes was meant, so neither runs.
	if earlier, taken := d.Method(m.Name); taken && m.Name != "" {
		n.attr("name").errorf("%s already has a method %s, on line %d: rename or remove one", d.ID, m.Name, earlier.Line)
		m = earlier
	} else if m.Name != "" {
		d.Methods = append(d.Methods, m)
	}
	m.Diagnostics = byPosition(append(m.Diagnostics, n.diagnostics[first:]...))
}
