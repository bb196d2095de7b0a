package methods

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

// Error is a failure as a caller is told of it.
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

func failf(status int, format string, args ...any) *Error {
	return &Error{Status: status, Detail: fmt.Sprintf(format, args...)}
}

// statusClientGone is nginx's status for a caller that left. Only the log sees it.
const statusClientGone = 499

// Classify gives the status and the public words for any error from the store,
// the policy, a template or a service. Every face uses it, so all say the same.
// An error of an unknown kind is a 500 that tells nothing.
func Classify(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if failure, ok := errors.AsType[*remote.Error](err); ok && !errors.Is(failure.Kind, remote.ErrBody) {
		return &Error{Status: remoteStatus(failure.Kind), Detail: failure.Detail, Header: retryAfter(failure.RetryAfter), Cause: err}
	}
	if failure, ok := errors.AsType[*repository.Error](err); ok {
		classified := &Error{Status: storeStatus(failure.Kind), Detail: failure.Detail, Cause: failure.Cause}
		if classified.Status == http.StatusServiceUnavailable {
			classified.Header = retryAfter(time.Second)
		}
		return classified
	}
	if failure, ok := errors.AsType[*policy.TooManyAttemptsError](err); ok {
		return &Error{Status: http.StatusTooManyRequests, Detail: failure.Error(), Header: retryAfter(failure.Wait)}
	}
	if failure, ok := errors.AsType[*pipeline.Error](err); ok {
		return &Error{Status: failure.Code, Detail: failure.Message, Cause: failure.Cause}
	}
	if failure, ok := errors.AsType[*builtin.Error](err); ok {
		classified := &Error{Status: failure.Status, Detail: failure.Message}
		if classified.Status == http.StatusServiceUnavailable {
			classified.Header = retryAfter(time.Second)
		}
		return classified
	}
	if failure, ok := errors.AsType[*substitution.ValueError](err); ok {
		return &Error{Status: http.StatusBadRequest, Detail: failure.Error()}
	}
	if errors.Is(err, context.Canceled) {
		return &Error{Status: statusClientGone, Detail: "the call was cancelled"}
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return &Error{Status: http.StatusGatewayTimeout, Detail: "the call took too long", Cause: err}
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
