package gadget

import (
	"cmp"
	"slices"
	"strings"

	"github.com/beevik/etree"
	"golang.org/x/net/html"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/repository/xmldoc"
	"github.com/dsmethods/ecm/substitution"
)

var voidElements = strings.Fields("area base br col embed hr img input link meta source track wbr")

// writeHTML writes what is within an element as HTML. Text that is source already, such as CDATA in <Content>, stays as it is.
func writeHTML(w *strings.Builder, parent *etree.Element, source bool) {
	for _, token := range parent.Child {
		switch t := token.(type) {
		case *etree.CharData:
			if source || t.IsCData() {
				w.WriteString(t.Data)
			} else {
				w.WriteString(markup.Replace(t.Data))
			}
		case *etree.Element:
			w.WriteString("<" + t.FullTag())
			for _, a := range t.Attr {
				w.WriteString(" " + a.FullKey() + `="` + strings.ReplaceAll(markup.Replace(a.Value), `"`, "&quot;") + `"`)
			}
			tag := strings.ToLower(t.FullTag())
			if w.WriteString(">"); !slices.Contains(voidElements, tag) {
				code := tag == "style" || tag == "script" && !strings.HasPrefix(attr(t, "type"), "text/os-")
				writeHTML(w, t, code)
				w.WriteString("</" + t.FullTag() + ">")
			}
		}
	}
}

var markup = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

// region is a stretch of HTML, within a text/os-template script or outside any.
type region struct {
	text     string
	template bool
}

// split takes OpenSocial's scripts out of HTML.
func split(text string) (regions []region, data string) {
	var plain strings.Builder
	for z := html.NewTokenizer(strings.NewReader(text)); ; {
		kind := z.Next()
		raw, scriptType, custom := string(z.Raw()), "", false
		if kind == html.ErrorToken {
			return append(regions, region{text: plain.String() + raw}), data
		} else if token := z.Token(); kind == html.StartTagToken && token.Data == "script" {
			scriptType, custom = strings.ToLower(strings.TrimSpace(attrOf(token, "type"))), attrOf(token, "tag") != ""
		}
		if scriptType != "text/os-data" && scriptType != "text/os-template" {
			plain.WriteString(raw)
			continue
		}
		inside := ""
		if z.Next() == html.TextToken {
			inside = string(z.Raw())
			z.Next() // the end tag
		}
		if scriptType == "text/os-data" {
			data += inside
		} else if !custom {
			regions = append(regions, region{text: plain.String()}, region{inside, true})
			plain.Reset()
		}
	}
}

func attrOf(token html.Token, name string) string {
	for _, a := range token.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

// readHTML compiles HTML and the pipeline in it.
func (m *module) readHTML(text string, outer []string) (c content, err error) {
	regions, data := split(text)
	doc, err := m.parse(strings.NewReader("<script>"+data+"</script>"), "")
	if err != nil {
		return c, err
	}
	var keys []string
	if c.data, keys, err = m.read(doc, doc.Root().ChildElements(), outer); err != nil {
		return c, err
	}
	compiler := m.compiler
	compiler.Scope = func(name string) (substitution.Variable, bool) {
		if slices.Contains(keys, name) || name == osdata.ViewParams || name == osdata.UserPrefs {
			return substitution.Variable{Name: name}, true
		}
		return m.compiler.Scope(name)
	}
	for _, r := range regions {
		b := &builder{compiler: compiler, template: r.template, maxDepth: cmp.Or(m.Limits.MaxDepth, xmldoc.DefaultMaxDepth)}
		nodes, err := b.build(r.text)
		if err != nil {
			return c, err
		}
		c.markup = append(c.markup, nodes...)
	}
	return c, nil
}
