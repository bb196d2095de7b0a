// Package links serves the signed links that methods give to services.
package links

import (
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository"
)

// Route is the router's pattern for a link.
const Route = methods.LinkPath + ":token"

// Mount adds the route.
func Mount(router gin.IRouter, core *handlers.Core) {
	router.Match([]string{http.MethodGet, http.MethodHead}, Route, handlers.Handle(func(c *gin.Context) error {
		ctx, access, ds, err := core.Methods.OpenLink(c.Request.Context(), c.Param("token"))
		if err != nil {
			return err
		}
		// The log names whoever presents the link, not the user who made it.
		held := c.Request
		defer func() { c.Request = held }()
		c.Request = held.WithContext(ctx)
		c.Header("Referrer-Policy", "no-referrer")
		// Some services tell a document's format by its name.
		name := strings.TrimSuffix(string(ds.ID), repository.Extension(ds.MIMEType)) + repository.Extension(ds.MIMEType)
		c.Header("Content-Disposition", handlers.Inline(name))
		return core.ServeDatastream(c, access, ds)
	}))
}

// Redact takes a link's token out of a path, also out of one that a service has garbled.
func Redact(path string) string {
	const word = "links"
	if len(path) < shortestToken {
		return path
	}
	if at := strings.Index(path, word); at >= 0 && holdsToken(path[at+len(word):]) {
		return path[:at] + word + "/***"
	}
	return path
}

// shortestToken is a length that every real token exceeds.
const shortestToken = 60

func holdsToken(text string) bool {
	run := 0
	for _, c := range []byte(text) {
		if run++; c != '-' && c != '_' && (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'z') {
			run = 0
		} else if run == shortestToken {
			return true
		}
	}
	return false
}
