// Package social serves OpenSocial: posted pipelines, gadgets, and the people and activities services.
package social

import (
	"context"
	"errors"
	"mime"
	"net/http"
	"net/url"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/social/gadget"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

type api struct {
	*handlers.Core
	runner *gadget.Runner
}

// Mount adds the OpenSocial routes.
func Mount(router gin.IRouter, core *handlers.Core) {
	a := api{core, &gadget.Runner{Engine: core.Methods.Pipelines(), Limits: core.Documents.ModelOptions()}}
	read := []string{http.MethodGet, http.MethodHead}
	router.POST("/pipeline", handlers.Handle(a.pipeline))
	router.Match(read, "/ecm/:pid/datastreams/:ds/gadget", handlers.Handle(a.gadget))
	people, activities := a.service("person", core.Methods.Archive().People), a.service("activity", core.Methods.Archive().Activities)
	for _, path := range []string{"/:userId", "/:userId/:groupId"} {
		router.Match(read, "/social/people"+path, people)
		router.Match(read, "/social/activities"+path, activities)
	}
}

func (a api) request(c *gin.Context, contentType string) (r gadget.Request, err error) {
	if r.Query, err = a.query(c); err != nil {
		return r, err
	}
	_, attributes, _ := mime.ParseMediaType(contentType)
	public, err := url.Parse(a.PublicURL)
	if err != nil {
		return r, err
	}
	r.Charset = attributes["charset"]
	r.Variables = substitution.Values{ecm.VarServer: methods.HostPort(public), ecm.VarUsername: policy.CallerFrom(c.Request.Context()).Name}
	// The response depends on the caller.
	c.Header("Cache-Control", "private, no-store")
	return r, nil
}

func (a api) query(c *gin.Context) (url.Values, error) {
	query, err := handlers.Query(c)
	for name, values := range query {
		for _, value := range values {
			if int64(len(value)) > a.Calls.Parameter {
				return nil, handlers.Errorf(http.StatusBadRequest, "%v", repository.TooLarge("the parameter "+name, a.Calls.Parameter))
			}
		}
	}
	return query, err
}

// callerAsOwner is the owner where no object is at hand.
func callerAsOwner(ctx context.Context) pipeline.Owner {
	return func() (string, error) { return policy.CallerFrom(ctx).Name, nil }
}

// maxFailedKeys keeps the header that lists them short.
const maxFailedKeys = 20

func (a api) pipeline(c *gin.Context) error {
	ctx := c.Request.Context()
	if err := policy.RequireSignedIn(ctx); err != nil {
		return err
	}
	r, err := a.request(c, c.GetHeader("Content-Type"))
	if err != nil {
		return err
	}
	r.Document = repository.Metered(ctx, c.Request.Body, repository.AsTree)
	r.Setting = pipeline.Setting{Origin: a.PublicURL + "/pipeline", Owner: callerAsOwner(ctx), Resolve: a.Methods.ResolveURL}
	results, err := a.runner.Data(ctx, r)
	if errors.Is(err, gadget.ErrDocument) {
		return handlers.Errorf(http.StatusBadRequest, "the pipeline %v", err)
	} else if err != nil {
		return err
	}
	var failed []string
	for _, entry := range results.Entries {
		if entry.Err != nil && len(failed) < maxFailedKeys {
			failed = append(failed, url.PathEscape(entry.Element.Key))
		}
	}
	c.Header("Pipeline-Failed", strings.Join(failed, ", "))
	c.Data(http.StatusOK, "application/json", append(results.Object().AppendJSON(nil), '\n'))
	return nil
}

func (a api) gadget(c *gin.Context) error {
	ctx := c.Request.Context()
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return err
	}
	access, ds, err := a.Methods.Version(ctx, pid, id, "")
	if err != nil {
		return err
	}
	r, err := a.request(c, ds.MIMEType)
	if err != nil {
		return err
	}
	document, err := a.Methods.Read(ctx, access, ds, "")
	if err != nil {
		return err
	}
	defer document.Body.Close()
	r.Document, r.Setting = document.Body, a.Methods.Setting(ctx, access)
	r.Setting.Origin = a.Methods.DatastreamURL(pid, id) + "/gadget"
	r.Variables[ecm.VarPID], r.Variables[ecm.VarDatastream] = string(pid), string(id)
	page, err := a.runner.Page(ctx, r)
	if errors.Is(err, gadget.ErrDocument) {
		return handlers.Errorf(http.StatusUnprocessableEntity, "the gadget %s/%s %v", pid, id, err)
	} else if err != nil {
		return err
	}
	c.Header("Content-Security-Policy", gadget.Sandbox)
	c.Header("Referrer-Policy", "no-referrer")
	c.Data(http.StatusOK, "text/html; charset=utf-8", page)
	return nil
}
