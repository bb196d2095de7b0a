package repository

import (
	"errors"
	"fmt"
)

// The kinds of failure that a [Store] reports. Test for them with [errors.Is].
var (
	// ErrNotFound means that there is no such object, datastream or version.
	ErrNotFound = errors.New("not found")
	// ErrExists means that the object or datastream to be created is there already.
	ErrExists = errors.New("already exists")
	// ErrConflict means that someone else wrote first, or that the target cannot take this write.
	ErrConflict = errors.New("conflict")
	// ErrInvalid means that a name, a property or content breaks the repository's rules.
	ErrInvalid = errors.New("invalid")
	// ErrTooLarge means that input is past a limit.
	ErrTooLarge = errors.New("too large")
	// ErrExternal means that the content is not in the store but at its version's Location.
	ErrExternal = errors.New("content is held elsewhere")
	// ErrUnauthenticated means that the caller must sign in, or gave wrong credentials.
	ErrUnauthenticated = errors.New("not signed in")
	// ErrForbidden means that the caller is known and may not do this.
	ErrForbidden = errors.New("forbidden")
	// ErrUnavailable means that the store cannot be reached at present.
	ErrUnavailable = errors.New("store unavailable")
	// ErrNoSpace means that the disk is full. Nothing was changed.
	ErrNoSpace = errors.New("no space left")
	// ErrDamaged means that stored content is missing or no longer matches its checksum.
	ErrDamaged = errors.New("content damaged")
	// ErrUnsupported means that this kind of store cannot do that.
	ErrUnsupported = errors.ErrUnsupported
)

// Error is a failure with words that are safe to show to any caller.
type Error struct {
	Kind   error  // one of the Err values of this package
	Detail string // for the caller
	Cause  error  // for the log alone; may be nil
}

// Errorf returns an [Error] of the given kind.
func Errorf(kind error, format string, args ...any) error {
	return &Error{Kind: kind, Detail: fmt.Sprintf(format, args...)}
}

// Error gives the detail and the private cause.
func (e *Error) Error() string {
	if e.Cause == nil {
		return e.Detail
	}
	return e.Detail + ": " + e.Cause.Error()
}

// Is matches the error's kind.
func (e *Error) Is(target error) bool { return target == e.Kind }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Cause }

// NoObject is the error for a missing object.
func NoObject(pid PID) error { return Errorf(ErrNotFound, "there is no object %s", pid) }

// NoDatastream is the error for a missing datastream.
func NoDatastream(pid PID, id DSID) error {
	return Errorf(ErrNotFound, "%s has no datastream %s", pid, id)
}
