// Package builtin holds the services that the server has of its own.
//
// A method calls a service by its URL. Where that URL is one of the paths in a
// [Registry] on the server itself, the call needs no socket: a [Service] takes a
// stream and gives a stream. The same services answer over HTTP from outside.
// /jsondumper turns XML into JSON, and /rdfdumper turns JSON-LD into RDF/XML.
// /services/thumbnail shrinks an image, and /services/checksum hashes anything.
package builtin

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// DefaultMaxInput is the most that a converter reads, in bytes, unless Options say otherwise.
const DefaultMaxInput = 64 << 20

// Options set limits. Zero means the default.
type Options struct {
	MaxInput  int64  // of a converter's input, in bytes
	MaxDepth  int    // of XML and JSON; 256 by default
	MaxPixels int64  // in an image that a thumbnail is made of
	TempDir   string // for large images; the system's own where empty
}

// Request is a service's input.
type Request struct {
	ContentType string
	Query       url.Values // a service ignores what it does not know
	Body        io.Reader  // nil counts as empty; the caller closes it
}

// Response is a service's answer. It holds nothing that must be closed.
type Response struct {
	ContentType string
	Length      int64
	Body        io.Reader
}

// Service answers a request. Bad input gives an [*Error]. Any other error comes
// from reading the body, or from the context.
type Service func(ctx context.Context, request Request) (*Response, error)

// Error is a refusal of the input.
type Error struct {
	Status  int    // an HTTP status, 4xx
	Message string // fit for the caller
}

// Error returns the message.
func (e *Error) Error() string { return e.Message }

// Registry finds services by path. It is safe for concurrent use.
type Registry struct{ services map[string]Service }

// New returns all built-in services.
func New(options Options) *Registry {
	options.MaxInput = cmp.Or(options.MaxInput, DefaultMaxInput)
	options.MaxPixels = cmp.Or(options.MaxPixels, DefaultMaxPixels)
	return &Registry{map[string]Service{
		"/services/thumbnail": newThumbnailer(options).serve,
		"/services/checksum":  checksum,
		"/jsondumper":         options.converter("application/json", options.dumpJSON),
		"/rdfdumper":          options.converter("application/rdf+xml", options.dumpRDF),
	}}
}

// Lookup returns the service at a path, such as /jsondumper.
func (r *Registry) Lookup(path string) (Service, bool) {
	service, found := r.services[path]
	return service, found
}

// Paths lists the services' paths in order.
func (r *Registry) Paths() []string { return slices.Sorted(maps.Keys(r.services)) }

// converter makes a service of a function that needs its whole input. The output
// is whole too, so that a late fault in the input cannot follow a partial answer.
func (o Options) converter(contentType string, convert func(out *bytes.Buffer, in []byte, inType string) error) Service {
	return func(ctx context.Context, request Request) (*Response, error) {
		in, err := o.readInput(request.Body)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		var out bytes.Buffer
		if err := convert(&out, in, request.ContentType); err != nil {
			return nil, refusal(err)
		}
		return &Response{ContentType: contentType, Length: int64(out.Len()), Body: &out}, nil
	}
}

func (o Options) readInput(body io.Reader) ([]byte, error) {
	if body == nil {
		body = http.NoBody
	}
	in, err := io.ReadAll(io.LimitReader(body, max(o.MaxInput, o.MaxInput+1)))
	switch {
	case err != nil:
		return nil, fmt.Errorf("reading the converter's input: %w", err)
	case int64(len(in)) > o.MaxInput:
		return nil, &Error{http.StatusRequestEntityTooLarge, repository.TooLarge("the converter's input", o.MaxInput).Error()}
	case len(in) == 0:
		return nil, &Error{http.StatusBadRequest, "there is nothing to convert: send the document as the request's body"}
	}
	return in, nil
}

// refusal blames the input, which is all that a conversion in memory can fail on.
func refusal(err error) *Error {
	refused := &Error{http.StatusBadRequest, err.Error()}
	if _, ok := errors.AsType[*xmldoc.Error](err); ok {
		refused.Message = "the input cannot be read as XML: " + refused.Message
	}
	if errors.Is(err, xmldoc.ErrTooLarge) {
		refused.Status = http.StatusRequestEntityTooLarge
	}
	return refused
}

func (o Options) dumpRDF(out *bytes.Buffer, in []byte, _ string) error {
	graph, err := rdf.ReadJSON(in, o.MaxDepth)
	if err != nil {
		return err
	}
	return graph.WriteXML(out)
}
