// Package soap lists and invokes the methods of a datastream over SOAP 1.1, in the style of Fedora's own services.
package soap

import (
	_ "embed"
	"encoding/xml"
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/spool"
)

// Path is where the service is.
const Path = "/fedora/services/methods"

const (
	envelopeNamespace = "http://schemas.xmlsoap.org/soap/envelope/"
	typesNamespace    = "http://www.fedora.info/definitions/1/0/types/"
	contentType       = "text/xml; charset=utf-8"
)

//go:embed methods.wsdl
var wsdl string

type service struct {
	*handlers.Core
	tempDir string
}

// Mount adds the service. A caller's body waits in tempDir, or in the system's folder where that is empty.
func Mount(router gin.IRouter, core *handlers.Core, tempDir string) {
	s := service{core, tempDir}
	var address strings.Builder
	_ = xml.EscapeText(&address, []byte(core.PublicURL+Path)) // a builder takes everything
	description := []byte(strings.Replace(wsdl, "{address}", address.String(), 1))
	router.Match([]string{http.MethodGet, http.MethodHead}, Path, func(c *gin.Context) { c.Data(http.StatusOK, contentType, description) })
	router.POST(Path, func(c *gin.Context) {
		if err := s.answer(c); err != nil {
			Fail(c, err)
		}
	})
}

func (s service) answer(c *gin.Context) error {
	ctx := c.Request.Context()
	c.Header("Cache-Control", "no-store")
	var binding *methods.Binding
	bind := func(r *request) error {
		pid, id, err := r.target()
		if err == nil && binding == nil {
			binding, err = s.Methods.Bind(ctx, pid, id, r.fields["methodName"])
		}
		return err
	}
	body := &spool.Buffer{Dir: s.tempDir}
	defer body.Close()
	r, err := readRequest(c.Request.Body, c.GetHeader("Content-Type"), limits{s.Calls, s.Documents.Depth}, body, bind)
	if err != nil {
		return err
	}
	if r.operation == listOperation {
		pid, id, err := r.target()
		if err != nil {
			return err
		}
		listing, err := s.Methods.List(ctx, pid, id)
		if err != nil {
			return err
		}
		return sendListing(c, listing)
	}

	if err := bind(r); err != nil {
		return err
	}
	call := methods.Call{Parameters: r.parameters, IfMatch: r.fields["ifMatch"]}
	if asOf := r.fields["asOfDateTime"]; asOf != "" {
		if call.AsOf, err = repository.ParseTime(asOf); err != nil {
			return err
		}
	}
	if binding.Method.TakesBody() {
		call.Body = &methods.Body{Reader: body.Reader(), Length: body.Size(), ContentType: r.fields["bodyMIMEType"]}
	} else if body.Size() > 0 {
		// Ignoring it would let the caller believe that it was used.
		return handlers.Errorf(http.StatusUnsupportedMediaType, "%s takes no body: leave that element out", binding.Method.Name)
	}
	result, err := binding.Invoke(ctx, call)
	if err != nil {
		return err
	}
	return sendResult(c, result)
}
