// Package methods lists and invokes the methods of a datastream.
//
// [Service.Bind] finds a method in the object's content models and checks the
// caller's right to it. [Binding.Invoke] then makes a request from the method's
// templates, sends it, and reads the answer. A getter's answer streams back to
// the caller, and a setter's is first stored as the datastream's next version.
// [Binding.Plan] shows the request without sending it. The caller is the one in the context.
package methods

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/methods/internal/catalog"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/link"
	"github.com/dsmethods/ecm/methods/internal/oauth"
	"github.com/dsmethods/ecm/methods/internal/outbound"
	"github.com/dsmethods/ecm/methods/internal/request"
	"github.com/dsmethods/ecm/methods/internal/resultcache"
	"github.com/dsmethods/ecm/methods/internal/site"
	"github.com/dsmethods/ecm/methods/internal/steps"
	"github.com/dsmethods/ecm/methods/internal/tree"
	"github.com/dsmethods/ecm/methods/internal/variables"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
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
	// MaxTreeMemory bounds a header, row or value that w10n holds in memory; 16 MiB where zero.
	MaxTreeMemory int64
	// TempDir is for copies of content that must be read more than once; the system's own where empty.
	TempDir string

	// LinkKey seals signed links. Servers that share it honour each other's. Nil makes a random one.
	LinkKey      []byte
	LinkLifetime time.Duration // ten minutes where zero
	// AsService returns a context in which a Fedora is read with the service account.
	// Signed links need it, because they carry no password. It may be nil.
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
	site      *site.Site
	catalogs  *catalog.Catalogs
	variables *variables.Server
	content   *content.Reader
	trees     *tree.Trees
	links     *link.Signer
	steps     *steps.Runner
	sender    *outbound.Sender
	cache     *resultcache.Cache
	pipelines *pipeline.Engine
}

// New returns a Service.
func New(o Options) (_ *Service, err error) {
	if o.Builtin == nil {
		o.Builtin = builtin.New(builtin.Options{})
	}
	o.MaxParameter = cmp.Or(o.MaxParameter, 64<<10)
	o.MaxBody = cmp.Or(o.MaxBody, 256<<30)
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))

	s := &Service{options: o}
	if s.site, err = site.New(o.PublicURL, o.FedoraServer); err != nil {
		return nil, err
	}
	if s.links, err = link.NewSigner(o.Guard, o.LinkKey, cmp.Or(o.LinkLifetime, 10*time.Minute), o.AsService); err != nil {
		return nil, err
	}
	s.catalogs = &catalog.Catalogs{Options: o.Models, Log: o.Log}
	s.variables = &variables.Server{Site: s.site, Secret: o.Secret, Log: o.Log, Base64Mark: rand.Text()}
	s.content = &content.Reader{Guard: o.Guard, Remote: o.Remote, Site: s.site, MaxCopy: o.MaxBody, TempDir: o.TempDir}
	s.trees = &tree.Trees{
		Content: s.content, Catalogs: s.catalogs, Cache: w10n.NewCache(),
		MaxDepth: o.Models.MaxDepth, MaxMemory: o.MaxTreeMemory, MaxBody: o.MaxBody,
	}
	s.sender = &outbound.Sender{Remote: o.Remote, Builtin: o.Builtin, Site: s.site, Content: s.content, Links: s.links}
	s.steps = &steps.Runner{
		Bodies: &request.Bodies{Content: s.content, Trees: s.trees, MaxBody: o.MaxBody, TempDir: o.TempDir, Base64Mark: s.variables.Base64Mark},
		Sender: s.sender, Tokens: oauth.New(o.Remote.Trusted()), MaxAnswer: o.Pipelines.WithDefaults().MaxAnswer,
	}
	s.cache = resultcache.New(cmp.Or(o.CacheSize, 256<<20), cmp.Or(o.MaxCached, 16<<20))
	s.pipelines = s.newEngine()
	return s, nil
}
