package rdf

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
)

// blankPrefix marks a blank node's label in JSON-LD.
const blankPrefix = "_:"

// WriteJSON writes the graph as JSON-LD without a context: one object for one
// subject, and otherwise a @graph of them. Each predicate has an array of values.
func (g *Graph) WriteJSON(w io.Writer) error {
	out := &jsonWriter{Writer: bufio.NewWriter(w)}
	out.encoder = json.NewEncoder(&out.quoted)
	out.encoder.SetEscapeHTML(false)
	if len(g.descriptions) == 1 {
		out.description(g.descriptions[0])
	} else {
		fmt.Fprint(out, `{"@graph":[`)
		for i, d := range g.descriptions {
			out.comma(i)
			out.description(d)
		}
		fmt.Fprint(out, "]}")
	}
	fmt.Fprintln(out)
	return out.Flush()
}

type jsonWriter struct {
	*bufio.Writer
	encoder *json.Encoder
	quoted  bytes.Buffer
}

// text writes some markup and then a string. Flush reports a failure to write.
func (w *jsonWriter) text(markup, s string) {
	w.quoted.Reset()
	_ = w.encoder.Encode(s) // a string always encodes
	_, _ = w.WriteString(markup)
	_, _ = w.Write(bytes.TrimSuffix(w.quoted.Bytes(), []byte("\n")))
}

func (w *jsonWriter) comma(i int) {
	if i > 0 {
		fmt.Fprint(w, ",")
	}
}

func (w *jsonWriter) description(d *description) {
	w.open(d.subject)
	for _, p := range d.properties {
		w.text(",", p.predicate)
		fmt.Fprint(w, ":[")
		for i, object := range p.objects {
			w.comma(i)
			w.open(object)
			fmt.Fprint(w, "}")
		}
		fmt.Fprint(w, "]")
	}
	fmt.Fprint(w, "}")
}

// open writes a term's object without its closing brace.
func (w *jsonWriter) open(t Term) {
	switch t.Kind {
	case IRI:
		w.text(`{"@id":`, t.Value)
	case Blank:
		w.text(`{"@id":`, blankPrefix+t.Value)
	case Literal:
		if w.text(`{"@value":`, t.Value); t.Language != "" {
			w.text(`,"@language":`, t.Language)
		} else if t.Datatype != "" {
			w.text(`,"@type":`, t.Datatype)
		}
	}
}
