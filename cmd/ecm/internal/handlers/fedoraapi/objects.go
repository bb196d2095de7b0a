package fedoraapi

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
)

const foxmlFormat = "info:fedora/fedora-system:FOXML-1.1"

func (a api) object(c *gin.Context) (*repository.Object, error) {
	pid, err := handlers.PID(c)
	if err != nil {
		return nil, err
	}
	return a.Guard.Object(c.Request.Context(), pid)
}

func (a api) objectProfile(c *gin.Context, p parameters) error {
	asOf, err := p.time("asOfDateTime")
	if err != nil {
		return err
	}
	object, err := a.object(c)
	if err != nil {
		return err
	}
	root := element("objectProfile", "xmlns", accessNamespace, "pid", string(object.PID))
	addTime(root, "dateTime", asOf)
	addTexts(root, "objLabel", object.Label, "objOwnerId", object.Owner)
	models := root.CreateElement("objModels")
	for _, model := range object.Models {
		if model != repository.FedoraObject {
			addTexts(models, "model", model.URI())
		}
	}
	addTexts(models, "model", repository.FedoraObject.URI())
	views := a.objectURL(object.PID) + "/methods/fedora-system%3A3/"
	addTexts(root, "objCreateDate", repository.FormatTime(object.Created), "objLastModDate", repository.FormatTime(object.Modified),
		"objDissIndexViewURL", views+"viewMethodIndex", "objItemIndexViewURL", views+"viewItemIndex", "objState", string(object.State))
	return sendXML(c, http.StatusOK, root)
}

func (a api) objectHistory(c *gin.Context, _ parameters) error {
	object, err := a.object(c)
	if err != nil {
		return err
	}
	var times []string
	for _, ds := range listed(object) {
		history, err := a.Guard.History(c.Request.Context(), object.PID, ds.ID)
		if err != nil {
			return err
		}
		for _, v := range history {
			times = append(times, repository.FormatTime(v.Created))
		}
	}
	if times == nil {
		times = []string{repository.FormatTime(object.Created)} // the schema wants one
	}
	slices.Sort(times)
	root := element("fedoraObjectHistory", "xmlns", accessNamespace, "pid", string(object.PID))
	for _, t := range slices.Compact(times) {
		addTexts(root, "objectChangeDate", t)
	}
	return sendXML(c, http.StatusOK, root)
}

// listed leaves out AUDIT, which Fedora shows only in an export.
func listed(object *repository.Object) []repository.Datastream {
	return slices.DeleteFunc(slices.Clone(object.Datastreams), func(ds repository.Datastream) bool { return ds.ID == repository.Audit })
}

func (a api) modifyObject(c *gin.Context, p parameters) (err error) {
	m := repository.Modification{Label: p.optional("label"), Owner: p.optional("ownerId"), Message: p.Get("logMessage")}
	if m.PID, err = handlers.PID(c); err != nil {
		return err
	}
	if m.NotAfter, err = p.time("lastModifiedDate"); err != nil {
		return err
	}
	if p.Get("state") != "" {
		state, err := repository.ParseState(p.Get("state"))
		if err != nil {
			return err
		}
		m.State = &state
	}
	object, err := a.Guard.Modify(c.Request.Context(), m)
	if err != nil {
		return err
	}
	c.String(http.StatusOK, "%s", repository.FormatTime(object.Modified))
	return nil
}

func (a api) purgeObject(c *gin.Context, _ parameters) error {
	pid, err := handlers.PID(c)
	if err != nil {
		return err
	}
	if err := a.Guard.Purge(c.Request.Context(), pid); err != nil {
		return err
	}
	c.String(http.StatusOK, "%s", repository.FormatTime(now()))
	return nil
}

func (a api) export(c *gin.Context, p parameters) error {
	pid, err := handlers.PID(c)
	if err != nil {
		return err
	}
	if format := p.Get("format"); format != "" && format != foxmlFormat {
		return leftOut("export formats other than " + foxmlFormat)
	}
	under := func(base string) foxml.WriteOptions {
		return foxml.WriteOptions{ContentURL: func(ds repository.Datastream) string {
			return base + "/fedora/get/" + pid.Escaped() + "/" + url.PathEscape(string(ds.ID)) + "/" + repository.FormatTime(ds.Created)
		}}
	}
	switch p.Get("context") {
	case "", "public", "default":
		return a.sendFOXML(c, pid, under(a.PublicURL))
	case "migrate":
		return a.sendFOXML(c, pid, under("http://local.fedora.server"))
	case "archive":
		return a.sendFOXML(c, pid, foxml.WriteOptions{})
	}
	return invalid("context must be public, migrate or archive")
}

func (a api) objectXML(c *gin.Context, _ parameters) error {
	pid, err := handlers.PID(c)
	if err != nil {
		return err
	}
	return a.sendFOXML(c, pid, foxml.WriteOptions{InternalIDs: true})
}

func (a api) sendFOXML(c *gin.Context, pid repository.PID, options foxml.WriteOptions) error {
	ctx := c.Request.Context()
	if err := a.Guard.RequireExport(ctx, pid); err != nil {
		return err
	}
	record, err := repository.ReadRecord(ctx, a.Guard, pid)
	if err != nil {
		return err
	}
	c.Header("Content-Type", "text/xml; charset=utf-8")
	handlers.Isolate(c.Writer.Header()) // inline XML may hold XHTML
	return foxml.Write(ctx, c.Writer, record, options)
}
