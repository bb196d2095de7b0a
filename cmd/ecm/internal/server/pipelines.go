package server

import "github.com/dsmethods/ecm/methods"

func (s *Server) pipelineOptions() (methods.PipelineOptions, error) {
	keys, err := s.config.Pipelines.Keys()
	limits := s.config.Pipelines.Limits
	limits.MaxDepth = s.config.Store.Limits.Depth
	return methods.PipelineOptions{Limits: limits, Keys: keys, Users: s.core.Users, Policy: s.core.Policy}, err
}
