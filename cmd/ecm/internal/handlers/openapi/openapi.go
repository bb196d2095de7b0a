// Package openapi describes the server's fixed routes, and the methods of one datastream, in OpenAPI 3.0.
package openapi

import (
	_ "embed"
	"encoding/json"
	"net/http"
	"regexp"
	"sync"

	"github.com/gin-gonic/gin"
	"go.yaml.in/yaml/v3"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
)

//go:embed routes.yaml
var routes []byte

// Document is a description. What is only passed through from routes.yaml stays raw.
type Document struct {
	OpenAPI    string                     `json:"openapi"`
	Info       info                       `json:"info"`
	Servers    []server                   `json:"servers"`
	Security   json.RawMessage            `json:"security"`
	Paths      map[string]path            `json:"paths"`
	Components map[string]json.RawMessage `json:"components"`
}

type info struct {
	Title       string `json:"title"`
	Description string `json:"description,omitempty"`
	Version     string `json:"version"`
}

type server struct {
	URL string `json:"url"`
}

// path has an operation under each verb, and "parameters".
type path map[string]json.RawMessage

func raw[T any](value T) json.RawMessage {
	text, _ := json.Marshal(value) // only strings, numbers and maps of them come here
	return text
}

// fixed reads routes.yaml on first use, and declares each {parameter} that a path names.
var fixed = sync.OnceValue(func() (d Document) {
	var tree map[string]any
	err := yaml.Unmarshal(routes, &tree)
	if err == nil {
		err = json.Unmarshal(raw(tree), &d)
	}
	if err != nil {
		panic(err) // the file is embedded, and a test reads it
	}
	placeholder := regexp.MustCompile(`\{(\w+)\}`)
	for template, operations := range d.Paths {
		var parameters []parameter
		for _, name := range placeholder.FindAllStringSubmatch(template, -1) {
			parameters = append(parameters, parameter{Name: name[1], In: "path", Required: true, Schema: schema{Type: "string"}})
		}
		if parameters != nil {
			operations["parameters"] = raw(parameters)
		}
	}
	return d
})

// Mount adds /openapi.json, which anyone may read.
func Mount(router gin.IRouter, core *handlers.Core) {
	router.Match([]string{http.MethodGet, http.MethodHead}, "/openapi.json", handlers.Handle(func(c *gin.Context) error {
		d := fixed()
		d.Servers = []server{{core.PublicURL}}
		return handlers.JSON(c, http.StatusOK, d)
	}))
}
