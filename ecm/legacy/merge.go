package legacy

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

const emptyModel = `<dsCompositeModel xmlns="info:fedora/fedora-system:def/dsCompositeModel#">` + "\n</dsCompositeModel>\n"

// lint checks a method by itself, so that no fault of the model is blamed on it.
func lint(id repository.DSID, method *etree.Element, options ecm.Options) error {
	doc := etree.NewDocument()
	holder := doc.CreateElement("dsCompositeModel").CreateElement("dsTypeModel")
	holder.CreateAttr("ID", string(id))
	extension := holder.CreateElement("extension")
	extension.CreateAttr("name", "METHODS")
	extension.CreateElement("methods").AddChild(method.Copy())
	if faults := ecm.Parse(write(doc), options).Diagnostics; len(faults) > 0 {
		return errors.New("as a method it would be faulty: " + faults[0].Message)
	}
	return nil
}

// merge adds a method to a DS-COMPOSITE-MODEL, and leaves all else as it is written.
func merge(root *etree.Element, id repository.DSID, method *etree.Element) (Outcome, error) {
	var holder, list *etree.Element
	for _, declared := range children(root, "dsTypeModel") {
		if attrFold(declared, "ID") != string(id) {
			continue
		}
		holder = declared
		for _, extension := range children(declared, "extension", "extensions") {
			if !strings.EqualFold(attrFold(extension, "name"), "METHODS") {
				continue
			}
			for _, list = range children(extension, "methods") {
				for _, other := range children(list, "method") {
					if attrFold(other, "name") != attr(method, "name") {
						continue
					} else if same(other, method) {
						return Present, nil
					}
					return Skipped, fmt.Errorf("%s already has another method of that name", id)
				}
			}
		}
	}
	if holder == nil {
		holder = add(root, etree.NewElement("dsTypeModel"), root.Space)
		holder.CreateAttr("ID", string(id))
		holder.CreateAttr("optional", "true") // objects that were valid stay so
	}
	if list == nil {
		extension := add(holder, etree.NewElement("extension"), holder.Space)
		extension.CreateAttr("name", "METHODS")
		list = add(extension, etree.NewElement("methods"), "eom")
		list.CreateAttr("xmlns:eom", ecm.Namespace)
	}
	add(list, method.Copy(), list.Space)
	return Converted, nil
}

// children and attrFold match as the model's parser does.
func children(e *etree.Element, names ...string) []*etree.Element {
	return slices.DeleteFunc(e.ChildElements(), func(child *etree.Element) bool {
		return !slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, child.Tag) })
	})
}

func attrFold(e *etree.Element, name string) string {
	for _, a := range e.Attr {
		if strings.EqualFold(a.Key, name) && a.Space != "xmlns" {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// same overlooks prefixes, the order of attributes, and indentation.
func same(a, b *etree.Element) bool {
	attrs := func(e *etree.Element) (all []string) {
		for _, a := range e.Attr {
			if a.Space != "xmlns" && a.Key != "xmlns" {
				all = append(all, a.Key+"="+a.Value)
			}
		}
		slices.Sort(all)
		return all
	}
	return a.Tag == b.Tag && strings.TrimSpace(a.Text()) == strings.TrimSpace(b.Text()) &&
		slices.Equal(attrs(a), attrs(b)) && slices.EqualFunc(a.ChildElements(), b.ChildElements(), same)
}

// add appends an element on a line of its own, with the given prefix throughout.
func add(parent, child *etree.Element, prefix string) *etree.Element {
	closing := "\n"
	if outer := parent.Parent(); outer != nil && parent.Index() > 0 {
		if text, ok := outer.Child[parent.Index()-1].(*etree.CharData); ok && strings.TrimSpace(text.Data) == "" {
			closing += text.Data[strings.LastIndexByte(text.Data, '\n')+1:]
		}
	}
	if n := len(parent.Child); n > 0 {
		if text, ok := parent.Child[n-1].(*etree.CharData); ok && strings.TrimSpace(text.Data) == "" && !text.IsCData() {
			if parent.RemoveChildAt(n - 1); strings.Contains(text.Data, "\n") {
				closing = text.Data[strings.LastIndexByte(text.Data, '\n'):]
			}
		}
	}
	inner := child.ChildElements()
	for _, e := range inner {
		child.RemoveChild(e)
	}
	child.Space = prefix
	parent.CreateText(closing + "  ")
	parent.AddChild(child)
	parent.CreateText(closing)
	for _, e := range inner {
		add(child, e, prefix)
	}
	return child
}

func write(doc *etree.Document) []byte {
	doc.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	data, _ := doc.WriteToBytes() // a buffer cannot fail
	return append(bytes.TrimSpace(data), '\n')
}
