package builtin

import (
	"bytes"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

// dumpGeneric writes each element as {"name","attributes","children"}. Children
// are a list, so that order and mixed content survive.
func dumpGeneric(w *jsonWriter, doc document) error {
	var text []byte
	flush := func() {
		indentation := len(bytes.Trim(text, " \t\n")) == 0 && bytes.Contains(text, []byte("\n"))
		if len(text) > 0 && !indentation {
			w.item()
			w.text(string(text))
		}
		text = text[:0]
	}
	err := doc.walk(func(token *xmldoc.Token, depth int) error {
		switch {
		case token.Kind == xmldoc.Text && depth > 0:
			text = append(text, token.Text...)
		case token.Kind == xmldoc.Start:
			if flush(); depth > 1 {
				w.item()
			}
			w.raw(`{"name":`)
			w.text(token.Name.String())
			w.raw(`,"attributes":{`)
			for _, attr := range token.Attrs {
				w.key(attr.Name.String())
				w.text(attr.Value)
			}
			w.raw(`},"children":[`)
		case token.Kind == xmldoc.End:
			flush()
			w.raw("]}")
		}
		return nil
	})
	w.raw("\n")
	return err
}
