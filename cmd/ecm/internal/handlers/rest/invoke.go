package rest

import (
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

func (a api) invoke(c *gin.Context) error {
	binding, err := a.bind(c)
	if err != nil {
		return err
	}
	if err := checkVerb(binding.Method, c.Request.Method); err != nil {
		return err
	}
	if binding.Method.Type == ecm.Setter {
		if err := a.Origins.CheckWrite(c.Request); err != nil {
			return err
		}
		c.Header("Cache-Control", "no-store")
	}
	call, err := a.readCall(c, binding.Method)
	if err != nil {
		return err
	}
	result, err := binding.Invoke(c.Request.Context(), call)
	if err != nil {
		return err
	}
	if c.Request.ProtoMajor == 1 && call.Body != nil && call.Body.Length != 0 && !call.Body.Reader.(*upload).complete.Load() {
		// The service answers while it still reads, and net/http would drop the rest of the body
		// now. Told not to, it cannot safely reuse a connection whose body may stay unread.
		_ = http.NewResponseController(c.Writer).EnableFullDuplex()
		c.Header("Connection", "close")
	}
	return a.Send(c, result)
}

// upload knows whether a caller's body has been read to its end.
type upload struct {
	io.Reader
	complete atomic.Bool
}

func (u *upload) Read(p []byte) (int, error) {
	n, err := u.Reader.Read(p)
	if err == io.EOF {
		u.complete.Store(true)
	}
	return n, err
}

func (a api) bind(c *gin.Context) (*methods.Binding, error) {
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return nil, err
	}
	return a.Methods.Bind(c.Request.Context(), pid, id, handlers.Param(c, "method"))
}

func checkVerb(m *ecm.Method, verb string) error {
	allowed := string(m.HTTPVerb)
	// Link checkers send HEAD, and must not change anything.
	head := m.HTTPVerb == ecm.GET && m.Type == ecm.Getter
	if verb == allowed || head && verb == http.MethodHead {
		return nil
	}
	failure := &methods.Error{Status: http.StatusMethodNotAllowed, Detail: "call " + m.Name + " with " + allowed}
	if head {
		allowed += ", HEAD"
	}
	failure.Header = http.Header{"Allow": {allowed}}
	return failure
}

func (a api) readCall(c *gin.Context, m *ecm.Method) (call methods.Call, err error) {
	r := c.Request
	readConditions(r, m, &call)
	if call.Parameters, err = handlers.Query(c); err != nil {
		return call, err
	}
	if m.TakesBody() {
		if err := handlers.CheckWholeBody(c); err != nil {
			return call, err
		}
		call.Body = &methods.Body{Reader: &upload{Reader: r.Body}, Length: r.ContentLength, ContentType: r.Header.Get("Content-Type")}
	} else if r.ContentLength != 0 {
		if call.Parameters == nil {
			call.Parameters = url.Values{}
		}
		if err := a.readForm(r, m, call.Parameters); err != nil {
			return call, err
		}
	}
	delete(call.Parameters, "_")
	if asOf := call.Parameters.Get("asOfDateTime"); asOf != "" {
		call.AsOf, err = repository.ParseTime(asOf)
	}
	delete(call.Parameters, "asOfDateTime")
	return call, err
}

// readConditions goes through the headers once, since most calls have none of these.
func readConditions(r *http.Request, m *ecm.Method, call *methods.Call) {
	for name, values := range r.Header {
		switch {
		case name == "Range":
			call.Range = handlers.ByteRange(r)
		case name == "If-Range":
			call.IfRange = strings.Join(values, ",")
		case name == "If-Match":
			call.IfMatch = strings.Join(values, ",")
			delete(r.Header, name) // it names the datastream's version, and must not be held against a cached answer's ETag too
		case m.HTTPVerb != ecm.GET: // only a GET can be answered with 304
		case name == "If-None-Match":
			call.IfNoneMatch = strings.Join(values, ",")
		case name == "If-Modified-Since":
			call.IfModifiedSince = strings.Join(values, ",")
		}
	}
	if call.Range == "" {
		call.IfRange = ""
	}
}

// readForm adds the fields of a form body to parameters.
func (a api) readForm(r *http.Request, m *ecm.Method, parameters url.Values) error {
	// Room for every declared value, each byte of it escaped, and for one that is not declared.
	body := repository.Limit(repository.Metered(r.Context(), r.Body, repository.AsBytes), int64(len(m.Parameters)+1)*(3*a.Calls.Parameter+1024), "the form")
	mediaType, attributes, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	switch mediaType {
	case "application/x-www-form-urlencoded":
		data, err := io.ReadAll(body)
		if err != nil {
			return err
		}
		form, err := url.ParseQuery(string(data))
		for name, values := range form {
			parameters[name] = append(parameters[name], values...)
		}
		return handlers.BadBody("the form", err)
	case "multipart/form-data":
		for parts := multipart.NewReader(body, attributes["boundary"]); ; {
			part, err := parts.NextPart()
			if err == io.EOF { //nolint:errorlint // a wrapped EOF is a form that was cut off
				return nil
			} else if err != nil {
				return handlers.BadBody("the form", err)
			}
			value, err := io.ReadAll(part)
			if err != nil {
				return handlers.BadBody("the form", err)
			}
			parameters.Add(part.FormName(), string(value))
		}
	default:
		if n, _ := io.CopyN(io.Discard, body, 1); n == 0 {
			return nil
		}
		// Ignoring it would let the caller believe that it was used.
		return handlers.Errorf(http.StatusUnsupportedMediaType, "%s takes no body: give its parameters in the query or as a form", m.Name)
	}
}

func (a api) builtin(c *gin.Context) error {
	ctx := c.Request.Context()
	if err := policy.RequireSignedIn(ctx); err != nil {
		return err
	}
	query, err := handlers.Query(c)
	if err != nil {
		return err
	}
	service, found := a.Builtin.Lookup(c.Request.URL.Path)
	if !found {
		return handlers.Errorf(http.StatusNotFound, "there is no such service")
	}
	body := repository.Limit(c.Request.Body, a.Calls.Body, "the request's body")
	response, err := service(ctx, builtin.Request{ContentType: c.GetHeader("Content-Type"), Query: query, Body: body})
	if err != nil {
		return err
	}
	return a.Send(c, &methods.Result{
		Status: http.StatusOK, Header: http.Header{"Content-Type": {response.ContentType}}, Length: response.Length, Body: response.Body,
	})
}
