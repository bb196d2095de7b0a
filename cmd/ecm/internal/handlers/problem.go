package handlers

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
)

// Problem is an error as RFC 9457 writes it.
type Problem struct {
	Type      string `json:"type"`
	Title     string `json:"title"`
	Status    int    `json:"status"`
	Detail    string `json:"detail"`
	RequestID string `json:"requestId"`
}

// Errorf returns a failure with the given status, in words for the caller.
func Errorf(status int, format string, args ...any) error {
	return &methods.Error{Status: status, Detail: fmt.Sprintf(format, args...)}
}

const bearerChallenge = "bearer challenge"

// OfferBearer has a 401 say that tokens are accepted. refused is set if the request's own was not.
func OfferBearer(c *gin.Context, refused bool) {
	if refused {
		c.Set(bearerChallenge, `Bearer realm="ecm", error="invalid_token"`)
	} else {
		c.Set(bearerChallenge, `Bearer realm="ecm"`)
	}
}

// Failure classifies err, leaves it for the request's log line, and sets the
// headers that its status calls for. The handler then writes it in its own format.
func Failure(c *gin.Context, err error) Problem {
	failure := methods.Classify(policy.Conceal(c.Request.Context(), err))
	_ = c.Error(failure) // returns its argument
	c.Abort()
	header := c.Writer.Header()
	for _, name := range []string{"Content-Length", "Content-Encoding", "Content-Disposition", "Content-Range", "Etag", "Last-Modified"} {
		delete(header, name)
	}
	maps.Copy(header, failure.Header)
	if failure.Status == http.StatusUnauthorized {
		header.Set("WWW-Authenticate", `Basic realm="ecm", charset="UTF-8"`)
		if challenge := c.GetString(bearerChallenge); challenge != "" {
			header.Add("WWW-Authenticate", challenge)
		}
	}
	return Problem{
		Type: "about:blank", Title: cmp.Or(http.StatusText(failure.Status), "Error"), Status: failure.Status,
		Detail: failure.Detail, RequestID: remote.TraceFrom(c.Request.Context()).RequestID,
	}
}

// Fail answers with err as problem+json, or breaks the connection if the answer has begun.
func Fail(c *gin.Context, err error) {
	if c.Writer.Written() {
		BreakOff(c, err)
	}
	problem := Failure(c, err)
	c.Header("Content-Type", "application/problem+json")
	c.Status(problem.Status)
	_ = writeJSON(c, problem) // the client is gone, and the log has the failure
}

// BreakOff aborts the connection of a response that cannot be completed, and does not
// return. If the response ended normally, the client would take the part for the whole.
func BreakOff(c *gin.Context, err error) {
	_ = c.Error(methods.Classify(err))
	panic(http.ErrAbortHandler)
}

// JSON answers with a value.
func JSON[T any](c *gin.Context, status int, value T) error {
	c.Writer.Header()["Content-Type"] = []string{"application/json"}
	c.Status(status)
	return writeJSON(c, value)
}

func writeJSON[T any](c *gin.Context, value T) error {
	encoder := json.NewEncoder(c.Writer)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// BadBody turns an error from parsing a request body into a 400. It returns
// nil, and an error that already has a status, unchanged.
func BadBody(what string, err error) error {
	if err == nil || methods.Classify(err).Status != http.StatusInternalServerError {
		return err
	}
	return Errorf(http.StatusBadRequest, "%s cannot be read: %v", what, err)
}
