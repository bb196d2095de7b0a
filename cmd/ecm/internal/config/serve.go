package config

import (
	"time"

	"github.com/spf13/pflag"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// Serve is the server's settings.
type Serve struct {
	Store       Store
	Limits      CallLimits
	Pipelines   Pipelines
	Derivatives Derivatives
	Fedora      Fedora
	OIDC        OIDC
	TLS         TLS
	Services    Services

	Enforce         policy.Enforcement
	Listen          string
	PublicURL       string
	FedoraServer    string
	AllowHosts      []string
	AllowOrigins    []string
	TrustedProxies  []string
	MaxRequests     int
	MaxMemory       int64
	MaxServiceCalls int
	AccessLog       bool
	ShutdownWait    time.Duration
}

// Flags defines the server's flags, and sets their defaults.
func (s *Serve) Flags(flags *pflag.FlagSet) {
	s.Store.Flags(flags)
	sizeVar(flags, &s.Store.ObjectCache, "object-cache", sqlstore.DefaultObjectCache, "memory for the embedded store's objects, at about 2 KB each")
	s.Limits.Flags(flags)
	s.Pipelines.Flags(flags)
	s.Derivatives.Flags(flags)
	s.Fedora.Flags(flags)
	s.OIDC.Flags(flags)
	s.TLS.Flags(flags)
	EnforceFlag(flags, &s.Enforce)
	s.Services.Flags(flags)
	flags.StringVar(&s.Listen, "listen", "127.0.0.1:8080", "`address` to listen on")
	flags.StringVar(&s.PublicURL, "public-url", "", "`URL` at which clients and services reach this server (default from --listen)")
	flags.StringVar(&s.FedoraServer, "local-fedora-server", "", "`host:port` that local.fedora.server stands for (default the repository's own)")
	flags.StringSliceVar(&s.AllowHosts, "allow-host", nil, "`host`[:port] or *.domain that URLs from data may name; may be repeated")
	flags.StringSliceVar(&s.AllowOrigins, "allow-origin", nil, "`origin` whose pages may call the API from a browser; may be repeated")
	flags.StringSliceVar(&s.TrustedProxies, "trusted-proxy", nil, "`address` or network of a proxy whose X-Forwarded-For is believed; may be repeated")
	countVar(flags, &s.MaxRequests, "max-requests", 4096, "most requests under way at once; further ones get 503")
	sizeVar(flags, &s.MaxMemory, "max-memory", 512<<20, "memory that all calls under way may hold together, caches aside; past it large calls get 503")
	countVar(flags, &s.MaxServiceCalls, "max-service-calls", 512, "most calls under way to one service; further ones get 503")
	flags.BoolVar(&s.AccessLog, "access-log", true, "log every request; with --access-log=false only failures of the server or a service are logged")
	flags.DurationVar(&s.ShutdownWait, "shutdown-wait", 30*time.Second, "time that calls under way get to finish when the server is stopped")
}
