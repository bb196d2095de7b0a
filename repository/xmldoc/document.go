package xmldoc

import (
	"bytes"
	"errors"
	"io"

	"github.com/beevik/etree"
)

// Document is an etree document that remembers where its parts were written.
type Document struct {
	*etree.Document
	elements map[*etree.Element]Position
	attrs    map[attrKey]Position
}

type attrKey struct {
	element *etree.Element
	name    string
}

// Parse reads a whole document. When it is written again it is in UTF-8, and says so.
func Parse(r io.Reader, options Options) (*Document, error) {
	doc := &Document{newTree(), map[*etree.Element]Position{}, map[attrKey]Position{}}
	parent := &doc.Element
	var text bytes.Buffer // pieces are joined, so that a text is one node
	cdata := false
	for d := NewDecoder(r, options); ; {
		token, err := d.Next()
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		// Two sections cannot be joined where that would spell their end.
		if text.Len() > 0 && (err != nil || token.Kind != Text || token.CDATA != cdata || bytes.HasPrefix(token.Expanded(), []byte("<![CDATA["))) {
			if cdata {
				parent.CreateCData(text.String())
			} else if len(doc.Child) > 0 {
				parent.CreateText(text.String())
			}
			text.Reset()
		}
		if err != nil {
			return doc, nil
		}
		switch token.Kind {
		case Start:
			parent = parent.CreateElement(token.Name.String())
			doc.elements[parent] = token.Position
			for _, attr := range token.Attrs {
				name := attr.Name.String()
				parent.CreateAttr(name, attr.Value)
				doc.attrs[attrKey{parent, name}] = attr.Position
			}
		case End:
			parent = parent.Parent()
		case Text:
			text.Write(token.Text)
			cdata = token.CDATA
		case Comment:
			parent.CreateComment(string(token.Text))
		case Instruction:
			parent.CreateProcInst(token.Name.Local, string(token.Text))
		case Declaration:
			parent.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
		case Doctype:
			parent.CreateDirective(string(token.Text))
		}
	}
}

// newTree escapes the line breaks and tabs that the next reader would otherwise change.
func newTree() *etree.Document {
	tree := etree.NewDocument()
	tree.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	return tree
}

// Position returns where an element's start tag begins, or zero for one that was not read.
func (d *Document) Position(e *etree.Element) Position { return d.elements[e] }

// AttrPosition returns where an attribute begins, given its name as written.
// For one that is missing it returns the element's position.
func (d *Document) AttrPosition(e *etree.Element, name string) Position {
	if at, found := d.attrs[attrKey{e, name}]; found {
		return at
	}
	return d.Position(e)
}

// detach returns a copy of e that means the same without its ancestors. It gets
// all namespace declarations in scope, since text and values may use prefixes too.
func detach(e *etree.Element) *etree.Element {
	alone := e.Copy()
	declared := map[string]bool{}
	for holder := e; holder != nil; holder = holder.Parent() {
		for _, attr := range holder.Attr {
			name := attr.FullKey()
			if attr.Space != "xmlns" && name != "xmlns" || declared[name] {
				continue
			}
			if declared[name] = true; holder != e && attr.Value != "" {
				alone.CreateAttr(name, attr.Value)
			}
		}
	}
	return alone
}

// WriteElement writes e as a document of its own, in UTF-8 and without a declaration,
// and with the namespace declarations that it inherits.
func WriteElement(w io.Writer, e *etree.Element) error {
	tree := newTree()
	tree.SetRoot(detach(e))
	_, err := tree.WriteTo(w)
	return err
}
