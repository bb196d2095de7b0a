package xmldoc

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	// maxEntityText bounds the text of all declarations together, and likewise the text that all references bring in.
	maxEntityText = 1 << 20
	// maxEntityDepth is how deep entities may refer to other entities.
	maxEntityDepth = 8
)

// entity is a general entity that the DOCTYPE declares.
type entity struct {
	text     []byte // with character references resolved, and entity references still as written
	external bool
}

// entities are a document's declared entities, and the state of their expansion.
type entities struct {
	declared map[string]entity
	expanded int         // bytes so far
	open     []expansion // in element content, innermost last
	inTag    bool        // an attribute of the present tag refers to one
}

// expansion is an entity whose text is being read in place of the document.
type expansion struct {
	name      string
	reference Position
	depth     int           // of elements at the reference
	outer     *bufio.Reader // reading goes on here afterwards
	outerAt   cursor
}

// declareEntity reads the declaration that lies between the DOCTYPE's bytes start and end.
// A parameter entity is passed over, and of two declarations with one name the first counts.
func (d *Decoder) declareEntity(start, end int) error {
	rest, isEntity := bytes.CutPrefix(d.raw[start:end], []byte("<!ENTITY"))
	rest = bytes.TrimLeft(rest, whiteSpace)
	name := string(rest[:nameLength(rest)])
	if _, known := d.entities.declared[name]; !isEntity || known || !IsName(name) || predefined(name) != 0 {
		return nil
	}
	var declared entity
	switch rest = bytes.TrimLeft(rest[len(name):], whiteSpace); {
	case bytes.HasPrefix(rest, []byte("SYSTEM")), bytes.HasPrefix(rest, []byte("PUBLIC")):
		declared.external = true
	case len(rest) > 1 && (rest[0] == '"' || rest[0] == '\''):
		from := end - len(rest) + 1
		var err error
		if declared.text, err = d.entityText(from, from+bytes.IndexByte(rest[1:], rest[0])); err != nil {
			return err
		}
	default:
		return d.fault(start, `put the text of the entity %.40s in straight quotes: <!ENTITY %.40[1]s "…">`, name)
	}
	if d.entities.declared == nil {
		d.entities.declared = map[string]entity{}
	}
	d.entities.declared[name] = declared
	return d.spendOnEntities(end - start)
}

// entityText resolves the character references in a declaration's text, as XML demands before the text is used.
func (d *Decoder) entityText(start, end int) (text []byte, err error) {
	for i := start; i < end; i++ {
		switch c := d.raw[i]; {
		case c == '&' && d.raw[i+1] == '#':
			r, length, problem := character(d.raw[i:end])
			if problem != "" {
				return nil, d.fault(i, "%s", problem)
			}
			text, i = utf8.AppendRune(text, r), i+length-1
		case c == '\r' && d.raw[i+1] == '\n':
		case c == '\r':
			text = append(text, '\n')
		default:
			text = append(text, c)
		}
	}
	return text, nil
}

func (d *Decoder) spendOnEntities(size int) error {
	if d.entities.expanded += size; d.entities.expanded > maxEntityText {
		return &Error{d.from.Position, ErrTooLarge, fmt.Sprintf("the entities come to more than the limit of %d bytes of text", maxEntityText)}
	}
	return nil
}

// declaredAt returns the name of the declared entity to which b starts with a reference, or "".
func (e *entities) declaredAt(b []byte) string {
	if len(e.declared) == 0 || b[0] != '&' {
		return ""
	}
	end := 1 + nameLength(b[1:])
	if _, found := e.declared[string(b[1:end])]; !found || end == len(b) || b[end] != ';' {
		return ""
	}
	return string(b[1:end])
}

// index finds the first reference to a declared entity in b, or returns -1.
func (e *entities) index(b []byte) int {
	for i := 0; len(e.declared) > 0 && i < len(b); i++ {
		if b[i] == '&' && e.declaredAt(b[i:]) != "" {
			return i
		}
	}
	return -1
}

// expand returns the text for a reference at the token's byte i. within names the entities that hold the reference.
func (d *Decoder) expand(name string, i int, within []string) ([]byte, error) {
	declared := d.entities.declared[name]
	switch {
	case declared.external:
		return nil, d.fault(i, "the entity &%.40s; is external, and other files are never read: put its text in the document", name)
	case slices.Contains(within, name):
		return nil, d.fault(i, "the entity &%.40s; refers to itself", name)
	case len(within) >= maxEntityDepth:
		return nil, &Error{d.from.Position, ErrTooDeep, fmt.Sprintf("entities nest deeper than the limit of %d", maxEntityDepth)}
	}
	return declared.text, d.spendOnEntities(len(declared.text))
}

// enterEntity makes a token of the reference that b starts with. The tokens after it come from the entity's text.
func (d *Decoder) enterEntity(b []byte) error {
	name := d.entities.declaredAt(b)
	if err := d.take(b[:len(name)+len("&;")]); err != nil {
		return err
	}
	var within []string
	for _, outer := range d.entities.open {
		within = append(within, outer.name)
	}
	text, err := d.expand(name, 0, within)
	if err != nil {
		return err
	}
	d.entities.open = append(d.entities.open, expansion{name, d.from.Position, len(d.open), d.in, d.at})
	d.in = bufio.NewReaderSize(bytes.NewReader(text), min(max(len(text), lookAhead), window))
	d.token.Kind, d.token.expanded = Text, []byte{}
	return nil
}

// leaveEntities returns to the text around each entity that has been read to its end.
func (d *Decoder) leaveEntities() error {
	for n := len(d.entities.open); n > 0 && !d.emptyElement && !d.inCDATA; n-- {
		if next, _ := d.in.Peek(1); len(next) > 0 {
			break
		}
		inner := d.entities.open[n-1]
		if len(d.open) > inner.depth {
			return d.placeInEntity(d.fault(0, "<%s> is not closed", d.open[len(d.open)-1].name))
		}
		d.in, d.at, d.entities.open = inner.outer, inner.outerAt, d.entities.open[:n-1]
	}
	return nil
}

// placeInEntity gives a token from an entity's text, or its fault, the position of the reference in the document.
func (d *Decoder) placeInEntity(err error) error {
	outermost := d.entities.open[0]
	if fault, ok := errors.AsType[*Error](err); ok {
		return &Error{outermost.reference, fault.Kind, fmt.Sprintf("in the entity &%.40s;: %s", outermost.name, fault.Message)}
	}
	if d.token.expanded == nil {
		d.token.expanded = d.raw
	}
	d.token.Raw, d.token.Position, d.token.InEntity = nil, outermost.reference, true
	for i := range d.token.Attrs {
		d.token.Attrs[i].Position = outermost.reference
	}
	return err
}

// appendEntity adds an entity's text to the attribute value in d.text. The reference is at the tag's byte at.
func (d *Decoder) appendEntity(name string, at int, within []string) error {
	text, err := d.expand(name, at, within)
	if err != nil {
		return err
	}
	d.entities.inTag = true
	for i := 0; i < len(text); i++ {
		switch c, inner := text[i], d.entities.declaredAt(text[i:]); {
		case inner != "":
			if err := d.appendEntity(inner, at, append(within, name)); err != nil {
				return err
			}
			i += len(inner) + 1
		case c == '&':
			r, length, problem := character(text[i:])
			if problem != "" {
				return d.fault(at, "in the entity &%.40s;: %s", name, problem)
			}
			d.text, i = utf8.AppendRune(d.text, r), i+length-1
		case c == '<':
			return d.fault(at, "the entity &%.40s; holds a <, which an attribute cannot", name)
		case isSpace(c):
			d.text = append(d.text, ' ')
		default:
			d.text = append(d.text, c)
		}
	}
	return nil
}

// expandedTag writes a start tag again, with the values that its attributes have.
func expandedTag(name Name, attrs []Attr, empty bool) []byte {
	tag := []byte("<" + name.String())
	for _, attr := range attrs {
		tag = fmt.Appendf(tag, ` %s="%s"`, attr.Name, attributeEscaper.Replace(attr.Value))
	}
	if empty {
		tag = append(tag, '/')
	}
	return append(tag, '>')
}

var attributeEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", `"`, "&quot;", "\t", "&#9;", "\n", "&#10;", "\r", "&#13;")
