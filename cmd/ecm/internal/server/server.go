// Package server puts the parts together and serves them over HTTP.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/bearer"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/cmd/ecm/internal/metrics"
	"github.com/dsmethods/ecm/cmd/ecm/internal/server/fastpath"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Server is ecm's HTTP server, ready to serve.
type Server struct {
	config   config.Serve
	log      *slog.Logger
	listener net.Listener
	backend  *backend.Backend
	rights   *policy.Rights
	watched  *batch.Watched
	core     *handlers.Core
	router   *gin.Engine
	memory   *repository.MemoryBudget
	tls      *tls.Config      // nil for plain HTTP
	tokens   *bearer.Verifier // nil without an identity provider
	gate     *policy.Gate     // nil without a Fedora

	// background runs while the server serves, and closers after it, last first.
	background []func(context.Context)
	closers    []func() error
	stopping   atomic.Bool
	underWay   atomic.Int64
}

// New opens the store and the port. The caller must call Close.
func New(ctx context.Context, c config.Serve, log *slog.Logger) (*Server, error) {
	s := &Server{config: c, log: log, core: &handlers.Core{Documents: c.Store.Limits, Calls: c.Limits, Metrics: metrics.New(), Log: log}}
	s.memory = repository.NewMemoryBudget(c.MaxMemory)
	for _, step := range []func(context.Context) error{
		s.openTLS,
		s.listen,
		s.openRemote,
		s.openOIDC,
		s.openStore,
		s.openMethods,
		s.openBatches,
		s.route,
	} {
		if err := step(ctx); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	return s, nil
}

func (s *Server) listen(context.Context) (err error) {
	if s.listener, err = net.Listen("tcp", s.config.Listen); err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	s.closers = append(s.closers, func() error {
		_ = s.listener.Close() // Serve may have done so
		return nil
	})
	s.core.PublicURL = strings.TrimRight(s.config.PublicURL, "/")
	if s.core.PublicURL == "" {
		scheme := "http://"
		if s.tls != nil {
			scheme = "https://"
		}
		s.core.PublicURL = scheme + reachable(s.listener.Addr().(*net.TCPAddr))
	}
	return nil
}

// reachable names an address for clients, which cannot use one that means "all of them".
func reachable(address *net.TCPAddr) string {
	if name, err := os.Hostname(); err == nil && address.IP.IsUnspecified() {
		return net.JoinHostPort(name, fmt.Sprint(address.Port))
	}
	return address.String()
}

func (s *Server) openStore(ctx context.Context) (err error) {
	if s.backend, err = backend.Open(ctx, s.config.Store, s.log); err != nil {
		return err
	}
	s.closers = append(s.closers, s.backend.Close)
	if err := s.openFedora(ctx); err != nil {
		return err
	}
	if s.core.Users, err = s.backend.Users(ctx); err != nil {
		return err
	}
	if s.core.Policy, err = s.backend.Policy(ctx); err != nil {
		return err
	}
	s.background = append(s.background, s.core.Users.Watch, s.core.Policy.Watch)
	if err := s.openRights(ctx); err != nil {
		return err
	}
	options := policy.GuardOptions{MaxRelsExt: s.config.Store.Limits.InlineXML, Rights: s.rights}
	s.core.Guard = policy.NewGuard(s.watchStore(), s.backend.Models, s.core.Policy, options)
	return nil
}

func (s *Server) openMethods(ctx context.Context) (err error) {
	documents, derivatives := s.config.Store.Limits, s.config.Derivatives
	linkKey, err := s.backend.Store.Key(ctx, "links")
	if err != nil {
		return err
	}
	commands, err := s.openCommands()
	if err != nil {
		return err
	}
	s.core.Builtin = builtin.New(builtin.Options{
		Command:  commands.Service,
		MaxInput: documents.InlineXML, MaxDepth: documents.Depth, MaxPixels: derivatives.MaxPixels,
		MaxCalls: s.config.MaxServiceCalls, TempDir: s.config.Store.Scratch(),
	})
	pipelines, err := s.pipelineOptions()
	if err != nil {
		return err
	}
	s.core.Methods, err = methods.New(methods.Options{
		Guard: s.core.Guard, Remote: s.core.Remote, Builtin: s.core.Builtin, Pipelines: pipelines,
		PublicURL: s.core.PublicURL, FedoraServer: s.config.FedoraServer,
		LinkKey: linkKey, LinkLifetime: derivatives.LinkLifetime, AsService: s.asService(),
		CacheSize: derivatives.CacheSize, MaxCached: derivatives.MaxCached,
		Secret: func(name string) (string, bool, error) { return config.Secret("ECM_SECRET_" + name) },
		Models: documents.ModelOptions(), MaxParameter: s.config.Limits.Parameter, MaxBody: s.config.Limits.Body, MaxTreeMemory: s.config.Limits.Tree,
		Observe: s.core.Metrics.Method, TempDir: s.config.Store.Scratch(), Log: s.log,
	})
	return err
}

// URL is where clients reach the server.
func (s *Server) URL() string { return s.core.PublicURL }

// Address is where the server listens.
func (s *Server) Address() string { return s.listener.Addr().String() }

// Routes lists what the server answers.
func (s *Server) Routes() gin.RoutesInfo { return s.router.Routes() }

// Serve answers requests until ctx ends, and then lets those under way finish.
func (s *Server) Serve(ctx context.Context) error {
	var running sync.WaitGroup
	defer running.Wait()
	// Batches and triggers open scopes of their own within this one.
	uncounted := s.memory.Open(context.WithoutCancel(ctx))
	uncounted.Close()
	background, stop := context.WithCancel(uncounted)
	defer stop()
	for _, task := range s.background {
		running.Go(func() { task(background) })
	}

	silence := s.config.Limits.Silence
	standard := &http.Server{
		Handler: s.router, ReadHeaderTimeout: min(silence, 20*time.Second), IdleTimeout: silence,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn), ConnContext: withConnection,
	}
	server := fastpath.New(standard)
	var listener net.Listener = writeTimeoutListener{s.listener, silence}
	if s.tls != nil {
		listener, standard.Handler = tls.NewListener(listener, s.tls), limitStreamSilence(s.router, silence)
		// Room for several uploads, so that one whose service is slow does not hold up the others on its connection.
		standard.HTTP2 = &http.HTTP2Config{MaxReceiveBufferPerStream: 1 << 20, MaxReceiveBufferPerConnection: 4<<20 - 1}
	}
	failed := make(chan error, 1)
	running.Go(func() { failed <- server.Serve(listener) })
	s.log.Info("serving", "url", s.URL(), "listen", s.Address())
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}

	s.stopping.Store(true)
	s.log.Info("stopping")
	wait, cancel := context.WithTimeout(background, s.config.ShutdownWait)
	defer cancel()
	if server.Shutdown(wait) != nil {
		s.log.Warn("breaking off calls that did not finish in time")
		return server.Close()
	}
	return nil
}

// Close releases all that New opened.
func (s *Server) Close() (err error) {
	for _, closer := range slices.Backward(s.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
