package foxml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

const whiteSpace = " \t\r\n"

// fragment copies XML out of a FOXML document as it was written, and gives each
// outermost element the namespace declarations that it took from its ancestors.
type fragment struct {
	inherited map[string]string // by prefix
	limit     int64

	text     []byte
	open     [][]string     // the prefixes that each open element declares
	declared map[string]int // how many open elements declare a prefix
	needed   map[string]bool
	insertAt int    // where the outermost element's declarations go
	words    []byte // the text since the last tag
}

func newFragment(inherited map[string]string, limit int64) *fragment {
	return &fragment{inherited: inherited, limit: limit, declared: map[string]int{}, needed: map[string]bool{}}
}

func (f *fragment) add(token *xmldoc.Token) error {
	if token.Kind == xmldoc.Text {
		f.words = append(f.words, token.Text...)
	} else {
		f.mention(string(f.words))
		f.words = f.words[:0]
	}
	f.text = appendRaw(f.text, token.Expanded())
	switch token.Kind {
	case xmldoc.Start:
		f.start(token)
	case xmldoc.End:
		f.end()
	}
	// White space around the XML is the FOXML file's own, so it has some room of its own.
	if size := int64(len(f.text)); size > f.limit && (size > f.limit+256<<10 || int64(len(f.bytes())) > f.limit) {
		return repository.TooLarge("inline XML", f.limit)
	}
	return nil
}

func (f *fragment) start(token *xmldoc.Token) {
	var prefixes []string
	for _, attr := range token.Attrs {
		if prefix, declares := attr.Declares(); declares {
			prefixes = append(prefixes, prefix)
			f.declared[prefix]++
		}
	}
	if f.open = append(f.open, prefixes); len(f.open) == 1 {
		clear(f.needed)
		f.insertAt = len(bytes.TrimRight(f.text, "/>"+whiteSpace))
	}
	f.need(token.Name.Prefix)
	for _, attr := range token.Attrs {
		if _, declares := attr.Declares(); !declares {
			if attr.Name.Prefix != "" {
				f.need(attr.Name.Prefix)
			}
			f.mention(attr.Value)
		}
	}
}

func (f *fragment) end() {
	for _, prefix := range f.open[len(f.open)-1] {
		f.declared[prefix]--
	}
	if f.open = f.open[:len(f.open)-1]; len(f.open) > 0 {
		return
	}
	var declarations bytes.Buffer
	for _, prefix := range slices.Sorted(maps.Keys(f.needed)) {
		declarations.WriteString(strings.TrimSuffix(" xmlns:"+prefix, ":") + `="`)
		_ = xml.EscapeText(&declarations, []byte(f.inherited[prefix])) // a buffer takes everything
		declarations.WriteByte('"')
	}
	f.text = slices.Insert(f.text, f.insertAt, declarations.Bytes()...)
}

func (f *fragment) need(prefix string) {
	if f.declared[prefix] == 0 && f.inherited[prefix] != "" {
		f.needed[prefix] = true
	}
}

// mention finds prefixes in values, as in xsi:type="dcterms:W3CDTF". FOXML's own is never meant there.
func (f *fragment) mention(value string) {
	for {
		before, after, found := strings.Cut(value, ":")
		if !found {
			return
		}
		if prefix := before[strings.LastIndexAny(before, whiteSpace+"/@[(|,='\"$")+1:]; prefix != "" && f.inherited[prefix] != namespace {
			f.need(prefix)
		}
		value = after
	}
}

func (f *fragment) bytes() []byte { return bytes.Trim(f.text, whiteSpace) }

// appendRaw ends lines with LF, as every XML reader sees them, so that it does not matter how a file was saved.
func appendRaw(to, raw []byte) []byte {
	for {
		line, rest, found := bytes.Cut(raw, []byte("\r"))
		if to = append(to, line...); !found {
			return to
		}
		to, raw = append(to, '\n'), bytes.TrimPrefix(rest, []byte("\n"))
	}
}

// inlineForm returns a document as it can stand inside xmlContent, and as Read would find it there.
func inlineForm(content []byte) (inline []byte, ok bool) {
	inline = make([]byte, 0, len(content))
	for d := xmldoc.NewDecoder(bytes.NewReader(content), xmldoc.Options{}); ; {
		token, err := d.Next()
		if err != nil {
			return bytes.Trim(inline, whiteSpace), errors.Is(err, io.EOF)
		}
		if token.Kind != xmldoc.Declaration && token.Kind != xmldoc.Doctype {
			inline = appendRaw(inline, token.Expanded())
		}
	}
}
