package substitution

import "fmt"

// CompileError is a fault in a template's text.
type CompileError struct {
	// Offset is where in the source the fault is, in bytes. A fault within an
	// Inline variable is placed at the placeholder that brought it in.
	Offset int
	// Unknown is the name that the scope did not know, if that is the fault.
	Unknown string
	// Message says what is wrong and, but for an unknown name, how to mend it.
	Message string
}

// Error returns the message.
func (e *CompileError) Error() string { return e.Message }

func faultAt(offset int, format string, args ...any) *CompileError {
	return &CompileError{Offset: offset, Message: fmt.Sprintf(format, args...)}
}

// ValueError means that a value cannot stand where the template puts it. It
// shows neither the value nor the template, so it is fit for any caller.
// A bad secret or server name is not the caller's doing, and gives a plain error.
type ValueError struct {
	Name   string // the variable
	Reason string
}

// Error names the variable and the reason.
func (e *ValueError) Error() string { return "the value of " + e.Name + " " + e.Reason }
