package builtin

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"mime"

	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// dumpJSON goes by the content, since repositories label XML in many ways.
func (d dumper) dumpJSON(out *bufio.Writer, in []byte, contentType string) error {
	_, parameters, _ := mime.ParseMediaType(contentType) // an unreadable type names no charset
	options := xmldoc.Options{MaxDepth: d.maxDepth, Charset: parameters["charset"]}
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

// jsonWriter writes JSON piece by piece, which keeps the document's order. A failure stays with out.
type jsonWriter struct {
	out     *bufio.Writer
	last    byte
	quoted  bytes.Buffer
	encoder *json.Encoder // into quoted
}

func newJSONWriter(out *bufio.Writer) *jsonWriter {
	w := &jsonWriter{out: out}
	w.encoder = json.NewEncoder(&w.quoted)
	w.encoder.SetEscapeHTML(false)
	return w
}

func (w *jsonWriter) raw(s string) {
	_, _ = w.out.WriteString(s)
	w.last = s[len(s)-1]
}

// item writes a comma unless an array or object has just begun.
func (w *jsonWriter) item() {
	if w.last != '[' && w.last != '{' {
		w.raw(",")
	}
}

func (w *jsonWriter) text(s string) {
	w.quoted.Reset()
	_ = w.encoder.Encode(s) // a string always encodes, and a buffer always takes it
	_, _ = w.out.Write(bytes.TrimSuffix(w.quoted.Bytes(), []byte("\n")))
	w.last = '"'
}

func (w *jsonWriter) key(name string) {
	w.item()
	w.text(name)
	w.raw(":")
}
