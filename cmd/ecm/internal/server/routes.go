package server

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/batches"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/links"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/openapi"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/rest"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/social"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/w10n"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

func init() { gin.SetMode(gin.ReleaseMode) }

func (s *Server) route(ctx context.Context) (err error) {
	if s.core.Origins, err = handlers.NewOrigins(s.core.PublicURL, s.config.AllowOrigins); err != nil {
		return err
	}
	router := gin.New()
	// A PID may hold %2F, and a slash at the end may mean something.
	router.UseEscapedPath, router.UnescapePathValues, router.RedirectTrailingSlash = true, false, false
	router.HandleMethodNotAllowed = true
	router.RemoteIPHeaders = []string{"X-Forwarded-For"}
	if err := router.SetTrustedProxies(s.config.TrustedProxies); err != nil {
		return fmt.Errorf("--trusted-proxy: %w", err)
	}
	router.Use(s.middleware)
	router.NoRoute(handlers.Handle(func(c *gin.Context) error {
		return handlers.Errorf(http.StatusNotFound, "there is nothing at this path; objects are listed at /ecm")
	}))
	router.NoMethod(handlers.Handle(func(c *gin.Context) error {
		return handlers.Errorf(http.StatusMethodNotAllowed, "this path takes %s", c.Writer.Header().Get("Allow"))
	}))

	read := []string{http.MethodGet, http.MethodHead}
	router.Match(read, "/healthz", func(c *gin.Context) { c.String(http.StatusOK, "ok\n") })
	router.Match(read, "/readyz", handlers.Handle(s.ready))
	router.Match(read, "/metrics", handlers.Handle(s.metrics))
	openapi.Mount(router, s.core)
	rest.Mount(router, s.core)
	w10n.Mount(router, s.core)
	batches.Mount(router, s.core)
	links.Mount(router, s.core)
	social.Mount(router, s.core)
	if err := s.mountConsole(ctx, router); err != nil {
		return err
	}
	s.router = router
	return s.mountFedora(ctx)
}

func (s *Server) ready(c *gin.Context) error {
	if s.stopping.Load() {
		return repository.Errorf(repository.ErrUnavailable, "the server is stopping")
	}
	ctx, cancel := context.WithTimeout(c.Request.Context(), 3*time.Second)
	defer cancel()
	if err := s.backend.Store.Ping(ctx); err != nil {
		return &repository.Error{Kind: repository.ErrUnavailable, Detail: "the store cannot be reached", Cause: err}
	}
	if fedora := s.backend.Fedora; fedora != nil {
		if err := fedora.Ping(ctx); err != nil {
			return &repository.Error{Kind: repository.ErrUnavailable, Detail: "Fedora cannot be reached, or refuses the service account", Cause: err}
		}
	}
	c.String(http.StatusOK, "ok\n")
	return nil
}

func (s *Server) metrics(c *gin.Context) error {
	if err := s.core.Guard.Require(c.Request.Context(), policy.Administer, "", ""); err != nil {
		return err
	}
	s.core.Metrics.Handler().ServeHTTP(c.Writer, c.Request)
	return nil
}
