package builtin

import (
	"bytes"
	"errors"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

const (
	oaiDCNamespace   = "http://www.openarchives.org/OAI/2.0/oai_dc/"
	dcNamespace      = "http://purl.org/dc/elements/1.1/"
	dcTermsNamespace = "http://purl.org/dc/terms/"
)

var errNotDublinCore = errors.New("not Dublin Core")

// dumpDublinCore writes an oai_dc record, or any root that holds nothing but
// Dublin Core elements with text. For other XML it writes nothing.
func dumpDublinCore(w *jsonWriter, doc document, root xmldoc.Name) error {
	record := root.Is(oaiDCNamespace, "dc")
	var names []string
	values := map[string][]string{}
	var name string
	var text []byte
	err := doc.walk(func(token *xmldoc.Token, depth int) error {
		switch {
		case token.Kind == xmldoc.Start && depth > 1:
			ours := token.Name.Space == dcNamespace || token.Name.Space == dcTermsNamespace
			if !record && (!ours || depth > 2) {
				return errNotDublinCore
			}
			if depth == 2 {
				if name, text = token.Name.String(), text[:0]; ours {
					name = token.Name.Local
				}
			}
		case token.Kind == xmldoc.Text && depth > 1:
			text = append(text, token.Text...)
		case token.Kind == xmldoc.Text && !record && len(bytes.TrimSpace(token.Text)) > 0:
			return errNotDublinCore
		case token.Kind == xmldoc.End && depth == 1:
			if values[name] == nil {
				names = append(names, name)
			}
			values[name] = append(values[name], string(bytes.TrimSpace(text)))
		}
		return nil
	})
	if err != nil {
		return err
	}
	if !record && len(names) == 0 {
		return errNotDublinCore
	}
	w.raw("{")
	for _, name := range names {
		w.key(name)
		w.raw("[")
		for _, value := range values[name] {
			w.item()
			w.text(value)
		}
		w.raw("]")
	}
	w.raw("}\n")
	return nil
}
