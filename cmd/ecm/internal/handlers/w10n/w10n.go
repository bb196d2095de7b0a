// Package w10n serves the inside of datastreams at /w10n/{pid}/….
package w10n

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

type api struct{ *handlers.Core }

// Mount adds the routes.
func Mount(router gin.IRouter, core *handlers.Core) {
	a := api{core}
	read := []string{http.MethodGet, http.MethodHead}
	router.Match(read, methods.WebifyPath+":pid", handlers.Handle(a.addSlash))
	router.Match(read, methods.WebifyPath+":pid/*selector", handlers.Handle(a.get))
	router.PUT(methods.WebifyPath+":pid/*selector", handlers.Handle(a.put))
}

type request struct {
	pid      repository.PID
	selector w10n.Selector
	query    w10n.Query
}

func parse(c *gin.Context) (r request, err error) {
	if r.pid, err = handlers.PID(c); err != nil {
		return r, err
	}
	values, err := handlers.Query(c)
	if err != nil {
		return r, err
	}
	if r.query, err = w10n.ParseQuery(values); err != nil {
		return r, err
	}
	r.selector, err = w10n.ParsePath(selectorOf(c))
	return r, err
}

// selectorOf returns the path behind the PID as the client wrote it. net/url
// spells a path anew if it holds an unusual character, and %2F would become a slash.
func selectorOf(c *gin.Context) string {
	if parts := strings.SplitN(c.Request.URL.RawPath, "/", 4); len(parts) == 4 {
		return "/" + parts[3]
	}
	return c.Param("selector")
}

func (a api) addSlash(c *gin.Context) error {
	pid, err := handlers.PID(c)
	if err != nil {
		return err
	}
	location := a.PublicURL + methods.WebifyPath + pid.Escaped() + selectorOf(c) + "/"
	if query := c.Request.URL.RawQuery; query != "" {
		location += "?" + query
	}
	c.Header("Location", location)
	c.Status(http.StatusPermanentRedirect)
	return nil
}

func (a api) get(c *gin.Context) error {
	if path := selectorOf(c); !strings.HasSuffix(path, "/") && !strings.Contains(handlers.Param(c, "selector"), "[") {
		return a.addSlash(c)
	}
	r, err := parse(c)
	if err != nil {
		return err
	}
	view, err := a.view(c, r)
	if err != nil {
		return err
	}
	defer view.Close()
	output, err := view.Output(r.query.Output)
	if err != nil {
		return err
	}
	header := c.Writer.Header()
	header.Set("Cache-Control", "private, no-cache")
	if ds := view.Datastream; ds != nil && ds.Group.Stored() {
		header.Set("ETag", ds.ETag())
		if known := c.GetHeader("If-None-Match"); known != "" && !r.query.ReCache && methods.Matches(strings.ReplaceAll(known, `W/"`, `"`), ds) {
			c.Status(http.StatusNotModified)
			return nil
		}
	}
	switch output {
	case w10n.AsHTML:
		return a.page(c, r, view)
	case w10n.AsRaw:
		return sendRaw(c, view)
	default:
		return sendJSON(c, r.query, view)
	}
}

// view reads anonymously when a JSONP callback is asked for, since any site can load a script with the browser's credentials.
func (a api) view(c *gin.Context, r request) (*methods.View, error) {
	ctx := c.Request.Context()
	if r.query.Callback == "" {
		return a.Methods.View(ctx, r.pid, r.selector, r.query)
	}
	anonymous := policy.Watch(remote.WithTrace(nobody{ctx}, remote.TraceFrom(ctx)))
	view, err := a.Methods.View(anonymous, r.pid, r.selector, r.query)
	if err = policy.Conceal(anonymous, err); errors.Is(err, repository.ErrUnauthenticated) && policy.CallerFrom(ctx).SignedIn() {
		return nil, handlers.Errorf(http.StatusForbidden, "a callback is served only for what anyone may read without signing in: leave it out")
	}
	return view, err
}

// nobody is an anonymous context. It hides the request's values, which include the caller and the credentials for a Fedora.
type nobody struct{ context.Context }

func (nobody) Value(any) any { return nil }

func sendRaw(c *gin.Context, view *methods.View) error {
	header := c.Writer.Header()
	contentType, length := view.RawForm()
	header.Set("Content-Type", contentType)
	handlers.Isolate(header)
	if policy.CallerFrom(c.Request.Context()).SignedIn() {
		header.Set("Cross-Origin-Resource-Policy", "same-origin") // the part may be a script itself
	}
	if length >= 0 {
		header.Set("Content-Length", strconv.FormatInt(length, 10))
	}
	return send(c, "", view.WriteRaw, "")
}

func sendJSON(c *gin.Context, query w10n.Query, view *methods.View) error {
	write := func(w io.Writer) error { return view.WriteJSON(w, view.Place, query.Flatten) }
	if query.Callback == "" {
		c.Header("Content-Type", "application/json")
		return send(c, "", write, "\n")
	}
	c.Header("Content-Type", "text/javascript; charset=utf-8")
	return send(c, query.Callback+"(", write, ");\n")
}

// send holds back the start of an answer, so that an early fault still gets its status.
func send(c *gin.Context, before string, write func(io.Writer) error, after string) error {
	c.Status(http.StatusOK)
	if c.Request.Method == http.MethodHead {
		return nil
	}
	out := bufio.NewWriterSize(client{c.Writer}, 128<<10)
	_, _ = out.WriteString(before) // an error comes again from Flush
	if err := write(out); err != nil {
		return err
	}
	_, _ = out.WriteString(after)
	return out.Flush()
}

// client keeps a caller's leaving from being logged as the server's failure.
type client struct{ w io.Writer }

func (c client) Write(p []byte) (int, error) {
	n, err := c.w.Write(p)
	if err != nil {
		err = handlers.ClientGone(err)
	}
	return n, err
}

type storedJSON struct {
	PID        repository.PID       `json:"pid"`
	Datastream repository.DSID      `json:"datastream"`
	Version    repository.VersionID `json:"version"`
	Created    string               `json:"created"`
	Size       int64                `json:"size"`
}

func (a api) put(c *gin.Context) error {
	r, err := parse(c)
	if err != nil {
		return err
	}
	if r.query.Callback != "" {
		return handlers.Errorf(http.StatusBadRequest, "PUT takes no callback parameter: leave it out")
	}
	if err := handlers.CheckWholeBody(c); err != nil {
		return err
	}
	body := &methods.Body{Reader: c.Request.Body, Length: c.Request.ContentLength, ContentType: c.GetHeader("Content-Type")}
	stored, err := a.Methods.Put(c.Request.Context(), r.pid, r.selector, r.query, body, c.GetHeader("If-Match"))
	if err != nil {
		return err
	}
	c.Header("ETag", stored.ETag())
	return handlers.JSON(c, http.StatusOK, storedJSON{r.pid, stored.ID, stored.VersionID, repository.FormatTime(stored.Created), stored.Size})
}
