package w10n

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// ownText names the leaf for text that stands between elements. No element can be called so.
const ownText = "text()"

func (f *file) xmlOptions() xmldoc.Options {
	return xmldoc.Options{MaxDepth: f.MaxDepth, Charset: f.declaredCharset(), AllowUndeclaredPrefixes: true}
}

// xmlItem is a child of an element: an element with elements in it, which is a
// node, or one value of a leaf.
type xmlItem struct {
	name     string
	attrs    []xmldoc.Attr
	node     bool
	text     []byte // cut off past the limit
	from, to int64  // of the text
	empty    bool   // written as <a/>
	inEntity bool   // a tag beside the text comes from an entity, so the text has no place of its own in the file
}

// xmlWalk reads a document as items.
type xmlWalk struct {
	file    *file
	decoder *xmldoc.Decoder
	tag     *xmldoc.Token // the start or end tag that ended the last text; nil at the document's end
	run     xmlItem       // that text
}

func (f *file) walkXML(walk func(*xmlWalk) error) error {
	w := &xmlWalk{file: f, decoder: xmldoc.NewDecoder(f.stream(), f.xmlOptions())}
	err := w.advance()
	if err == nil {
		err = walk(w)
	}
	if fault, ok := errors.AsType[*xmldoc.Error](err); ok {
		return unreadable("%s is not XML that can be read: %v", f.Name, fault)
	}
	return unlessEnough(err)
}

// advance reads text up to the next tag.
func (w *xmlWalk) advance() error {
	w.run = xmlItem{name: ownText, from: -1, inEntity: w.tag != nil && w.tag.InEntity}
	for {
		token, err := w.decoder.Next()
		if w.tag = token; errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if w.run.from < 0 {
			w.run.from = token.Offset
		}
		if token.Kind == xmldoc.Start || token.Kind == xmldoc.End {
			w.run.to, w.run.inEntity = token.Offset, w.run.inEntity || token.InEntity
			return nil
		} else if token.Kind == xmldoc.Text && int64(len(w.run.text)) <= w.file.MaxMemory {
			w.run.text = append(w.run.text, token.Text...)
		}
	}
}

// children visits the items of the open element. For a node, visit must call children in turn.
func (w *xmlWalk) children(visit func(*xmlItem) error) error {
	for {
		if run := w.run; len(bytes.Trim(run.text, " \t\r\n")) > 0 {
			if err := visit(&run); err != nil {
				return err
			}
		}
		if w.tag == nil {
			return nil
		} else if w.tag.Kind == xmldoc.End {
			return w.advance()
		}
		item := xmlItem{name: w.tag.Name.String(), attrs: slices.Clone(w.tag.Attrs), empty: bytes.HasSuffix(w.tag.Raw, []byte("/>"))}
		if err := w.advance(); err != nil {
			return err
		}
		if item.node = w.tag.Kind == xmldoc.Start; !item.node {
			item.text, item.from, item.to, item.inEntity = w.run.text, w.run.from, w.run.to, w.run.inEntity
			if err := w.advance(); err != nil {
				return err
			}
		}
		if err := visit(&item); err != nil {
			return err
		}
	}
}

func (w *xmlWalk) pass(item *xmlItem) error {
	if item.node {
		return w.children(w.pass)
	}
	return nil
}

// siblings names the items of one element. Each node has a name of its own, and namesakes that hold only text share one.
type siblings struct {
	namer
	leaves map[string]string
}

func newSiblings() siblings { return siblings{namer{}, map[string]string{}} }

func (s siblings) name(item *xmlItem) string {
	if item.node {
		return s.next(item.name)
	}
	if s.leaves[item.name] == "" {
		s.leaves[item.name] = s.next(item.name)
	}
	return s.leaves[item.name]
}

// find visits the node that path names, or each value of the leaf.
func (w *xmlWalk) find(path []string, visit func(*xmlItem) error) error {
	names := newSiblings()
	return w.children(func(item *xmlItem) error {
		switch {
		case !strings.HasPrefix(path[0], item.name) || names.name(item) != path[0]:
			return w.pass(item)
		case len(path) == 1:
			return visit(item)
		case item.node:
			return w.find(path[1:], visit)
		}
		return nil
	})
}

func describeXML(l *listing) (*Entity, error) {
	var found *Entity
	leaf := &xmlLeaf{file: l.file, path: l.path}
	err := l.walkXML(func(w *xmlWalk) error {
		if leaf.encoding = w.decoder.Encoding(); len(l.path) == 0 {
			found = &Entity{Name: l.Name}
			return w.list(l, found)
		}
		return w.find(l.path, func(item *xmlItem) error {
			if found == nil {
				found = &Entity{Name: l.path[len(l.path)-1], leaf: leaf}
			}
			if err := item.addTo(l, found); err != nil || !item.node {
				return err
			}
			return w.list(l, found)
		})
	})
	if err == nil && found == nil {
		err = l.notFound()
	}
	return found, err
}

func (w *xmlWalk) list(l *listing, parent *Entity) error {
	parent.Listed = true
	names, known := newSiblings(), map[string]*Entity{}
	return w.children(func(item *xmlItem) error {
		name := names.name(item)
		if e := known[name]; e != nil {
			return item.addTo(l, e)
		}
		e := &Entity{Name: name}
		if err := item.addTo(l, e); err != nil {
			return err
		} else if err := l.add(parent, e); err != nil {
			return err
		}
		if !item.node {
			known[name] = e
		} else if l.traverse {
			return w.list(l, e)
		}
		return w.pass(item)
	})
}

// addTo counts the item, and lines its attributes up with those of the namesakes before it.
func (item *xmlItem) addTo(l *listing, e *Entity) error {
	var before int
	if !item.node {
		if e.Extent == nil {
			e.DataType, e.Extent = stringType, []int64{0}
		}
		before = int(e.Extent[0])
		e.Extent[0]++
	}
	cost := 0
	for _, attr := range item.attrs {
		name := attr.Name.String()
		i := slices.IndexFunc(e.Attributes, func(a Attribute) bool { return a.Name == name })
		if i < 0 {
			i, cost = len(e.Attributes), cost+len(name)+before*slotCost
			e.Attributes = append(e.Attributes, Attribute{name, make([]json.RawMessage, before)})
		}
		e.Attributes[i].Values = append(e.Attributes[i].Values, quote(attr.Value))
		if err := l.spend(cost + len(attr.Value) + slotCost); err != nil {
			return err
		}
		cost = 0
	}
	for i := range e.Attributes {
		if a := &e.Attributes[i]; len(a.Values) == before {
			a.Values, cost = append(a.Values, nil), cost+slotCost
		}
	}
	return l.spend(cost)
}

// slotCost is the memory of a place in an attribute's values.
const slotCost = 24

type xmlLeaf struct {
	file     *file
	path     []string
	encoding string
}

func (x *xmlLeaf) each(s slab, visit func(*xmlItem) error) error {
	i := int64(-1)
	return x.file.walkXML(func(w *xmlWalk) error {
		return w.find(x.path, func(item *xmlItem) error {
			if i++; s[0].has(i) {
				if err := visit(item); err != nil {
					return err
				}
			}
			if s[0].past(i + 1) {
				return errEnough
			}
			return nil
		})
	})
}

func (x *xmlLeaf) texts(s slab, emit func([]byte) error) error {
	return x.each(s, func(item *xmlItem) error {
		if int64(len(item.text)) > x.file.MaxMemory {
			return x.file.tooLarge("a text")
		}
		return emit(item.text)
	})
}

func (x *xmlLeaf) values(s slab, emit func([]byte) error) error {
	return x.texts(s, func(text []byte) error { return emit(quote(string(text))) })
}

func (*xmlLeaf) rawForm(slab) (string, int64) { return "text/plain; charset=utf-8", -1 }

func (x *xmlLeaf) raw(w io.Writer, s slab) error {
	var between []byte
	return x.texts(s, func(text []byte) error {
		_, err := w.Write(slices.Concat(between, text))
		between = []byte("\n")
		return err
	})
}

func (x *xmlLeaf) put(w io.Writer, s slab, in *input) error {
	c, marked := markedCoding(x.file.head)
	if !marked {
		if c = namedCoding(x.encoding); c.encoding == nil && x.encoding != "UTF-8" {
			return unreadable("%s is in %s, which cannot be written: store it as UTF-8 first", x.file.Name, x.encoding)
		}
	}
	return x.file.rewrite(w, c, func(out *splicer) error {
		return in.use(func(next func() ([]byte, error)) error {
			return x.each(s, func(item *xmlItem) error {
				value, err := next()
				if err != nil {
					return err
				}
				text, err := scalarText(value)
				if err != nil || text == string(item.text) {
					return err
				} else if err := repository.CheckText(text); err != nil {
					return err
				} else if item.inEntity {
					return unreadable("%s of %s comes from an entity, and cannot be written in place: change the entity in the DOCTYPE", item.name, x.file.Name)
				}
				if text = escapeXML(text, c); item.empty {
					return out.replace(item.from-int64(len("/>")), item.from, []byte(">"+text+"</"+item.name+">"))
				}
				return out.replace(item.from, item.to, []byte(text))
			})
		})
	})
}

func escapeXML(text string, c coding) string {
	var out strings.Builder
	for _, r := range text {
		switch {
		case r == '&':
			out.WriteString("&amp;")
		case r == '<':
			out.WriteString("&lt;")
		case r == '>':
			out.WriteString("&gt;")
		// A file that declares Latin-1 is read as Windows-1252, but others would not.
		case r == '\r' || r >= utf8.RuneSelf && !strings.HasPrefix(c.name, "utf-"):
			fmt.Fprintf(&out, "&#%d;", r)
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}
