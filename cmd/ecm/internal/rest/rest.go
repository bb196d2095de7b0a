// Package rest is the server's own HTTP API: objects, content, history and methods.
package rest

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/face"
)

type api struct{ *face.Core }

// Mount adds the API's routes.
func Mount(router gin.IRouter, core *face.Core) {
	a := api{core}
	read := []string{http.MethodGet, http.MethodHead}
	router.Match(read, "/ecm", face.Handle(a.objects))
	router.Match(read, "/ecm/:pid", face.Handle(a.object))
	router.Match(read, "/ecm/:pid/datastreams/:ds/content", face.Handle(a.content))
	router.Match(read, "/ecm/:pid/datastreams/:ds/history", face.Handle(a.history))
	for _, prefix := range []string{"/ecm", "/fedora/objects"} {
		router.Match(read, prefix+"/:pid/datastreams/:ds/methods", face.Handle(a.list))
		router.Match(read, prefix+"/:pid/datastreams/:ds/methods/:method/explain", face.Handle(a.explain))
		// Every verb, because only the method knows which to name in Allow.
		router.Match([]string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete},
			prefix+"/:pid/datastreams/:ds/methods/:method", face.Handle(a.invoke))
	}
	for _, path := range core.Builtin.Paths() {
		router.POST(path, face.Handle(a.builtin))
	}
}
