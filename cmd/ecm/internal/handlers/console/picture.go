package console

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// The sides of the boxes that a converted picture fits.
const excerptSide, viewSide = 480, 1400

// needsConverting is true of what the thumbnail service reads and a page cannot show as it is. As in the API, that service is for signed-in callers.
func needsConverting(ctx context.Context, ds *repository.Datastream) bool {
	readable := []string{"image/tiff", "image/tif", "image/jp2", "image/jpx", "image/jpeg2000", "application/pdf", "image/jpeg", "image/png", "image/gif", "image/webp"}
	return slices.Contains(readable, mediaType(ds.MIMEType)) && !showsAsImage(ds) && ds.Group.Stored() && policy.CallerFrom(ctx).SignedIn()
}

func (s *site) convertedPreview(pid repository.PID, ds *repository.Datastream) *preview {
	path, query := s.datastreamPath(pid, ds.ID), "?version="+url.QueryEscape(string(ds.VersionID))
	return &preview{Image: linked(path + "/picture" + query), Larger: path + "/view" + query}
}

// convertible returns the version in the request, if the caller may have it converted.
func (s *site) convertible(c *gin.Context) (*policy.Access, *repository.Datastream, error) {
	if err := policy.RequireSignedIn(c.Request.Context()); err != nil {
		return nil, nil, err
	}
	return s.version(c, c.Query("version"))
}

func (s *site) convert(ctx context.Context, pid repository.PID, ds *repository.Datastream, side int, page string) (*methods.Result, error) {
	if !ds.Group.Stored() {
		return nil, handlers.Errorf(http.StatusConflict, "the content is kept at a URL, and is not converted here")
	}
	content, err := s.Guard.Open(ctx, pid, ds)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	thumbnail, _ := s.Builtin.Lookup("/services/thumbnail")
	response, err := thumbnail(ctx, builtin.Request{Query: url.Values{"size": {strconv.Itoa(side)}, "page": {page}}, Body: content})
	if err != nil {
		return nil, err
	}
	return &methods.Result{Status: http.StatusOK, Header: http.Header{"Content-Type": {response.ContentType}}, Length: response.Length, Body: response.Body}, nil
}

// picture is a small JPEG of a version. A browser that has it is spared the conversion.
func (s *site) picture(c *gin.Context) error {
	access, ds, err := s.convertible(c)
	if err != nil {
		return err
	}
	c.Header("ETag", ds.ETag())
	c.Header("Cache-Control", "private, no-cache")
	if strings.Contains(c.GetHeader("If-None-Match"), ds.ETag()) {
		c.Status(http.StatusNotModified)
		return nil
	}
	result, err := s.convert(c.Request.Context(), access.PID, ds, excerptSide, "")
	if err != nil {
		return err
	}
	return s.Send(c, result)
}

type viewPage struct {
	PID            repository.PID
	Version        *repository.Datastream
	Number         int
	Previous, Next int // zero where there is none
	Preview        *preview
	Fault          string
}

// view shows one page, large, or says why it cannot be drawn.
func (s *site) view(c *gin.Context) error {
	access, ds, err := s.convertible(c)
	if err != nil {
		return err
	}
	number := cmp.Or(c.Query("page"), "1")
	page := viewPage{PID: access.PID, Version: ds}
	page.Number, _ = strconv.Atoi(number) // the service refuses what is no number
	page.Previous = max(page.Number-1, 0)
	result, err := s.convert(c.Request.Context(), access.PID, ds, viewSide, number)
	var shown *outcome
	if err == nil {
		shown, err = outcomeOf(result)
	}
	if err != nil {
		page.Fault = fault(c, err)
	} else if page.Preview = shown.Preview; strings.Contains(ds.MIMEType, "tif") || strings.Contains(ds.MIMEType, "pdf") {
		page.Next = page.Number + 1
	}
	return render(s, c, "view", cmp.Or(ds.Label, string(ds.ID)), page)
}
