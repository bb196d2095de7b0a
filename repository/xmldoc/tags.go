package xmldoc

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// maxAttributes keeps the search for repeated attributes, here and in etree, cheap.
const maxAttributes = 1024

func (d *Decoder) takeTag() error {
	var quote, previous byte
	return d.takeMarkup("tag", func(c byte) bool {
		before := previous
		if !isSpace(c) {
			previous = c
		}
		switch {
		case c == '<': // a second one is a fault, which is best reported here and not at the end of the file
			return before != 0
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case before == '=' && (c == '"' || c == '\''):
			quote = c
		default:
			return c == '>'
		}
		return false
	})
}

func (d *Decoder) scanStart() error {
	if err := d.takeTag(); err != nil {
		return err
	}
	name, i, err := d.name(1)
	switch {
	case i == 1:
		return d.fault(0, "no element name follows <: in text write it as &lt;")
	case err != nil:
		return err
	case d.hadRoot && len(d.open) == 0:
		return d.fault(0, "<%s> is a second root element, and XML has only one", name)
	case len(d.open) >= d.options.MaxDepth:
		return &Error{d.from.Position, ErrTooDeep, fmt.Sprintf("elements nest deeper than the limit of %d", d.options.MaxDepth)}
	}
	d.attrs, d.entities.inTag = d.attrs[:0], false
	at, passed := d.from, 0
	for {
		next := d.skipSpace(i)
		if rest := d.raw[next:]; string(rest) == ">" || string(rest) == "/>" {
			if d.emptyElement = rest[0] == '/'; d.entities.inTag {
				d.token.expanded = expandedTag(name, d.attrs, d.emptyElement)
			}
			return d.openElement(name)
		}
		if nameLength(d.raw[next:]) == 0 {
			stray, _ := utf8.DecodeRune(d.raw[next:])
			return d.fault(next, "stray %q in the tag <%s>: remove it, or close the tag with > before it", stray, name)
		}
		if next == i {
			return d.fault(i, "put a space between the attributes of <%s>", name)
		}
		if len(d.attrs) == maxAttributes {
			return &Error{d.from.Position, ErrTooLarge, fmt.Sprintf("<%s> has more than %d attributes", name, maxAttributes)}
		}
		passed += at.advance(d.raw[passed:next])
		if i, err = d.attribute(next, at.Position); err != nil {
			return err
		}
	}
}

// attribute reads the one at the tag's byte i, and returns its end.
func (d *Decoder) attribute(i int, at Position) (int, error) {
	name, i, err := d.name(i)
	if err != nil {
		return 0, err
	}
	if i = d.skipSpace(i); d.raw[i] != '=' {
		return 0, d.fault(i, `the attribute %s has no value: write %[1]s="…"`, name)
	}
	if i = d.skipSpace(i + 1); d.raw[i] != '"' && d.raw[i] != '\'' {
		return 0, d.fault(i, `put the value of %s in straight quotes: %[1]s="…"`, name)
	}
	length := bytes.IndexByte(d.raw[i+1:], d.raw[i])
	if length < 0 {
		return 0, d.fault(i, "the value of %s lacks its closing quote, or holds a < that must be written as &lt;", name)
	}
	value, err := d.unescape(i+1, i+1+length, true)
	d.attrs = append(d.attrs, Attr{name, string(value), at})
	return i + length + 2, err
}

func (d *Decoder) openElement(name Name) (err error) {
	element := openElement{line: d.from.Line, size: len(d.raw)}
	for i := range d.attrs {
		attr := &d.attrs[i]
		prefix, declares := attr.Declares()
		if !declares {
			continue
		}
		if prefix == "xmlns" || attr.Value == XMLNSNamespace || (prefix == "xml") != (attr.Value == XMLNamespace) || prefix != "" && attr.Value == "" {
			return &Error{attr.Position, ErrSyntax, fmt.Sprintf("%s cannot be %.80q", attr.Name, attr.Value)}
		}
		attr.Name.Space = XMLNSNamespace
		d.namespaces[prefix] = append(d.namespaces[prefix], attr.Value)
		element.declared = append(element.declared, prefix)
	}
	if name.Space, err = d.resolve(name, d.from.Position); err != nil {
		return err
	}
	for i := range d.attrs {
		attr := &d.attrs[i]
		if attr.Name.Prefix != "" && attr.Name.Prefix != "xmlns" {
			if attr.Name.Space, err = d.resolve(attr.Name, attr.Position); err != nil {
				return err
			}
		}
		for _, earlier := range d.attrs[:i] {
			if earlier.Name.Is(attr.Name.Space, attr.Name.Local) && (attr.Name.Space != "" || earlier.Name == attr.Name) {
				return &Error{attr.Position, ErrSyntax, fmt.Sprintf("<%s> has the attribute %s twice", name, attr.Name)}
			}
		}
	}
	element.name = name
	d.open, d.held, d.hadRoot = append(d.open, element), d.held+element.size, true
	d.token.Kind, d.token.Name, d.token.Attrs = Start, name, d.attrs
	return nil
}

func (d *Decoder) resolve(name Name, at Position) (string, error) {
	uri, declared := d.Namespace(name.Prefix)
	if !declared && name.Prefix != "" && !d.options.AllowUndeclaredPrefixes {
		return "", &Error{at, ErrSyntax, fmt.Sprintf(`the prefix of %s is not declared: add xmlns:%s="…"`, name, name.Prefix)}
	}
	return uri, nil
}

func (d *Decoder) scanEnd() error {
	if err := d.takeTag(); err != nil {
		return err
	}
	name, i, err := d.name(2)
	if err != nil {
		return err
	}
	if i = d.skipSpace(i); d.raw[i] != '>' {
		return d.fault(i, "the end tag </%s> can hold nothing but its name", name)
	}
	if n := len(d.entities.open); len(d.open) == 0 || n > 0 && len(d.open) == d.entities.open[n-1].depth {
		return d.fault(0, "</%s> closes nothing", name)
	}
	if inner := d.open[len(d.open)-1]; inner.name.Prefix != name.Prefix || inner.name.Local != name.Local {
		return d.fault(0, "found </%s> where <%s> from line %d must be closed", name, inner.name, inner.line)
	}
	d.closeElement()
	return nil
}

func (d *Decoder) closeElement() {
	inner := d.open[len(d.open)-1]
	d.open, d.held = d.open[:len(d.open)-1], d.held-inner.size
	for _, prefix := range inner.declared {
		if bound := d.namespaces[prefix]; len(bound) > 1 {
			d.namespaces[prefix] = bound[:len(bound)-1]
		} else {
			delete(d.namespaces, prefix)
		}
	}
	d.token.Kind, d.token.Name = End, inner.name
}

// skipSpace cannot run off a tag, which ends in > or <.
func (d *Decoder) skipSpace(i int) int {
	for isSpace(d.raw[i]) {
		i++
	}
	return i
}

// name reads the name at the tag's byte i, and returns its end.
func (d *Decoder) name(i int) (Name, int, error) {
	written := string(d.raw[i : i+nameLength(d.raw[i:])])
	prefix, local, qualified := strings.Cut(written, ":")
	if !qualified {
		prefix, local = "", written
	}
	if local == "" || qualified && (prefix == "" || !IsName(local)) {
		return Name{}, i + len(written), d.fault(i, "%.80q is not a name: write name or prefix:name", written)
	}
	return Name{Prefix: prefix, Local: local}, i + len(written), nil
}

// IsName reports whether s can name an element or attribute, without a prefix.
func IsName(s string) bool {
	return s != "" && !strings.Contains(s, ":") && utf8.ValidString(s) && nameLength([]byte(s)) == len(s)
}

func nameLength(b []byte) int {
	for i := 0; i < len(b); {
		r, size := utf8.DecodeRune(b[i:])
		inside := '0' <= r && r <= '9' || r == '-' || r == '.' || r == 0xB7 || 0x300 <= r && r <= 0x36F || r == 0x203F || r == 0x2040
		if !startsName(r) && (i == 0 || !inside) {
			return i
		}
		i += size
	}
	return len(b)
}

func startsName(r rune) bool {
	if r < 0xC0 {
		return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || r == '_' || r == ':'
	}
	return r <= 0x2FF && r != 0xD7 && r != 0xF7 || 0x370 <= r && r <= 0x1FFF && r != 0x37E || r == 0x200C || r == 0x200D ||
		0x2070 <= r && r <= 0x218F || 0x2C00 <= r && r <= 0x2FEF || 0x3001 <= r && r <= 0xD7FF ||
		0xF900 <= r && r <= 0xFDCF || 0xFDF0 <= r && r <= 0xFFFD || 0x10000 <= r && r <= 0xEFFFF
}

// unescape returns the meaning of the token's bytes from start to end.
func (d *Decoder) unescape(start, end int, attribute bool) ([]byte, error) {
	written := d.raw[start:end]
	has := func(c byte) bool { return bytes.IndexByte(written, c) >= 0 }
	if !has('&') && !has('\r') && (!attribute || !has('\n') && !has('\t')) {
		return written, nil
	}
	d.text = d.text[:0]
	for i := 0; i < len(written); i++ {
		switch c := written[i]; {
		case c == '&':
			if name := d.entities.declaredAt(written[i:]); name != "" {
				if err := d.appendEntity(name, start+i, nil); err != nil {
					return nil, err
				}
				i += len(name) + 1
				continue
			}
			r, length, problem := character(written[i:])
			if problem != "" {
				return nil, d.fault(start+i, "%s", problem)
			}
			d.text, i = utf8.AppendRune(d.text, r), i+length-1
		case c == '\r' && i+1 < len(written) && written[i+1] == '\n':
		case attribute && isSpace(c):
			d.text = append(d.text, ' ')
		case c == '\r':
			d.text = append(d.text, '\n')
		default:
			d.text = append(d.text, c)
		}
	}
	return d.text, nil
}

// character reads the reference that b starts with, which must be a number or one of XML's own five entities.
func character(b []byte) (r rune, length int, problem string) {
	body, _, closed := bytes.Cut(b[1:], []byte(";"))
	length = len(body) + 2
	if digits, numeric := bytes.CutPrefix(body, []byte("#")); numeric && closed {
		base := 10
		if hex, found := bytes.CutPrefix(digits, []byte("x")); found {
			digits, base = hex, 16
		}
		n, err := strconv.ParseUint(string(digits), base, 31)
		if err != nil || !isChar(rune(n)) {
			return 0, 0, fmt.Sprintf("&%.20s; is not a character that XML can hold", body)
		}
		return rune(n), length, ""
	}
	if !closed || !IsName(string(body)) {
		return 0, 0, "write & as &amp;"
	}
	if r = predefined(string(body)); r == 0 {
		return 0, 0, fmt.Sprintf("the entity &%.40s; is not one of XML's five, nor declared in the document itself: write the character itself, or & as &amp;", body)
	}
	return r, length, ""
}

// predefined returns the character of one of XML's own five entities, or 0.
func predefined(name string) rune {
	if i := slices.Index([]string{"amp", "lt", "gt", "quot", "apos"}, name); i >= 0 {
		return rune(`&<>"'`[i])
	}
	return 0
}
