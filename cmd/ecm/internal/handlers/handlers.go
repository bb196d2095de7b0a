// Package handlers holds what the server's HTTP handlers share: the services they
// call, and one way to read a path, report a failure and send content.
//
// Each package below it serves one group of routes, such as the REST API, SOAP or
// the console, and has a Mount function that package server calls.
package handlers

import (
	"cmp"
	"log/slog"
	"net/url"

	"github.com/gin-gonic/gin"
	"github.com/munnerz/goautoneg"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/metrics"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Core holds the services that handlers call. It reaches the store only through
// the guard, so a new route cannot skip the policy check.
type Core struct {
	Guard   *policy.Guard
	Methods *methods.Service
	Batches *batch.Runner
	Builtin *builtin.Registry
	Remote  *remote.Client
	Users   *policy.Users
	Policy  *policy.Policy
	Origins *Origins
	Metrics *metrics.Metrics
	Streamer

	// PublicURL is where clients reach the server, without a slash at the end.
	PublicURL string
	Documents config.DocumentLimits
	Calls     config.CallLimits
	Log       *slog.Logger
}

// Handle adapts a handler that returns its failure, and reports that as problem+json.
func Handle(handler func(*gin.Context) error) gin.HandlerFunc {
	return func(c *gin.Context) {
		if err := handler(c); err != nil {
			Fail(c, err)
		}
	}
}

// Param returns a path parameter, unescaped. The router does not unescape them, because a PID may contain %2F.
func Param(c *gin.Context, name string) string {
	text, err := url.PathUnescape(c.Param(name))
	if err != nil {
		return c.Param(name)
	}
	return text
}

// PID reads the path parameter pid.
func PID(c *gin.Context) (repository.PID, error) { return repository.ParseEscapedPID(c.Param("pid")) }

// Datastream reads the path parameters pid and ds.
func Datastream(c *gin.Context) (repository.PID, repository.DSID, error) {
	pid, err := PID(c)
	if err != nil {
		return "", "", err
	}
	id, err := repository.ParseDSID(Param(c, "ds"))
	return pid, id, err
}

// Query parses the query string. Unlike gin, it refuses a malformed pair, so that a call never runs with a parameter missing.
func Query(c *gin.Context) (url.Values, error) {
	if c.Request.URL.RawQuery == "" {
		return nil, nil
	}
	query, err := url.ParseQuery(c.Request.URL.RawQuery)
	if err != nil {
		return nil, repository.Errorf(repository.ErrInvalid, "the query cannot be read (%v): write %% as %%25 and ; as %%3B", err)
	}
	return query, nil
}

// Prefers returns the media type among offers that the request's Accept header likes best, or else the first.
func Prefers(c *gin.Context, offers ...string) string {
	if accept := c.GetHeader("Accept"); accept != "" && accept != "*/*" {
		return cmp.Or(goautoneg.Negotiate(accept, offers), offers[0])
	}
	return offers[0]
}
