package methods

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// noDatastream is the error for a call on a datastream that the object lacks. One that the caller expects a setter to make
// is missing because of the object's content models, so the error says that where it is so.
func (s *Service) noDatastream(access *policy.Access) error {
	if cause := whyNoMethods(access); cause != "" {
		return repository.Errorf(repository.ErrNotFound, "%s, and so nothing to make its datastream %s with: %s", cause, access.ID, modelRemedy(access))
	} else if unreadable := s.catalogs.Of(access.Lineage).Unreadable; unreadable != nil {
		return unreadableModel(unreadable)
	}
	return repository.Errorf(repository.ErrNotFound, "%s has no datastream %s, and no setter in its content models makes one", access.PID, access.ID)
}

func (s *Service) noMethod(access *policy.Access, name string) error {
	if cause := whyNoMethods(access); cause != "" {
		return repository.Errorf(repository.ErrNotFound, "%s/%s has no method %.80q, because %s: %s", access.PID, access.ID, name, cause, modelRemedy(access))
	}
	return repository.Errorf(repository.ErrNotFound, "%s/%s has no method %.80q; ask %s/methods for those it has",
		access.PID, access.ID, name, s.DatastreamURL(access.PID, access.ID))
}

// whyNoMethods returns the cause if the object has no usable content model of its own, and otherwise nothing.
// It names no model, since the caller may have no right to the object's relations.
func whyNoMethods(access *policy.Access) string {
	own := slices.DeleteFunc(slices.Clone(access.Lineage.Models), func(m *repository.Model) bool {
		return strings.HasPrefix(string(m.PID), "fedora-system:")
	})
	switch {
	case len(own) == 0:
		return fmt.Sprintf("%s has no content model", access.PID)
	case !slices.ContainsFunc(own, func(m *repository.Model) bool { return m.Version != "" }):
		return fmt.Sprintf("the content model of %s does not exist, is not active, or has no DS-COMPOSITE-MODEL", access.PID)
	}
	return ""
}

func modelRemedy(access *policy.Access) string {
	return fmt.Sprintf("an administrator can see its models with `ecm object show %s`, and add one with `ecm object attach`", access.PID)
}

func unreadableModel(cause error) error {
	return &Error{Status: http.StatusInternalServerError, Cause: cause,
		Detail: "a content model of this object cannot be read, so its methods are off until an administrator mends it; `ecm model lint` names the fault"}
}
