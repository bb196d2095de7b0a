package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"runtime/debug"
	"strconv"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/links"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// middleware runs around every handler. It gives the request an ID, authenticates
// the caller, applies the request limit and the origin check, and logs the outcome.
func (s *Server) middleware(c *gin.Context) {
	started := time.Now()
	trace := remote.TraceOf(c.Request.Header)
	if trace.RequestID == "" {
		trace.RequestID = strconv.FormatUint(rand.Uint64()|1<<63, 16)
	}
	header := c.Writer.Header()
	header["X-Request-Id"] = []string{trace.RequestID}
	header["X-Content-Type-Options"] = []string{"nosniff"}

	cutOff, scope := watchOldProtocol(c.Request), s.memory.Open(c.Request.Context())

	defer func() {
		// gin's own recovery would finish a half-written response normally, and the client would take it for complete.
		panicked := recover()
		if err, _ := panicked.(error); panicked != nil && !errors.Is(err, http.ErrAbortHandler) {
			err = fmt.Errorf("panic: %v\n%s", panicked, debug.Stack())
			if c.Writer.Written() {
				_ = c.Error(err)
			} else {
				handlers.Fail(c, err)
				panicked = nil
			}
		}
		scope.Close()
		s.underWay.Add(-1)
		s.core.Metrics.Request(c.FullPath(), c.Writer.Status(), panicked != nil, time.Since(started))
		s.logRequest(c, trace.RequestID, started, panicked != nil)
		if cutOff.finish(panicked != nil); panicked != nil {
			panic(http.ErrAbortHandler)
		}
	}()

	ctx := s.withClient(remote.WithTrace(scope, trace), c)
	var err error
	// A server that is only busy must not be taken for dead and restarted.
	if limit := s.config.MaxRequests; s.underWay.Add(1) > int64(limit) && c.FullPath() != "/healthz" {
		err = repository.Errorf(repository.ErrUnavailable, "the server is at its limit of %d requests at once; try again", limit)
	} else if c.FullPath() != links.Route { // a service may send credentials of its own along with a link
		ctx, err = s.identify(ctx, c)
	}
	if s.backend.Fedora != nil {
		ctx = policy.Watch(withDirectRead(ctx, c))
	}
	if c.Request.ContentLength == 0 {
		*c.Request = *c.Request.WithContext(ctx) // in place, which spares a copy on the heap
	} else {
		c.Request = c.Request.WithContext(ctx) // net/http must still find its own Body, or it waits for one that was refused
		body := withReadTimeout(c, s.config.Limits.Silence)
		defer body.finish()
	}
	if s.core.Origins.Share(c) {
		return
	}
	if verb := c.Request.Method; err == nil && verb != http.MethodGet && verb != http.MethodHead && verb != http.MethodOptions {
		err = s.core.Origins.CheckWrite(c.Request)
	}
	if err != nil {
		refuse(c, err)
		return
	}
	c.Next()
}

// logRequest leaves out the query, which may hold private values.
func (s *Server) logRequest(c *gin.Context, id string, started time.Time, brokenOff bool) {
	status, level := c.Writer.Status(), slog.LevelInfo
	var failure *methods.Error
	if last := c.Errors.Last(); last != nil {
		if failure = methods.Classify(last.Err); failure.Status >= http.StatusInternalServerError {
			level = slog.LevelError
		}
	}
	if !s.config.AccessLog && level == slog.LevelInfo {
		return
	}
	ctx := context.WithoutCancel(c.Request.Context())
	attributes := []slog.Attr{
		slog.String("id", id), slog.String("user", policy.CallerFrom(ctx).Name), slog.String("client", c.ClientIP()),
		slog.String("verb", c.Request.Method), slog.String("path", links.Redact(c.Request.URL.EscapedPath())), slog.Int("status", status),
		slog.Int64("bytes", handlers.Sent(c)), slog.Float64("ms", float64(time.Since(started).Microseconds())/1000),
	}
	if failure != nil {
		attributes = append(attributes, slog.String("error", failure.Error()))
	}
	if brokenOff {
		attributes = append(attributes, slog.Bool("brokenOff", true))
	}
	s.log.LogAttrs(ctx, level, "request", attributes...)
}
