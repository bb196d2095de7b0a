// Package rest is the server's own HTTP API: objects, content, history and methods.
package rest

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/methods/builtin"
)

type api struct{ *handlers.Core }

// Mount adds the API's routes.
func Mount(router gin.IRouter, core *handlers.Core) {
	a := api{core}
	read := []string{http.MethodGet, http.MethodHead}
	router.Match(read, "/ecm", handlers.Handle(a.objects))
	router.Match(read, "/ecm/:pid", handlers.Handle(a.object))
	router.Match(read, "/ecm/:pid/datastreams/:ds/content", handlers.Handle(a.content))
	router.Match(read, "/ecm/:pid/datastreams/:ds/history", handlers.Handle(a.history))
	for _, prefix := range []string{"/ecm", "/fedora/objects"} {
		router.Match(read, prefix+"/:pid/datastreams/:ds/methods", handlers.Handle(a.list))
		router.Match(read, prefix+"/:pid/datastreams/:ds/methods/:method/explain", handlers.Handle(a.explain))
		// Every verb, because only the method knows which to name in Allow.
		router.Match([]string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete},
			prefix+"/:pid/datastreams/:ds/methods/:method", handlers.Handle(a.invoke))
	}
	for _, path := range core.Builtin.Paths() {
		router.POST(path, handlers.Handle(a.builtin))
	}
	router.POST(builtin.CommandsPath+":name", handlers.Handle(a.builtin))
}
