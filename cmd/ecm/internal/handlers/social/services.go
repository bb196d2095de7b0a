package social

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/beevik/etree"
	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

const (
	socialNamespace = "http://ns.opensocial.org/2008/opensocial"
	atomType        = "application/atom+xml"
)

// service serves a data service, whose items are of the given type.
func (a api) service(datatype string, service pipeline.Service) gin.HandlerFunc {
	return handlers.Handle(func(c *gin.Context) error {
		ctx := c.Request.Context()
		query, err := a.query(c)
		if err != nil {
			return err
		}
		q := &pipeline.Query{Parameters: map[string]string{}, Owner: callerAsOwner(ctx), Limits: a.runner.Engine.Limits()}
		for name, values := range query {
			q.Parameters[name] = strings.Join(values, ",")
		}
		q.Parameters["userId"], q.Parameters["groupId"] = handlers.Param(c, "userId"), cmp.Or(handlers.Param(c, "groupId"), q.Get("groupId"))
		contentType, known := map[string]string{
			"": handlers.Prefers(c, "application/json", "application/xml", atomType, "text/xml"), "json": "application/json", "xml": "application/xml", "atom": atomType,
		}[strings.ToLower(q.Get("format"))]
		if !known {
			return handlers.Errorf(http.StatusBadRequest, "format must be json, xml or atom")
		}
		value, err := service(ctx, q)
		if err != nil {
			return err
		}
		c.Header("Cache-Control", "private, no-store")
		if contentType == "application/json" {
			return handlers.JSON(c, http.StatusOK, value)
		}
		doc := etree.NewDocument()
		doc.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
		if contentType == atomType {
			writeAtom(&doc.Element, datatype, value, a.PublicURL+c.Request.URL.EscapedPath())
		} else {
			writeXML(&doc.Element, datatype, value)
		}
		data, err := doc.WriteToBytes()
		if err == nil {
			c.Data(http.StatusOK, contentType, data)
		}
		return err
	})
}

// addField maps JSON to XML: a list repeats its element, and an object has one for each member.
func addField(parent *etree.Element, name string, value substitution.Value) (e *etree.Element) {
	if value.Type() == substitution.ListType {
		items, _ := value.Items()
		for _, item := range items {
			e = addField(parent, name, item)
		}
		return e
	}
	if e = parent.CreateElement(name); value.Type() != substitution.ObjectType {
		e.SetText(value.String())
	}
	for _, m := range value.Members() {
		addField(e, m.Name, m.Value)
	}
	return e
}

func writeXML(doc *etree.Element, datatype string, value substitution.Value) {
	response := doc.CreateElement("response")
	response.CreateAttr("xmlns", socialNamespace)
	items, isCollection := value.Items()
	if !isCollection {
		addField(response, datatype, value)
		return
	}
	for _, m := range value.Members() {
		if m.Name != "entry" {
			addField(response, m.Name, m.Value)
		}
	}
	for _, item := range items {
		addField(response.CreateElement("entry"), datatype, item)
	}
}

func writeAtom(doc *etree.Element, datatype string, value substitution.Value, self string) {
	now := repository.FormatTime(time.Now())
	text := func(parent *etree.Element, name, text string) { parent.CreateElement(name).SetText(text) }
	entry := func(parent *etree.Element, item substitution.Value) *etree.Element {
		e, id := parent.CreateElement("entry"), item.Get("id").String()
		text(e, "id", "urn:guid:"+url.PathEscape(id))
		text(e, "title", cmp.Or(item.Get("title").String(), item.Get("displayName").String(), id))
		text(e, "updated", cmp.Or(item.Get("updated").String(), now))
		if posted := item.Get("updated").String(); posted != "" {
			text(e, "published", posted)
		}
		text(e.CreateElement("author"), "name", cmp.Or(item.Get("userId").String(), item.Get("displayName").String(), "ecm"))
		content := e.CreateElement("content")
		content.CreateAttr("type", "application/xml")
		addField(content, datatype, item).CreateAttr("xmlns", socialNamespace)
		return e
	}
	const atomNamespace = "http://www.w3.org/2005/Atom"
	items, isCollection := value.Items()
	if !isCollection {
		entry(doc, value).CreateAttr("xmlns", atomNamespace)
		return
	}
	feed := doc.CreateElement("feed")
	feed.CreateAttr("xmlns", atomNamespace)
	feed.CreateAttr("xmlns:opensearch", "http://a9.com/-/spec/opensearch/1.1/")
	text(feed, "id", self)
	text(feed, "title", self)
	text(feed, "updated", now)
	for _, name := range []string{"totalResults", "startIndex", "itemsPerPage"} {
		if number, found := value.Lookup(name); found {
			text(feed, "opensearch:"+name, number.String())
		}
	}
	for _, item := range items {
		entry(feed, item)
	}
}
