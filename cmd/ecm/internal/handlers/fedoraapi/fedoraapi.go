// Package fedoraapi answers Fedora 3's REST API from the guarded store, so that
// clients written for Fedora need only another URL.
package fedoraapi

import (
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/repository"
)

// Options are what the API needs beside the core.
type Options struct {
	Uploads Uploads
	TempDir string // where content waits during an ingest; the system's where empty
}

type api struct {
	*handlers.Core
	Options
}

// defaultNamespace is Fedora's own default.
const defaultNamespace = "changeme"

// Mount adds the routes under /fedora.
func Mount(router gin.IRouter, core *handlers.Core, options Options) {
	a, g := api{core, options}, router.Group("/fedora")
	const object, datastream = "/objects/:pid", "/objects/:pid/datastreams/:ds"
	for path, answer := range map[string]handler{
		"/describe":               a.describe,
		"/risearch":               a.risearch,
		"/user":                   a.user,
		"/objects":                a.findObjects,
		"/objects/":               a.findObjects,
		object:                    a.objectProfile,
		object + "/versions":      a.objectHistory,
		object + "/export":        a.export,
		object + "/objectXML":     a.objectXML,
		object + "/relationships": a.relationships,
		object + "/datastreams":   a.listDatastreams,
		object + "/datastreams/":  a.listDatastreams,
		datastream:                a.datastreamProfile,
		datastream + "/history":   a.datastreamHistory,
		datastream + "/versions":  a.datastreamHistory,
		datastream + "/content":   a.content,
		"/get/:pid":               a.objectProfile,
		"/get/:pid/:ds":           a.oldContent,
		"/get/:pid/:ds/:time":     a.oldContent,
	} {
		g.Match([]string{http.MethodGet, http.MethodHead}, path, handle(answer))
	}
	g.POST("/risearch", handle(a.risearch))
	g.POST("/upload", handle(a.upload))
	g.POST("/management/upload", handle(a.upload))
	g.POST("/objects/nextPID", handle(a.nextPID))
	g.POST(object, handle(a.ingest))
	g.PUT(object, handle(a.modifyObject))
	g.DELETE(object, handle(a.purgeObject))
	g.POST(object+"/relationships/new", handle(a.addRelationship))
	g.DELETE(object+"/relationships", handle(a.purgeRelationship))
	g.POST(datastream, handle(a.writeDatastream))
	g.PUT(datastream, handle(a.writeDatastream))
	g.DELETE(datastream, handle(a.purgeDatastream))

	const soap, disseminators = "API-A and API-M over SOAP: use the REST API", "service deployments: use the methods of a datastream"
	for path, what := range map[string]string{
		"/oai":                     "OAI-PMH",
		"/search":                  "the old search page: use /fedora/objects",
		"/wsdl":                    soap,
		"/services/access":         soap,
		"/services/accessMTOM":     soap,
		"/services/management":     soap,
		"/services/managementMTOM": soap,
		"/management/control":      "XACML and server control: the policy reloads by itself",
		object + "/validate":       "validation against content models",
		object + "/methods":        disseminators,
		object + "/methods/*rest":  disseminators,
	} {
		g.Match([]string{http.MethodGet, http.MethodHead, http.MethodPost}, path, handle(func(*gin.Context, parameters) error { return leftOut(what) }))
	}
}

func leftOut(what string) error {
	return handlers.Errorf(http.StatusNotImplemented, "ecm does not have Fedora's %s", strings.TrimPrefix(what, "the "))
}

type handler func(*gin.Context, parameters) error

// handle reports failures as Fedora does: in plain text, and a refusal as 401 whoever asked.
func handle(answer handler) gin.HandlerFunc {
	return func(c *gin.Context) {
		query, err := handlers.Query(c)
		if err == nil {
			err = answer(c, parameters{query})
		}
		if err == nil {
			return
		}
		if c.Writer.Written() {
			handlers.BreakOff(c, err)
		}
		problem := handlers.Failure(c, err)
		if problem.Status == http.StatusForbidden {
			problem.Status = http.StatusUnauthorized
		}
		c.Header("Content-Type", "text/plain; charset=utf-8")
		c.String(problem.Status, "%s\n", problem.Detail)
	}
}

// parameters are those of the query.
type parameters struct{ url.Values }

// optional returns nil for a parameter that is absent, which is not the same as empty.
func (p parameters) optional(name string) *string {
	if !p.Has(name) {
		return nil
	}
	return new(p.Get(name))
}

func (p parameters) isTrue(name string) bool { return strings.EqualFold(p.Get(name), "true") }

// time returns zero for a parameter that is absent or empty.
func (p parameters) time(name string) (time.Time, error) {
	if p.Get(name) == "" {
		return time.Time{}, nil
	}
	return repository.ParseTime(p.Get(name))
}

func invalid(format string, args ...any) error {
	return repository.Errorf(repository.ErrInvalid, format, args...)
}

func (a api) objectURL(pid repository.PID) string {
	return a.PublicURL + "/fedora/objects/" + url.QueryEscape(string(pid))
}
