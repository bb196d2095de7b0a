// Package methods lists and invokes the methods of a datastream.
//
// A call takes three steps. [Service.Bind] finds the method in the object's
// content models and checks the caller's rights. [Binding.Plan] turns the
// method, the parameters and the datastream's properties into one HTTP request,
// and does no I/O on the way. [Binding.Invoke] sends that request: a getter's
// answer streams back to the caller, and a setter's is stored as the
// datastream's next version first. The caller is the one in the context.
package methods

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

// Options configure a Service. Guard, Remote and PublicURL are required.
type Options struct {
	Guard   *policy.Guard
	Remote  *remote.Client
	Builtin *builtin.Registry // all built-in services, with their default limits, where nil

	// PublicURL is where clients and services reach this server.
	PublicURL string
	// FedoraServer is the host:port that local.fedora.server stands for: this server's own, where empty.
	FedoraServer string
	// Secret returns the value of secret.NAME. Nil knows none.
	Secret func(name string) (value string, found bool, err error)

	Models       ecm.Options
	MaxParameter int64 // bytes in one parameter's value; 64 KiB where zero
	MaxBody      int64 // bytes in a caller's body or a setter's result; 256 GiB where zero
	// MaxTreeMemory bounds what looking into a datastream holds whole; 16 MiB where zero.
	MaxTreeMemory int64
	// TempDir is for content from other servers that is looked into; the system's own where empty.
	TempDir string

	// LinkKey seals signed links. Servers that share it honour each other's. Nil makes a random one.
	LinkKey      []byte
	LinkLifetime time.Duration // ten minutes where zero
	// AsService returns a context in which a store that wants credentials is given
	// the service's own. It is for signed links, whose makers are no longer there. It may be nil.
	AsService func(context.Context) context.Context

	CacheSize int64 // bytes of cached results; 256 MiB where zero
	MaxCached int64 // bytes in one cached result; 16 MiB where zero

	Pipelines PipelineOptions

	// Observe is told of each invocation when its answer begins or it fails. It may be nil.
	Observe func(method string, status int, took time.Duration)

	Log *slog.Logger // told of faults in models; may be nil
}

// Service runs methods. It is safe for concurrent use.
type Service struct {
	options   Options
	public    *url.URL
	server    string // public's host:port
	models    memo[repository.Model, *ecm.Model]
	catalogs  memo[repository.Lineage, *catalog]
	seal      *seal
	cache     *resultCache
	pipelines *pipeline.Engine
	trees     *w10n.Cache
}

// New returns a Service.
func New(options Options) (*Service, error) {
	options.PublicURL = strings.TrimRight(options.PublicURL, "/")
	public, err := url.Parse(options.PublicURL)
	if err != nil || public.Host == "" || public.Scheme != "http" && public.Scheme != "https" || public.RawQuery != "" || public.User != nil {
		return nil, fmt.Errorf("the public URL %q should look like https://ecm.example.org", options.PublicURL)
	}
	if options.Builtin == nil {
		options.Builtin = builtin.New(builtin.Options{})
	}
	options.FedoraServer = cmp.Or(options.FedoraServer, HostPort(public))
	options.MaxParameter = cmp.Or(options.MaxParameter, 64<<10)
	options.MaxBody = cmp.Or(options.MaxBody, 256<<30)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	options.LinkLifetime = cmp.Or(options.LinkLifetime, 10*time.Minute)
	s := &Service{options: options, public: public, server: HostPort(public), trees: w10n.NewCache()}
	s.cache = newResultCache(cmp.Or(options.CacheSize, 256<<20), cmp.Or(options.MaxCached, 16<<20))
	s.pipelines = s.newEngine()
	s.seal, err = newSeal(options.LinkKey)
	return s, err
}

// Binding is a method of one datastream, and the caller's proven right to invoke it.
// It is meant for one call.
type Binding struct {
	declaration
	Access  *policy.Access
	service *Service
}

// List returns the methods of a datastream that work and that the policy does not deny the caller by name.
// Of a datastream that the object lacks, these are the setters that would create it.
func (s *Service) List(ctx context.Context, pid repository.PID, id repository.DSID) (ecm.Listing, error) {
	access, err := s.access(ctx, pid, id)
	if err != nil {
		return ecm.Listing{}, err
	}
	if err := proveRead(ctx, access); err != nil {
		return ecm.Listing{}, err
	}
	declared, invocable := s.catalog(access.Lineage).methods[id], access.Invocable()
	listed := make([]*ecm.Method, 0, len(declared))
	for _, d := range declared {
		if d.loop == nil && (access.Datastream != nil || d.Method.Type == ecm.Setter) && invocable(d.Method.Name) {
			listed = append(listed, d.Method)
		}
	}
	base := s.DatastreamURL(pid, id) + "/methods/"
	return ecm.NewListing(pid, id, listed, func(name string) string { return base + url.PathEscape(name) }), nil
}

// Bind finds a method and checks the caller's right to invoke it.
func (s *Service) Bind(ctx context.Context, pid repository.PID, id repository.DSID, name string) (*Binding, error) {
	access, err := s.access(ctx, pid, id)
	if err != nil {
		return nil, err
	}
	return s.bind(access, s.catalog(access.Lineage), name)
}

func (s *Service) bind(access *policy.Access, catalog *catalog, name string) (*Binding, error) {
	if err := access.RequireMethod(name); err != nil {
		return nil, err
	}
	declared := catalog.methods[access.ID]
	i := slices.IndexFunc(declared, func(d declaration) bool { return d.Method.Name == name })
	switch {
	case i < 0 && catalog.unreadable != nil:
		return nil, &Error{Status: http.StatusInternalServerError, Cause: catalog.unreadable,
			Detail: "a content model of this object cannot be read, so its methods are off until an administrator mends it"}
	case i < 0:
		return nil, failf(http.StatusNotFound, "%s/%s has no method %.80q; ask %s/methods for those it has",
			access.PID, access.ID, name, s.DatastreamURL(access.PID, access.ID))
	case declared[i].Method.Disabled() || declared[i].loop != nil:
		return nil, &Error{Status: http.StatusInternalServerError, Cause: fmt.Errorf("%s: %w", declared[i].Model, cmp.Or(declared[i].loop, declared[i].Method.Err())),
			Detail: "the method " + name + " has an error in its content model, and is off until an administrator mends it"}
	case declared[i].Method.Type == ecm.Setter:
		if err := access.RequireWrite(); err != nil {
			return nil, err
		}
	case access.Datastream == nil:
		return nil, repository.NoDatastream(access.PID, access.ID)
	}
	return &Binding{declaration: declared[i], Access: access, service: s}, nil
}

// access proves the caller's right to read a datastream that exists, or that a setter can create.
func (s *Service) access(ctx context.Context, pid repository.PID, id repository.DSID) (*policy.Access, error) {
	access, err := s.options.Guard.Access(ctx, pid, id)
	if err == nil && access.Datastream == nil && !s.catalog(access.Lineage).creates(id) {
		return nil, repository.NoDatastream(pid, id)
	}
	return access, err
}

// DatastreamURL is the public URL under which a datastream's content, history and methods are.
func (s *Service) DatastreamURL(pid repository.PID, id repository.DSID) string {
	return s.options.PublicURL + "/ecm/" + pid.Escaped() + "/datastreams/" + url.PathEscape(string(id))
}
