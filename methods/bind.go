package methods

import (
	"context"
	"fmt"
	"net/http"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/catalog"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Binding is a method of one datastream, and the caller's proven right to invoke it.
// It is meant for one call.
type Binding struct {
	declaration
	Access *policy.Access

	forms   *ecm.Datastream
	service *Service
}

// declaration is a method and the model that declares it.
type declaration struct {
	Method       *ecm.Method
	Model        repository.PID
	ModelVersion repository.VersionID
}

// Bind finds a method and checks the caller's right to invoke it.
func (s *Service) Bind(ctx context.Context, pid repository.PID, id repository.DSID, name string) (*Binding, error) {
	access, err := s.access(ctx, pid, id)
	if err != nil {
		return nil, err
	}
	return s.bind(access, s.catalogs.Of(access.Lineage), name)
}

// access checks the caller's right to read a datastream that exists, or that a setter can create.
func (s *Service) access(ctx context.Context, pid repository.PID, id repository.DSID) (*policy.Access, error) {
	access, err := s.options.Guard.Access(ctx, pid, id)
	if err == nil && access.Datastream == nil && !s.catalogs.Of(access.Lineage).Creates(id) {
		return nil, s.noDatastream(access)
	}
	return access, err
}

func (s *Service) bind(access *policy.Access, methods *catalog.Catalog, name string) (*Binding, error) {
	if err := access.RequireMethod(name); err != nil {
		return nil, err
	}
	d := methods.Find(access.ID, name)
	switch {
	case d == nil && methods.Unreadable != nil:
		return nil, unreadableModel(methods.Unreadable)
	case d == nil:
		return nil, s.noMethod(access, name)
	case d.Loop != nil:
		return nil, &Error{Status: http.StatusInternalServerError, Cause: fmt.Errorf("%s: %w", d.Model, d.Loop),
			Detail: "the method " + name + " is off, because triggers in several of the object's content models would fire each other without end; " +
				"an administrator must remove one, and the server's log names them"}
	case d.Method.Disabled():
		return nil, &Error{Status: http.StatusInternalServerError, Cause: fmt.Errorf("%s: %w", d.Model, d.Method.Err()),
			Detail: "the method " + name + " has an error in its content model, and is off until an administrator mends it; `ecm model lint` names the fault"}
	case d.Method.Type == ecm.Setter:
		if err := access.RequireWrite(); err != nil {
			return nil, err
		}
	case access.Datastream == nil:
		return nil, repository.Errorf(repository.ErrNotFound, "%s has no datastream %s yet: call one of the setters at %s/methods first",
			access.PID, access.ID, s.DatastreamURL(access.PID, access.ID))
	}
	return &Binding{declaration: declaration{d.Method, d.Model, d.ModelVersion}, Access: access, forms: d.Forms, service: s}, nil
}
