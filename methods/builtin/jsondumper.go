package builtin

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"mime"

	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// dumpJSON goes by the content, since repositories label XML in many ways.
func (o Options) dumpJSON(out *bytes.Buffer, in []byte, contentType string) error {
	_, parameters, _ := mime.ParseMediaType(contentType) // an unreadable type names no charset
	options := xmldoc.Options{MaxDepth: o.MaxDepth, Charset: parameters["charset"]}
	doc := document{in, options}
	root, err := doc.root()
	if err != nil {
		return err
	}
	if root.Is(rdf.Namespace, "RDF") || root.Is(rdf.Namespace, "Description") {
		graph, err := rdf.ReadXML(bytes.NewReader(in), options)
		if err != nil {
			return err
		}
		return graph.WriteJSON(out)
	}
	if err := dumpDublinCore(newJSONWriter(out), doc, root); !errors.Is(err, errNotDublinCore) {
		return err
	}
	return dumpGeneric(newJSONWriter(out), doc)
}

// document is XML that can be read more than once.
type document struct {
	data    []byte
	options xmldoc.Options
}

func (d document) root() (xmldoc.Name, error) {
	for decoder := xmldoc.NewDecoder(bytes.NewReader(d.data), d.options); ; {
		token, err := decoder.Next()
		if err != nil {
			return xmldoc.Name{}, err
		}
		if token.Kind == xmldoc.Start {
			return token.Name, nil
		}
	}
}

// walk visits every token, with the number of elements that are open after it.
func (d document) walk(visit func(token *xmldoc.Token, depth int) error) error {
	for decoder := xmldoc.NewDecoder(bytes.NewReader(d.data), d.options); ; {
		token, err := decoder.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = visit(token, decoder.Depth())
		}
		if err != nil {
			return err
		}
	}
}

// jsonWriter writes JSON piece by piece, which keeps the document's order.
type jsonWriter struct {
	*bytes.Buffer
	encoder *json.Encoder
}

func newJSONWriter(out *bytes.Buffer) jsonWriter {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return jsonWriter{out, encoder}
}

// item writes a comma unless an array or object has just begun.
func (w jsonWriter) item() {
	if last := w.Bytes()[w.Len()-1]; last != '[' && last != '{' {
		w.WriteByte(',')
	}
}

func (w jsonWriter) text(s string) {
	_ = w.encoder.Encode(s) // a string always encodes, and a buffer always takes it
	w.Truncate(w.Len() - len("\n"))
}

func (w jsonWriter) key(name string) {
	w.item()
	w.text(name)
	w.WriteByte(':')
}
