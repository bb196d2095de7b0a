package ecm

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

// reader holds what all parts of one model share while it is read.
type reader struct {
	doc         *xmldoc.Document
	options     Options
	diagnostics []Diagnostic
}

// spot is a place in the model that faults can be reported at.
type spot struct {
	*reader
	at xmldoc.Position
}

func (s spot) report(severity Severity, format string, args ...any) {
	s.diagnostics = append(s.diagnostics, Diagnostic{
		Line: s.at.Line, Column: s.at.Column, Severity: severity, Message: fmt.Sprintf(format, args...),
	})
}

func (s spot) errorf(format string, args ...any) { s.report(Error, format, args...) }
func (s spot) warnf(format string, args ...any)  { s.report(Warning, format, args...) }

// node is an element that remembers which names were asked of it. Whatever
// nobody asked for is unknown, so a new attribute or child needs no list of
// names kept in step. A node for a missing element is empty and not present.
type node struct {
	*etree.Element
	spot
	present             bool
	attrNames, tagNames []string
	textRead            bool
}

func (r *reader) node(e *etree.Element) *node {
	return &node{Element: e, spot: spot{r, r.doc.Position(e)}, present: true}
}

// children returns the elements that have one of the names, in any namespace and letter case.
func (n *node) children(names ...string) []*node {
	for _, name := range names {
		if !slices.Contains(n.tagNames, name) {
			n.tagNames = append(n.tagNames, name)
		}
	}
	var found []*node
	for _, e := range n.ChildElements() {
		if containsFold(names, e.Tag) {
			found = append(found, n.node(e))
		}
	}
	return found
}

// child returns an element that may appear once.
func (n *node) child(name string) *node {
	again := slices.Contains(n.tagNames, name)
	found := n.children(name)
	if len(found) == 0 {
		return &node{Element: etree.NewElement(name), spot: n.spot}
	}
	for _, extra := range found[1:] {
		if !again {
			extra.errorf("<%s> already has a <%s>, on line %d: remove one", n.Tag, name, found[0].at.Line)
		}
	}
	return found[0]
}

// attr returns an attribute, in any letter case.
func (n *node) attr(name string) field {
	again := slices.Contains(n.attrNames, name)
	if !again {
		n.attrNames = append(n.attrNames, name)
	}
	f := field{spot: n.spot, name: name}
	for _, a := range n.ownAttrs() {
		if !strings.EqualFold(a.Key, name) {
			continue
		}
		if here := n.attrSpot(a); !f.present {
			f.spot, f.value, f.present = here, a.Value, true
		} else if !again {
			here.errorf("<%s> has the attribute %s twice: remove one", n.Tag, name)
		}
	}
	return f
}

// ownAttrs leaves out namespace declarations and other vocabularies' attributes.
func (n *node) ownAttrs() []etree.Attr {
	return slices.DeleteFunc(slices.Clone(n.Attr), func(a etree.Attr) bool {
		return a.Space != "" && a.Space != n.Space || a.FullKey() == "xmlns"
	})
}

func (n *node) attrSpot(a etree.Attr) spot {
	return spot{n.reader, n.doc.AttrPosition(n.Element, a.FullKey())}
}

// required is attr for an attribute that must be there.
func (n *node) required(name string) field {
	f := n.attr(name)
	if !f.present {
		n.errorf(`<%s> has no %s: add %[2]s="…"`, n.Tag, name)
	}
	return f
}

// text returns the element's text and CDATA.
func (n *node) text() field {
	n.textRead = true
	var text strings.Builder
	for _, token := range n.Child {
		if data, ok := token.(*etree.CharData); ok {
			text.WriteString(data.Data)
		}
	}
	f := field{spot: n.spot, name: n.Tag, value: text.String(), present: n.present, firstLine: n.at.Line}
	if len(n.Attr) > 0 {
		f.firstLine = n.attrSpot(n.Attr[len(n.Attr)-1]).at.Line
	}
	return f
}

// leaf returns the text of a child that holds nothing else.
func (n *node) leaf(name string) field {
	child := n.child(name)
	defer child.reportUnknown(Error)
	return child.text()
}

// reportUnknown reports the attributes, children and text that nobody asked for.
func (n *node) reportUnknown(severity Severity) {
	for _, a := range n.ownAttrs() {
		if !containsFold(n.attrNames, a.Key) {
			n.attrSpot(a).report(severity, "<%s> has no attribute %s: %s", n.Tag, a.Key, suggest(a.Key, n.attrNames, advise(n.attrNames)))
		}
	}
	advice := advise(n.tagNames)
	if n.textRead {
		advice = "wrap markup that is meant as text in <![CDATA[ and ]]>"
	}
	for _, e := range n.ChildElements() {
		if !containsFold(n.tagNames, e.Tag) {
			n.node(e).report(severity, "<%s> does not belong in <%s>: %s", e.Tag, n.Tag, cmp.Or(moveAdvice(e.Tag, n.Tag), suggest(e.Tag, n.tagNames, advice)))
		}
	}
	if !n.textRead {
		if text := n.text(); text.trimmed() != "" {
			text.within(text.start()).warnf("the text %.30q in <%s> is ignored: remove it, or make it a comment", text.trimmed(), n.Tag)
		}
	}
}

// homes says where the elements belong that authors most often put in another place.
var homes = map[string][]string{
	"public":      {"docs", "type", "httpVerb", "userparameter"},
	"method":      {"resource", "header", "messagebody", "auth", "poll", "result", "step", "cache", "trigger", "downloadName", "defaultparameter"},
	"messagebody": {"part"},
}

// moveAdvice is empty for an element that belongs nowhere in a method.
func moveAdvice(tag, parent string) string {
	for home, tags := range homes {
		if containsFold(tags, tag) && containsFold([]string{"method", "public", "step"}, parent) {
			return "move it into <" + home + ">"
		}
	}
	return ""
}

func advise(known []string) string {
	if len(known) == 0 {
		return "remove it"
	}
	return "remove it, or write " + oneOf(known)
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(known string) bool { return strings.EqualFold(known, name) })
}

// field is the value of an attribute or the text of an element.
type field struct {
	spot
	name, value string
	present     bool
	firstLine   int // of an element's text; zero for an attribute
}

func (f field) trimmed() string { return strings.TrimSpace(f.value) }

// start is the offset of the trimmed value.
func (f field) start() int { return strings.Index(f.value, f.trimmed()) }

// within places an offset of the value. In an attribute, and on the line of a
// start tag, the best that is known is where that begins.
func (f field) within(offset int) spot {
	before := f.value[:offset]
	lineStart := strings.LastIndexByte(before, '\n') + 1
	if f.firstLine == 0 || lineStart == 0 {
		return f.spot
	}
	return spot{f.reader, xmldoc.Position{
		Line: f.firstLine + strings.Count(before, "\n"), Column: utf8.RuneCountInString(before[lineStart:]) + 1,
	}}
}

// keyword returns the choice that f spells in any letter case, or else the fallback.
func keyword[T ~string](f field, fallback T, choices ...T) T {
	if !f.present {
		return fallback
	}
	var words []string
	for _, choice := range choices {
		if strings.EqualFold(f.trimmed(), string(choice)) {
			return choice
		}
		words = append(words, string(choice))
	}
	f.errorf("%s cannot be %.40q: %s", f.name, f.trimmed(), suggest(f.trimmed(), words, "write "+oneOf(words)))
	return fallback
}

func (f field) boolean(fallback bool) bool {
	word := keyword(f, "", "true", "false")
	return word == "true" || word == "" && fallback
}
