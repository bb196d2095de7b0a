package server

import (
	"context"

	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
)

// watchStore returns the store that the guard is put around: the one whose writes fire triggers.
func (s *Server) watchStore() repository.Store {
	s.watched = &batch.Watched{Store: s.backend.Objects()}
	if s.backend.Fedora != nil {
		return watchedFedora{s.backend.Fedora, s.watched}
	}
	return s.watched
}

// watchedFedora fires triggers, and keeps the optional methods of fedora3.Store that the guard looks for.
type watchedFedora struct {
	*fedora3.Store
	watched *batch.Watched
}

func (f watchedFedora) Write(ctx context.Context, w repository.Write) (*repository.Datastream, error) {
	return f.watched.Write(ctx, w)
}

func (f watchedFedora) Ingest(ctx context.Context, r *repository.Record) error {
	return f.watched.Ingest(ctx, r)
}

// asService is nil unless the server is in front of a Fedora.
func (s *Server) asService() func(context.Context) context.Context {
	if s.backend.Fedora == nil {
		return nil
	}
	return fedora3.AsService
}

func (s *Server) openBatches(ctx context.Context) (err error) {
	c := s.config.Derivatives
	options := batch.Options{
		Database: s.backend.Store, Guard: s.core.Guard, Models: s.backend.Models, Methods: s.core.Methods,
		AsService: s.asService(), Triggers: s.backend.Fedora == nil || c.FedoraTriggers,
		MaxConcurrency: c.MaxConcurrency, MaxActive: c.MaxRuns, TriggerWorkers: c.TriggerWorkers, Takeover: c.Takeover, Keep: c.KeepRuns, Log: s.log,
	}
	if s.backend.Fedora == nil {
		options.HasAccount = func(name string) bool {
			_, found := s.core.Users.Fingerprint(name)
			return found
		}
	}
	if s.core.Batches, err = batch.New(ctx, options); err != nil {
		return err
	}
	s.watched.Runner = s.core.Batches
	s.background = append(s.background, s.core.Batches.Work)
	return nil
}
