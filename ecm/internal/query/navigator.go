package query

import (
	"context"
	"strings"

	"github.com/antchfx/xpath"
	"github.com/beevik/etree"
)

// navigator lets the XPath library walk a document that xmldoc has read.
// The library takes no context, so the navigator panics when its own has ended.
type navigator struct {
	ended     <-chan struct{}
	root      *etree.Element // the document, above its top element
	token     etree.Token
	attribute int // index into the element's attributes; -1 on the element itself
}

func newNavigator(ctx context.Context, root *etree.Element) *navigator {
	return &navigator{ended: ctx.Done(), root: root, token: root, attribute: -1}
}

func (n *navigator) checkTime() {
	select {
	case <-n.ended:
		panic(context.DeadlineExceeded)
	default:
	}
}

func (n *navigator) NodeType() xpath.NodeType {
	switch token := n.token.(type) {
	case *etree.Element:
		if token == n.root {
			return xpath.RootNode
		} else if n.attribute >= 0 {
			return xpath.AttributeNode
		}
		return xpath.ElementNode
	case *etree.Comment:
		return xpath.CommentNode
	default:
		return xpath.TextNode
	}
}

func (n *navigator) name() (prefix, local string) {
	if e, ok := n.token.(*etree.Element); ok && n.attribute >= 0 {
		return e.Attr[n.attribute].Space, e.Attr[n.attribute].Key
	} else if ok {
		return e.Space, e.Tag
	}
	return "", ""
}

func (n *navigator) LocalName() string {
	_, local := n.name()
	return local
}

func (n *navigator) Prefix() string {
	prefix, _ := n.name()
	return prefix
}

// NamespaceURL is an optional method of the library's, by which it matches names that have a prefix.
func (n *navigator) NamespaceURL() string {
	switch e, isElement := n.token.(*etree.Element); {
	case !isElement:
		return ""
	case n.Prefix() == "xml":
		return XMLNamespace
	case n.attribute >= 0:
		return e.Attr[n.attribute].NamespaceURI()
	default:
		return e.NamespaceURI()
	}
}

// XMLNamespace is what the prefix xml always stands for.
const XMLNamespace = "http://www.w3.org/XML/1998/namespace"

func (n *navigator) Value() string {
	n.checkTime()
	if n.attribute >= 0 {
		return n.token.(*etree.Element).Attr[n.attribute].Value
	} else if comment, ok := n.token.(*etree.Comment); ok {
		return comment.Data
	}
	var text strings.Builder
	writeText(&text, n.token)
	return text.String()
}

func writeText(text *strings.Builder, token etree.Token) {
	switch t := token.(type) {
	case *etree.CharData:
		text.WriteString(t.Data)
	case *etree.Element:
		for _, child := range t.Child {
			writeText(text, child)
		}
	}
}

func (n *navigator) Copy() xpath.NodeNavigator {
	copied := *n
	return &copied
}

func (n *navigator) MoveTo(other xpath.NodeNavigator) bool {
	*n = *other.(*navigator)
	return true
}

func (n *navigator) MoveToRoot() { n.token, n.attribute = n.root, -1 }

func (n *navigator) MoveToParent() bool {
	if n.attribute >= 0 {
		n.attribute = -1
	} else if n.token == n.root {
		return false
	} else {
		n.token = n.token.Parent()
	}
	return true
}

func (n *navigator) MoveToNextAttribute() bool {
	e, _ := n.token.(*etree.Element)
	for i := n.attribute + 1; e != nil && i < len(e.Attr); i++ {
		if e.Attr[i].Space != "xmlns" && e.Attr[i].FullKey() != "xmlns" {
			n.attribute = i
			return true
		}
	}
	return false
}

func (n *navigator) MoveToChild() bool {
	e, _ := n.token.(*etree.Element)
	return n.moveAmong(e, 0, 1)
}

func (n *navigator) MoveToFirst() bool { return n.moveAmong(n.token.Parent(), 0, 1) }
func (n *navigator) MoveToNext() bool  { return n.moveAmong(n.token.Parent(), n.token.Index()+1, 1) }
func (n *navigator) MoveToPrevious() bool {
	return n.moveAmong(n.token.Parent(), n.token.Index()-1, -1)
}

// moveAmong moves to the first child of parent that XPath knows, looking from an index in one direction.
func (n *navigator) moveAmong(parent *etree.Element, from, direction int) bool {
	n.checkTime()
	for i := from; parent != nil && n.attribute < 0 && i >= 0 && i < len(parent.Child); i += direction {
		switch child := parent.Child[i].(type) {
		case *etree.Element, *etree.CharData, *etree.Comment:
			n.token = child
			return true
		}
	}
	return false
}
