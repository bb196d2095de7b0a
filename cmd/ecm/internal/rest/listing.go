package rest

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/face"
	"github.com/dsmethods/ecm/cmd/ecm/internal/openapi"
)

func (a api) list(c *gin.Context) error {
	pid, id, err := face.Datastream(c)
	if err != nil {
		return err
	}
	query, err := face.Query(c)
	if err != nil {
		return err
	}
	if query.Get("format") == "" && wantsPage(c) {
		// Before any check, since the console asks a browser to sign in, and knows its session.
		c.Writer.Header().Add("Vary", "Accept")
		c.Header("Location", a.PublicURL+"/console/objects/"+pid.Escaped()+"#ds-"+url.PathEscape(string(id)))
		c.Status(http.StatusSeeOther)
		return nil
	}
	listing, err := a.Methods.List(c.Request.Context(), pid, id)
	if err != nil {
		return err
	}
	format := strings.ToLower(query.Get("format"))
	if format == "" {
		c.Writer.Header().Add("Vary", "Accept")
		if face.Prefers(c, "application/xml", "text/xml", "application/json") == "application/json" {
			format = "json"
		}
	}
	switch format {
	case "json":
		return face.JSON(c, http.StatusOK, listing)
	case "openapi":
		return face.JSON(c, http.StatusOK, openapi.Methods(listing, a.Methods.DatastreamURL(pid, id)))
	case "xml", "":
		return a.Compose(c, "application/xml; charset=utf-8", listing.AppendXML)
	default:
		return face.Errorf(http.StatusBadRequest, "format must be xml, json or openapi")
	}
}

// wantsPage is not misled by Java, whose clients ask for HTML first unless they are told otherwise.
func wantsPage(c *gin.Context) bool {
	accept := c.GetHeader("Accept")
	return strings.Contains(accept, "text/html") && !strings.Contains(accept, "*; q=.2") &&
		face.Prefers(c, "application/xml", "text/xml", "application/json", "text/html") == "text/html"
}
