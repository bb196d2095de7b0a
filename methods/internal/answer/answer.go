// Package answer reads what a service answered. It keeps the headers that describe the content, turns a refusal into
// an error that shows no secret, picks a method's <result>, and decides whether an answer is fit to be stored.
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
	// its ETag. Whoever sends the result on must then apply the call's Range and conditions.
	Cached bool
}

// Prepend puts bytes that were read from a result back in front of its body.
func Prepend(result *Result, head io.Reader) {
	result.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(head, result.Body), result.Body}
}

// AfterClose returns a body that calls release once it has been closed.
func AfterClose(body io.ReadCloser, release func()) io.ReadCloser { return releasing{body, release} }

type releasing struct {
	io.ReadCloser
	release func()
}

func (r releasing) Close() error {
	defer r.release()
	return r.ReadCloser.Close()
}

// Rules say how a response is read. The zero value suits content that is fetched from a stored URL.
type Rules struct {
	// PassErrors shows the caller the service's own error text. Without it only the log does.
	PassErrors bool
	Secrets    []string // masked in that text
	// Conditional keeps ETag and Last-Modified and accepts 304, for a request that has the caller's conditions.
	Conditional bool
	// KeepEncoding leaves gzip packed, for a getter that asked for it.
	KeepEncoding bool
}

// Read turns a service's response into a result if it is 2xx, and into an error otherwise.
func (r Rules) Read(response *http.Response) (*Result, error) {
	unchanged := r.Conditional && response.StatusCode == http.StatusNotModified
	if response.StatusCode/100 != 2 && !unchanged {
		defer response.Body.Close()
		return nil, r.refusal(response)
	}
	if !r.KeepEncoding {
		Decode(response)
	}
	// Cookies, lifetimes and the like concern only the service and this server.
	for name := range response.Header {
		switch name {
		case "Content-Type", "Content-Language", "Content-Encoding", "Content-Range", "Content-Disposition", "Accept-Ranges":
		case "Etag", "Last-Modified":
			if !r.Conditional {
				delete(response.Header, name)
			}
		default:
			delete(response.Header, name)
		}
	}
	return &Result{Status: response.StatusCode, Header: response.Header, Length: response.ContentLength, Body: response.Body}, nil
}

// StatusLine spells a status with its name, as in "404 Not Found".
func StatusLine(status int) string {
	return strings.TrimSpace(fmt.Sprint(status, " ", http.StatusText(status)))
}

func (r Rules) refusal(response *http.Response) *failure.Error {
	status := response.StatusCode
	refused := failure.Errorf(http.StatusBadGateway, "the service answered %s", StatusLine(status))
	keep := func(name string) {
		if value := response.Header[name]; value != nil && refused.Header == nil {
			refused.Header = http.Header{name: value}
		} else if value != nil {
			refused.Header[name] = value
		}
	}
	keep("Retry-After")
	switch {
	case status == http.StatusUnauthorized, status == http.StatusForbidden, status == http.StatusProxyAuthRequired:
		// These are about this server's credentials. Passed on, they would make callers doubt their own.
	case status == http.StatusMethodNotAllowed:
		// This is about the model's httpmethod. Passed on, it would tell callers to change theirs.
		refused.Detail += ", so the method's httpmethod is wrong"
		if allow := oneLine(Redact(strings.Join(response.Header["Allow"], ", "), r.Secrets)); allow != "" {
			refused.Detail += fmt.Sprintf(" (it allows %.80s)", allow)
		}
	case status == http.StatusLoopDetected: // passed on, so that the first caller in a loop of calls learns of the loop
		refused.Status = status
		refused.Detail += ": check whether the method's URL leads back to the method"
	case status/100 == 4:
		refused.Status = status
		keep("Content-Range")
	}
	Decode(response)
	return r.Quote(refused, response.Body)
}

// Quote adds the service's own words to a failure: for the caller if the method passes errors, and otherwise for the log.
func (r Rules) Quote(failed *failure.Error, words io.Reader) *failure.Error {
	if text := errorText(words, r.Secrets); text != "" && r.PassErrors {
		failed.Detail += ": " + text
	} else if text != "" {
		failed.Cause = errors.New(text)
	}
	return failed
}
