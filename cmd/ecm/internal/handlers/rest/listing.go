package rest

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/openapi"
)

func (a api) list(c *gin.Context) error {
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return err
	}
	query, err := handlers.Query(c)
	if err != nil {
		return err
	}
	if query.Get("format") == "" && wantsPage(c) {
		// Redirect before the policy check: only the console knows the browser's session, and can ask it to sign in.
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
		if handlers.Prefers(c, "application/xml", "text/xml", "application/json") == "application/json" {
			format = "json"
		}
	}
	switch format {
	case "json":
		return handlers.JSON(c, http.StatusOK, listing)
	case "openapi":
		return handlers.JSON(c, http.StatusOK, openapi.Methods(listing, a.Methods.DatastreamURL(pid, id)))
	case "xml", "":
		return a.Compose(c, "application/xml; charset=utf-8", listing.AppendXML)
	default:
		return handlers.Errorf(http.StatusBadRequest, "format must be xml, json or openapi")
	}
}

// wantsPage reports whether a browser is asking. Java clients also list HTML first in Accept by default, and do not count.
func wantsPage(c *gin.Context) bool {
	accept := c.GetHeader("Accept")
	return strings.Contains(accept, "text/html") && !strings.Contains(accept, "*; q=.2") &&
		handlers.Prefers(c, "application/xml", "text/xml", "application/json", "text/html") == "text/html"
}
