package server

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net/url"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/fedoraapi"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/soap"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository/fedora3"
)

// openFedora puts the server in front of a Fedora, if one is named.
func (s *Server) openFedora(ctx context.Context) error {
	c := s.config.Fedora
	if c.URL == "" {
		return s.refuseFedoraPolicy(ctx)
	}
	if err := s.backend.UseFedora(ctx, c, s.core.Remote.Trusted()); err != nil {
		return err
	}
	base, err := url.Parse(c.URL)
	if err != nil {
		return err
	}
	s.config.FedoraServer, s.gate = cmp.Or(s.config.FedoraServer, methods.HostPort(base)), policy.NewGate()
	return nil
}

// mountFedora adds SOAP, and Fedora's own API unless there is a Fedora to answer that.
func (s *Server) mountFedora(ctx context.Context) error {
	tempDir := s.config.Store.Scratch()
	soap.Mount(s.router, s.core, tempDir)
	if s.backend.Fedora != nil {
		return nil
	}
	store := s.backend.Store
	key, err := store.Key(ctx, "uploads")
	if err != nil {
		return err
	}
	fedoraapi.Mount(s.router, s.core, fedoraapi.Options{TempDir: tempDir, Uploads: fedoraapi.Uploads{Put: store.PutLoose, Open: store.OpenLoose, Key: key}})
	return nil
}

// withDirectRead lets a plain read of content get by with one request to Fedora.
func withDirectRead(ctx context.Context, c *gin.Context) context.Context {
	if c.FullPath() != "/ecm/:pid/datastreams/:ds/content" || c.Request.URL.Query().Has("asOfDateTime") {
		return ctx
	}
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return ctx // the handler says what is wrong
	}
	return fedora3.ForContent(ctx, pid, id)
}

// refuse answers a request that does not get as far as its handler, in the form that its client reads.
func refuse(c *gin.Context, err error) {
	if c.FullPath() == soap.Path {
		soap.Fail(c, err)
	} else {
		handlers.Fail(c, err)
	}
}

// refuseFedoraPolicy refuses a policy that was written for --fedora when the embedded store
// is served. That policy allows everything, because it relies on Fedora to refuse.
func (s *Server) refuseFedoraPolicy(ctx context.Context) error {
	source, err := s.backend.PolicySource()
	if err != nil {
		return err
	}
	text, err := source.Load(ctx)
	if err == nil && bytes.Contains(text, []byte(policy.FedoraMark)) {
		return fmt.Errorf("%s was made for --fedora, and would open every object to everyone: rewrite its rules and remove the comment that says so", source)
	}
	return err
}

// signInToFedora is identifyInFedora with throttling of wrong passwords.
func (s *Server) signInToFedora(ctx context.Context, name, password, client string) (context.Context, error) {
	var identified context.Context
	err := s.gate.Pass(ctx, name, password, client, func(ctx context.Context) (err error) {
		identified, err = s.identifyInFedora(ctx, name, password)
		return err
	})
	if err != nil {
		return ctx, err
	}
	return identified, nil
}

// identifyInFedora has Fedora prove the caller, whose credentials then go along to it.
func (s *Server) identifyInFedora(ctx context.Context, name, password string) (context.Context, error) {
	credentials := fedora3.Credentials{User: name, Password: password}
	user, err := s.backend.Fedora.Authenticate(ctx, credentials)
	if err != nil {
		return ctx, err
	}
	caller := policy.Caller{Name: user.Name}
	for _, role := range user.Roles {
		switch role {
		case "administrator":
			caller.Roles = append(caller.Roles, "admin")
		case "admin": // an ordinary role name in Fedora, so it must not give full rights here
		default:
			caller.Roles = append(caller.Roles, role)
		}
	}
	return policy.WithCaller(fedora3.WithCredentials(ctx, credentials), caller), nil
}
