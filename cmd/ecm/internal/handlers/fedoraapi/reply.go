package fedoraapi

import (
	"time"

	"github.com/beevik/etree"
	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/repository"
)

const (
	accessNamespace     = "http://www.fedora.info/definitions/1/0/access/"
	managementNamespace = "http://www.fedora.info/definitions/1/0/management/"
	typesNamespace      = "http://www.fedora.info/definitions/1/0/types/"
)

// element makes an element. attributes alternates names and values.
func element(name string, attributes ...string) *etree.Element {
	e := etree.NewElement(name)
	for i := 0; i < len(attributes); i += 2 {
		e.CreateAttr(attributes[i], attributes[i+1])
	}
	return e
}

// addTexts gives e children that hold text. children alternates names and texts.
func addTexts(e *etree.Element, children ...string) {
	for i := 0; i < len(children); i += 2 {
		e.CreateElement(children[i]).SetText(children[i+1])
	}
}

// addTime sets an attribute unless t is zero.
func addTime(e *etree.Element, name string, t time.Time) {
	if !t.IsZero() {
		e.CreateAttr(name, repository.FormatTime(t))
	}
}

func sendXML(c *gin.Context, status int, root *etree.Element) error {
	doc := etree.NewDocument()
	// Line breaks and tabs in a label survive only as references.
	doc.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	doc.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
	doc.SetRoot(root)
	if c.Writer.Header().Get("Content-Type") == "" {
		c.Header("Content-Type", "text/xml; charset=utf-8")
	}
	c.Status(status)
	_, err := doc.WriteTo(c.Writer)
	return err
}
