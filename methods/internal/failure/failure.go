// Package failure gives every error an HTTP status and words that are safe to show to a caller.
package failure

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
	"github.com/dsmethods/ecm/substitution"
)

// Error is a failure, with what the caller is told about it.
type Error struct {
	Status int         // an HTTP status
	Detail string      // names the cause, and is safe to show
	Header http.Header // that belongs to the status, such as Allow; may be nil
	Cause  error       // for the log alone; may be nil
}

// Error gives the detail and the private cause.
func (e *Error) Error() string {
	if e.Cause == nil {
		return e.Detail
	}
	return e.Detail + ": " + e.Cause.Error()
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Cause }

// Errorf returns a failure with a status, in words for the caller.
func Errorf(status int, format string, args ...any) *Error {
	return &Error{Status: status, Detail: fmt.Sprintf(format, args...)}
}

// statusClientGone is nginx's status for a caller that left. Only the log sees it.
const statusClientGone = 499

// Classify gives the status and the public words for any error from the store,
// the policy, a template or a service. Every handler uses it, so all say the same.
// An error of an unknown kind is a 500 that tells nothing.
func Classify(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if e, ok := errors.AsType[*remote.Error](err); ok && !errors.Is(e.Kind, remote.ErrBody) {
		return &Error{Status: remoteStatus(e.Kind), Detail: e.Detail, Header: retryAfter(e.RetryAfter), Cause: err}
	}
	if e, ok := errors.AsType[*repository.Error](err); ok {
		classified := &Error{Status: storeStatus(e.Kind), Detail: e.Detail, Cause: e.Cause}
		if classified.Status == http.StatusServiceUnavailable {
			classified.Header = retryAfter(time.Second)
		}
		return classified
	}
	if e, ok := errors.AsType[*policy.TooManyAttemptsError](err); ok {
		return &Error{Status: http.StatusTooManyRequests, Detail: e.Error(), Header: retryAfter(e.Wait)}
	}
	if e, ok := errors.AsType[*pipeline.Error](err); ok {
		return &Error{Status: e.Code, Detail: e.Message, Cause: e.Cause}
	}
	if e, ok := errors.AsType[*builtin.Error](err); ok {
		classified := &Error{Status: e.Status, Detail: e.Message}
		if classified.Status == http.StatusServiceUnavailable {
			classified.Header = retryAfter(time.Second)
		}
		return classified
	}
	if e, ok := errors.AsType[*substitution.ValueError](err); ok {
		return &Error{Status: http.StatusBadRequest, Detail: e.Error()}
	}
	if errors.Is(err, context.Canceled) {
		return &Error{Status: statusClientGone, Detail: "the call was cancelled"}
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return &Error{Status: http.StatusGatewayTimeout, Detail: "the call ran out of time: try again, or ask for less at once", Cause: err}
	}
	return &Error{Status: http.StatusInternalServerError, Detail: "the server failed; its log has the cause", Cause: err}
}

func retryAfter(wait time.Duration) http.Header {
	if wait <= 0 {
		return nil
	}
	return http.Header{"Retry-After": {strconv.Itoa(int((wait + time.Second - 1) / time.Second))}}
}

func remoteStatus(kind error) int {
	switch {
	case errors.Is(kind, remote.ErrTimeout):
		return http.StatusGatewayTimeout
	case errors.Is(kind, remote.ErrOverloaded):
		return http.StatusServiceUnavailable
	case errors.Is(kind, remote.ErrLoop):
		return http.StatusLoopDetected
	default:
		return http.StatusBadGateway
	}
}

func storeStatus(kind error) int {
	for _, known := range []struct {
		kind   error
		status int
	}{
		{repository.ErrNotFound, http.StatusNotFound},
		{repository.ErrExists, http.StatusConflict},
		{repository.ErrConflict, http.StatusConflict},
		{repository.ErrExternal, http.StatusConflict},
		{repository.ErrInvalid, http.StatusBadRequest},
		{w10n.ErrUnreadable, http.StatusUnprocessableEntity},
		{repository.ErrTooLarge, http.StatusRequestEntityTooLarge},
		{repository.ErrUnauthenticated, http.StatusUnauthorized},
		{repository.ErrForbidden, http.StatusForbidden},
		{repository.ErrUnavailable, http.StatusServiceUnavailable},
		{repository.ErrNoSpace, http.StatusInsufficientStorage},
		{repository.ErrUnsupported, http.StatusNotImplemented},
	} {
		if errors.Is(kind, known.kind) {
			return known.status
		}
	}
	return http.StatusInternalServerError
}
