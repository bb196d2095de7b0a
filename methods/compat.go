package methods

// This file has the exported names whose code is in the packages under internal.

import (
	"context"
	"net/url"

	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/catalog"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/internal/link"
	"github.com/dsmethods/ecm/methods/internal/site"
	"github.com/dsmethods/ecm/methods/internal/tree"
	"github.com/dsmethods/ecm/methods/internal/variables"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

type (
	// Body is a caller's own content: a Reader, its Length (negative where unknown) and its ContentType.
	Body = content.Upload
	// Result is a method's answer: Status, Header, Length and a Body, which must be closed.
	// An answer that is cut off gives an error from Body, never io.EOF. Stored is the version that a setter made.
	Result = answer.Result
	// Error is a failure: an HTTP Status, a Detail that is safe to show, and a Cause for the log.
	Error = failure.Error
	// Target names a Method of a Datastream, in any object.
	Target = catalog.Target
	// View is a node or leaf of an object's tree, or values of a leaf. It must be closed.
	View = tree.View
	// Variable is the Name, Value and Origin of a value that a call uses, before it is escaped.
	Variable = variables.Variable
	// Origin is where a variable's value comes from.
	Origin = variables.Origin
)

// The origins.
const (
	FromCaller        = variables.FromCaller
	FromDefault       = variables.FromDefault // of a user parameter that the caller left out
	FromModel         = variables.FromModel   // a default parameter
	FromObject        = variables.FromObject
	FromDatastream    = variables.FromDatastream
	FromConfiguration = variables.FromConfiguration
	FromSecret        = variables.FromSecret
	FromUnsetSecret   = variables.FromUnsetSecret
	FromLink          = variables.FromLink
	FromPipeline      = variables.FromPipeline // has no value until the pipeline has run
)

const (
	// LinkPath is where signed links are, under the public URL. What follows it is a right to read, and belongs in no log.
	LinkPath = link.Path
	// WebifyPath is where the server has the trees of objects.
	WebifyPath = tree.Path
)

// Classify gives the status and the public words for any error from the store, the policy,
// a template or a service. An error of an unknown kind is a 500 that tells nothing.
func Classify(err error) *Error { return failure.Classify(err) }

// HostPort returns an http or https URL's host with its port, also where that is the default one.
func HostPort(u *url.URL) string { return site.HostPort(u) }

// Matches reports whether an If-Match header admits ds, which is nil for a datastream that does not exist.
func Matches(ifMatch string, ds *repository.Datastream) bool { return content.Matches(ifMatch, ds) }

// DatastreamURL is the public URL under which a datastream's content, history and methods are.
func (s *Service) DatastreamURL(pid repository.PID, id repository.DSID) string {
	return s.site.DatastreamURL(pid, id)
}

// Location returns the stored URL of a datastream, with the repository's real address for the host local.fedora.server.
func (s *Service) Location(ds *repository.Datastream) string { return s.site.Location(ds.Location) }

// ResolveURL puts a relative URL under the server's public one.
func (s *Service) ResolveURL(reference *url.URL) *url.URL { return s.site.Resolve(reference) }

// Version checks the caller's right to read a datastream, and returns it as it
// was at asOf, a time as Fedora writes it. An empty asOf means now.
func (s *Service) Version(ctx context.Context, pid repository.PID, id repository.DSID, asOf string) (*policy.Access, *repository.Datastream, error) {
	found, err := s.content.Find(ctx, site.Target{PID: pid, ID: id, AsOf: asOf})
	return found.Access, found.Version, err
}

// Read returns a datastream's content wherever it is kept: in the store, in another datastream
// that its URL names, or on another server. ds is access.Datastream or an older version of it.
//
// Where the store has the content, the result's Body is a repository.Content and byteRange
// is left to the caller. Otherwise byteRange, an HTTP Range or empty, goes on to the other server.
func (s *Service) Read(ctx context.Context, access *policy.Access, ds *repository.Datastream, byteRange string) (*Result, error) {
	return s.content.Read(ctx, content.Source{Access: access, Version: ds}, byteRange)
}

// Fetch returns what is at a URL that came from data. A datastream of this repository is read as the caller,
// and any other host must be an allowed one. The result is whole and uncompressed, so that it can be stored.
func (s *Service) Fetch(ctx context.Context, location string) (*Result, error) {
	return s.content.Fetch(ctx, location)
}

// OpenLink returns the version that a signed link names, and a context in which
// [Service.Read] reads it. The caller for whom the link was made must still have the right to read it.
func (s *Service) OpenLink(ctx context.Context, token string) (context.Context, *policy.Access, *repository.Datastream, error) {
	ctx, found, err := s.links.Open(ctx, token)
	return ctx, found.Access, found.Version, err
}

// View finds what a selector names in an object, whose children are its datastreams.
func (s *Service) View(ctx context.Context, pid repository.PID, selector w10n.Selector, query w10n.Query) (*View, error) {
	return s.trees.View(ctx, pid, selector, query)
}

// Put replaces the selected values of a leaf, and stores the result as the
// datastream's next version under a setter's rules. body must not be nil.
func (s *Service) Put(ctx context.Context, pid repository.PID, selector w10n.Selector, query w10n.Query, body *Body, ifMatch string) (*repository.Datastream, error) {
	return s.trees.Put(ctx, pid, selector, query, body, ifMatch)
}
