package gadget

import (
	"cmp"
	"fmt"
	"html/template"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/html"

	"github.com/dsmethods/ecm/substitution"
)

// While HTML is taken apart, each placeholder is a number between two
// noncharacters, so that its own <, > and quotes mislead nobody.
const markStart, markEnd = "\uFDD0", "\uFDD1"

var (
	mark        = regexp.MustCompile(markStart + `(\d+)` + markEnd)
	unmark      = strings.NewReplacer(markStart, "\uFFFD", markEnd, "\uFFFD")
	unescapeXML = strings.NewReplacer("&lt;", "<", "&gt;", ">", "&quot;", `"`, "&apos;", "'", "&amp;", "&")
)

// builder compiles one region.
type builder struct {
	compiler     substitution.Compiler
	template     bool // repeat, if, os:Repeat and os:If count
	maxDepth     int
	placeholders []string
	open         []*opened // the root first
	err          error
}

// opened is a directive whose end tag is still to come.
type opened struct {
	node
	tag   string
	depth int // of elements with the same tag within it
}

func (b *builder) build(text string) ([]node, error) {
	var marked strings.Builder
	for text = unmark.Replace(text); text != ""; {
		var before, placeholder string
		before, placeholder, text = substitution.Cut(text)
		if marked.WriteString(before); placeholder == "$${" {
			marked.WriteString("${")
		} else if placeholder != "" {
			fmt.Fprint(&marked, markStart, strconv.Itoa(len(b.placeholders)), markEnd)
			b.placeholders = append(b.placeholders, placeholder)
		}
	}
	b.open = []*opened{{}}
	code := "" // the start tag of the script or style that the next text is in
	for z := html.NewTokenizer(strings.NewReader(marked.String())); b.err == nil; {
		kind := z.Next()
		raw, token, within := string(z.Raw()), z.Token(), code
		if code = ""; kind == html.ErrorToken {
			break
		}
		switch kind {
		case html.StartTagToken, html.SelfClosingTagToken:
			if token.Data == "noscript" || b.template && kind == html.SelfClosingTagToken {
				z.NextIsNotRawText()
			} else if token.Data == "script" || token.Data == "style" {
				code = token.Data
			}
			b.start(token, raw)
		case html.EndTagToken:
			b.end(token.Data, b.asWritten(raw))
		case html.TextToken:
			b.text(raw, within)
		default:
			b.add(node{text: b.asWritten(raw)})
		}
	}
	for len(b.open) > 1 {
		b.close()
	}
	return b.open[0].children, b.err
}

func (b *builder) add(n node) {
	top := b.open[len(b.open)-1]
	top.children = append(top.children, n)
}

func (b *builder) close() {
	top := b.open[len(b.open)-1]
	b.open = b.open[:len(b.open)-1]
	b.add(top.node)
}

// source returns the placeholder of a mark. A character reference can spell a mark that has none.
func (b *builder) source(marked string) string {
	if i, err := strconv.Atoi(strings.Trim(marked, markStart+markEnd)); err == nil && i < len(b.placeholders) {
		return b.placeholders[i]
	}
	return ""
}

func (b *builder) asWritten(text string) string { return mark.ReplaceAllStringFunc(text, b.source) }

func (b *builder) compile(source string) *substitution.Template {
	compiler := b.compiler
	compiler.Open = true
	t, err := compiler.Compile(unescapeXML.Replace(source), substitution.Plain)
	if err != nil && b.err == nil {
		b.err = faultf("%v", err)
	}
	return t
}

func (b *builder) text(raw, within string) {
	if within != "" {
		// JavaScript has ${…} of its own, so there only what uses known names is ours.
		raw = mark.ReplaceAllStringFunc(raw, func(marked string) string {
			if t, err := b.compiler.Compile(b.source(marked), substitution.Plain); !b.template && (err != nil || len(t.Variables()) == 0) {
				return b.source(marked)
			}
			return marked
		})
		b.inContext("<"+within+">", raw, "</"+within+">")
		return
	}
	from := 0
	for _, at := range mark.FindAllStringIndex(raw, -1) {
		// After a bare <, a value would name an element.
		b.add(node{text: strings.ReplaceAll(raw[from:at[0]], "<", "&lt;"), value: b.compile(b.source(raw[at[0]:at[1]]))})
		from = at[1]
	}
	b.add(node{text: raw[from:]})
}

// inContext leaves a tag or a script to html/template, which knows how each place in it must be escaped.
func (b *builder) inContext(before, text, after string) {
	if !mark.MatchString(text) {
		b.add(node{text: text})
		return
	}
	f := &fragment{before: len(before), after: len(after)}
	source, from := before, 0
	for i, at := range mark.FindAllStringIndex(text, -1) {
		f.holes = append(f.holes, hole{b.compile(b.source(text[at[0]:at[1]])), before == "" && inPath.MatchString(text[max(at[0]-2048, 0):at[0]])})
		source += fmt.Sprint(unmark.Replace(text[from:at[0]]), markStart, "index . ", strconv.Itoa(i), markEnd)
		if from = at[1]; i == maxHoles {
			b.err = faultf("one tag or script has more than the limit of %d placeholders", maxHoles)
			return
		}
	}
	var err error
	if f.html, err = template.New("").Delims(markStart, markEnd).Parse(source + unmark.Replace(text[from:]) + after); err != nil {
		b.err = faultf("the expression in %.80q cannot be read: check its quotes and braces", b.asWritten(text))
	}
	f.source = b.asWritten(text)
	b.add(node{fragment: f})
}

const maxHoles = 1024

// inPath matches a tag up to a place in a URL's path, where html/template would let / and ? through.
var inPath = regexp.MustCompile(`\s(href|src|action|formaction|poster)="[^"?#]*/[^"?#]*$`)

func (b *builder) start(token html.Token, raw string) {
	tag := token.Data
	whole := token.Type == html.SelfClosingTagToken || slices.Contains(voidElements, tag)
	var directive node
	if b.template {
		take := func(name string) string {
			text := attrOf(token, name)
			token.Attr = slices.DeleteFunc(token.Attr, func(a html.Attribute) bool { return a.Key == name })
			return b.asWritten(text)
		}
		repeat, condition := take("repeat"), take("if")
		if tag == "os:repeat" || tag == "os:if" {
			repeat, condition = cmp.Or(take("expression"), repeat), cmp.Or(take("condition"), condition)
		}
		if repeat != "" {
			directive.repeat, directive.name = b.compile(repeat), take("var")
		}
		if condition != "" {
			directive.condition = b.compile(condition)
		}
	}
	directs := directive.repeat != nil || directive.condition != nil
	if top := b.open[len(b.open)-1]; directs {
		if b.open = append(b.open, &opened{node: directive, tag: tag}); len(b.open) > b.maxDepth+1 {
			b.err = faultf("a template is nested deeper than the limit of %d", b.maxDepth)
		}
	} else if top.tag == tag && !whole {
		top.depth++
	}
	switch {
	case b.template && (tag == "os:repeat" || tag == "os:if"):
	case mark.MatchString(tag + attrOf(token, "srcdoc")):
		b.err = faultf("in %.80q, a value cannot be escaped in an element's name or in srcdoc", b.asWritten(raw))
	case directs || mark.MatchString(raw) || b.template && whole:
		token.Type = html.StartTagToken
		end := "</" + tag + ">"
		if b.inContext("", token.String(), end); b.template && whole && !slices.Contains(voidElements, tag) {
			b.add(node{text: end}) // a template is XML, where <div/> is complete
		}
	default:
		b.add(node{text: raw})
	}
	if directs && whole {
		b.close()
	}
}

func (b *builder) end(tag, raw string) {
	if !b.template || tag != "os:repeat" && tag != "os:if" {
		b.add(node{text: raw})
	}
	if top := b.open[len(b.open)-1]; top.tag == tag && top.depth > 0 {
		top.depth--
	} else if top.tag == tag && len(b.open) > 1 {
		b.close()
	}
}
