package methods

import (
	"net/url"
	"time"
)

// Call is what a caller gives a method. The zero value gives nothing.
type Call struct {
	Parameters url.Values
	// Body is sent on where the method's body kind is user. Nil is an empty one.
	Body *Body
	// AsOf runs a getter on the version that was current then, unless it is zero.
	AsOf time.Time
	// IfMatch and Range are the HTTP headers of those names. IfMatch is about the datastream's version.
	IfMatch, Range string
	// Message is the log message of the version that a setter stores.
	Message string
	// IfRange, IfNoneMatch and IfModifiedSince are the HTTP headers of those names. They are about a getter's answer.
	IfRange, IfNoneMatch, IfModifiedSince string
}
