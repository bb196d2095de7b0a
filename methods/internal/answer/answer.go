// Package answer reads what a service answered. It keeps the headers that describe the content, turns a refusal into
// an error that shows no secret, and decides whether an answer is fit to be stored.
package answer

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/repository"
)

// UnknownType is the MIME type of content that has none.
const UnknownType = "application/octet-stream"

// Result is a method's answer. Its Body must be closed. An answer that is cut
// off gives an error from Body, never io.EOF.
type Result struct {
	Status int
	// Header describes the content, but not its length. For a redirect it has the Location.
	Header http.Header
	Length int64 // negative where unknown
	Body   io.ReadCloser
	// Stored is the version that a setter made.
	Stored *repository.Datastream
	// Cached means that Body is whole and also an io.Seeker, and that Header has
	// its ETag. Whoever sends the result on must then apply the call's Range.
	Cached bool
}

// Prepend puts bytes that were read from a result back in front of its body.
func Prepend(result *Result, head io.Reader) {
	result.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(head, result.Body), result.Body}
}

// Read turns a service's response into a result if it is 2xx, and into an error otherwise.
// With passErrors the caller sees the service's own error text; without, only the log does.
func Read(response *http.Response, passErrors bool, secrets []string) (*Result, error) {
	if response.StatusCode/100 != 2 {
		defer response.Body.Close()
		return nil, refusal(response, passErrors, secrets)
	}
	// Cookies, caching and the like concern only the service and this server.
	for name := range response.Header {
		switch name {
		case "Content-Type", "Content-Language", "Content-Encoding", "Content-Range", "Content-Disposition", "Accept-Ranges":
		default:
			delete(response.Header, name)
		}
	}
	return &Result{Status: response.StatusCode, Header: response.Header, Length: response.ContentLength, Body: response.Body}, nil
}

func refusal(response *http.Response, passErrors bool, secrets []string) *failure.Error {
	status := response.StatusCode
	refused := failure.Errorf(http.StatusBadGateway, "the service answered %s", strings.TrimSpace(fmt.Sprint(status, " ", http.StatusText(status))))
	// These three are about this server's credentials. Passed on, they would make callers doubt their own.
	ours := status == http.StatusUnauthorized || status == http.StatusForbidden || status == http.StatusProxyAuthRequired
	// 508 is passed on too, so that the first caller in a loop of calls learns of the loop.
	if status/100 == 4 && !ours || status == http.StatusLoopDetected {
		refused.Status = status
		for _, name := range []string{"Content-Range", "Retry-After"} {
			if value := response.Header[name]; value != nil {
				refused.Header = http.Header{name: value}
			}
		}
	}
	if text := errorText(response.Body, secrets); text != "" && passErrors {
		refused.Detail += ": " + text
	} else if text != "" {
		refused.Cause = errors.New(text)
	}
	return refused
}
