// Package builtin holds the services that the server has of its own.
//
// A method calls a service by its URL. Where that URL is one of the paths in a
// [Registry] on the server itself, the call needs no socket: a [Service] takes a
// stream and gives a stream. The same services answer over HTTP from outside.
// /jsondumper turns XML into JSON, and /rdfdumper turns JSON-LD into RDF/XML.
// /services/thumbnail shrinks an image or draws a page, /services/text gives the
// words of a PDF, and /services/checksum hashes anything.
//
// All but the checksum need their whole input, and much memory or processor time.
// Calls therefore take turns, and are refused with 503 when too many wait.
package builtin

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/sync/semaphore"

	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/spool"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// Options set limits. Zero means the default.
type Options struct {
	MaxInput  int64  // of XML or JSON, in bytes; 64 MiB by default
	MaxDepth  int    // of XML and JSON; 256 by default
	MaxPixels int64  // in an image that a thumbnail is made of
	MaxCalls  int    // under way, until their answers are closed; 512 by default
	TempDir   string // for large input and output; the system's own where empty
	// Command returns the service at [CommandsPath] and a name. For an unknown name it returns one that says so. It may be nil.
	Command func(name string) Service
}

// CommandsPath is where the programs that an operator has named are served.
const CommandsPath = "/services/commands/"

// Request is a service's input.
type Request struct {
	ContentType string
	Query       url.Values // a service ignores what it does not know
	Body        io.Reader  // nil counts as empty; the caller closes it
}

// Response is a service's answer. Its Body must be closed.
type Response struct {
	ContentType string
	Length      int64
	Body        io.ReadCloser
}

// Service answers a request. Bad input and overload give an [*Error]. Any other
// error comes from reading the body, from a temporary file, or from the context.
type Service func(ctx context.Context, request Request) (*Response, error)

// Error is a service's refusal.
type Error struct {
	Status  int    // an HTTP status: 4xx, or 503 where the same call may soon succeed
	Message string // fit for the caller
}

// Error returns the message.
func (e *Error) Error() string { return e.Message }

func refusef(status int, format string, args ...any) error {
	return &Error{status, fmt.Sprintf(format, args...)}
}

// Registry finds services by path. It is safe for concurrent use.
type Registry struct {
	command  func(name string) Service
	services map[string]Service
}

// New returns all built-in services.
func New(options Options) *Registry {
	spooler := &spooler{options.TempDir, semaphore.NewWeighted(int64(cmp.Or(options.MaxCalls, 512)))}
	d := dumper{spooler, newRoom(cmp.Or(options.MaxInput, 64<<20)), options.MaxDepth}
	workers := newPDFWorkers()
	return &Registry{options.Command, map[string]Service{
		"/services/thumbnail": thumbnailer{spooler, newRoom(cmp.Or(options.MaxPixels, DefaultMaxPixels)), workers}.serve,
		"/services/text":      textReader{spooler, workers, d.bytes.size}.serve,
		"/services/checksum":  checksum,
		"/jsondumper":         d.service("application/json", d.dumpJSON),
		"/rdfdumper":          d.service("application/rdf+xml", d.dumpRDF),
	}}
}

// Lookup returns the service at a path, such as /jsondumper.
func (r *Registry) Lookup(path string) (Service, bool) {
	if name, found := strings.CutPrefix(path, CommandsPath); found && r.command != nil {
		return r.command(name), true
	}
	service, found := r.services[path]
	return service, found
}

// Paths lists the services' paths in order.
func (r *Registry) Paths() []string { return slices.Sorted(maps.Keys(r.services)) }

// dumper converts between XML and JSON.
type dumper struct {
	spooler  *spooler
	bytes    *room // of input
	maxDepth int
}

func (d dumper) service(contentType string, dump func(out *bufio.Writer, in []byte, inType string) error) Service {
	return func(ctx context.Context, request Request) (*Response, error) {
		return d.spooler.serve(ctx, request.Body, d.bytes.size, func(in *spool.Buffer, out *bufio.Writer) (string, error) {
			return contentType, d.bytes.use(ctx, in.Size(), func() error {
				data := make([]byte, in.Size())
				if _, err := io.ReadFull(in.Reader(), data); err != nil {
					return fmt.Errorf("reading the converter's input again: %w", err)
				}
				if err := dump(out, data, request.ContentType); err != nil {
					return refusal(err)
				}
				return nil
			})
		})
	}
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

func (d dumper) dumpRDF(out *bufio.Writer, in []byte, _ string) error {
	graph, err := rdf.ReadJSON(in, d.maxDepth)
	if err != nil {
		return err
	}
	return graph.WriteXML(out)
}
