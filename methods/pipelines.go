package methods

import (
	"context"
	"net/url"
	"sync"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/dataservice"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// PipelineOptions configure the pipelines of a Service. The zero value is ready for use.
type PipelineOptions struct {
	pipeline.Limits
	Keys pipeline.Keys
	// Users and Policy are whom people.get knows. Both may be nil.
	Users  *policy.Users
	Policy *policy.Policy
}

// Pipelines returns the engine that runs the pipelines of methods, for those of gadgets and callers.
func (s *Service) Pipelines() *pipeline.Engine { return s.pipelines }

// Archive returns the data services that read the repository and its users.
func (s *Service) Archive() *pipeline.Archive {
	return &pipeline.Archive{Guard: s.options.Guard, Users: s.options.Pipelines.Users, Policy: s.options.Pipelines.Policy, DatastreamURL: s.site.DatastreamURL}
}

func (s *Service) newEngine() *pipeline.Engine {
	archive := s.Archive()
	return pipeline.New(pipeline.Options{
		Send: s.sender.SendText, Keys: s.options.Pipelines.Keys, Limits: s.options.Pipelines.Limits, Log: s.options.Log,
		Services: map[string]pipeline.Service{
			"activities.get":  archive.Activities,
			"datastreams.get": archive.Datastreams,
			"methods.get":     dataservice.Getter(s.bindForPipeline),
			"objects.get":     archive.Objects,
			"people.get":      archive.People,
			"w10n.get":        dataservice.W10n(s.trees),
		},
		Classify: func(err error) *pipeline.Error {
			known := Classify(err)
			return &pipeline.Error{Code: known.Status, Message: known.Detail, Cause: known.Cause}
		},
	})
}

func (s *Service) bindForPipeline(ctx context.Context, pid repository.PID, id repository.DSID, name string) (*ecm.Method, dataservice.Invoke, error) {
	b, err := s.Bind(ctx, pid, id, name)
	if err != nil {
		return nil, nil, err
	}
	return b.Method, func(parameters url.Values, asOf time.Time) (*Result, error) {
		return b.Invoke(ctx, Call{Parameters: parameters, AsOf: asOf})
	}, nil
}

// Setting returns the setting for a pipeline that belongs to a datastream. In it, a relative URL
// such as OBJ names another datastream's content, and a path such as /ecm is on this server.
func (s *Service) Setting(ctx context.Context, access *policy.Access) pipeline.Setting {
	setting := pipeline.Setting{Object: access.PID, Resolve: func(reference *url.URL) *url.URL {
		if id, err := repository.ParseDSID(reference.Path); err == nil {
			sibling, _ := url.Parse(s.DatastreamURL(access.PID, id) + "/content") // made of valid parts
			sibling.RawQuery = reference.RawQuery
			return sibling
		}
		return s.ResolveURL(reference)
	}}
	if owners := access.Object().Owners(); len(owners) > 0 {
		// The owner is in the object's profile, which a Fedora may hide from one who can read a datastream.
		setting.Owner = sync.OnceValues(func() (string, error) {
			if _, err := s.options.Guard.Object(ctx, access.PID); err != nil {
				return "", err
			}
			return owners[0], nil
		})
	}
	return setting
}
