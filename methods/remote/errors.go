package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"
)

// The kinds of [Error]. Test for them with [errors.Is].
var (
	// ErrInvalid means that the URL, the method or a header cannot be sent.
	ErrInvalid = errors.New("invalid request")
	// ErrRefused means that the host or its address is not allowed.
	ErrRefused = errors.New("host refused")
	// ErrUnreachable means that no connection could be made.
	ErrUnreachable = errors.New("service unreachable")
	// ErrTimeout means that the service took too long to connect, answer or go on.
	ErrTimeout = errors.New("service timed out")
	// ErrBrokenOff means that the connection ended before the answer did.
	ErrBrokenOff = errors.New("service broke off")
	// ErrBadAnswer means that the answer is not HTTP, has too many headers, or is a redirect that cannot be followed.
	ErrBadAnswer = errors.New("bad answer")
	// ErrOverloaded means that the service was not called, because it has too many calls or keeps failing.
	ErrOverloaded = errors.New("service overloaded")
	// ErrBody means that the request's own body failed. The Cause is its error.
	ErrBody = errors.New("request body failed")
	// ErrLoop means that calls are nested too deeply.
	ErrLoop = errors.New("calls loop")
)

// Error is a call that got no answer, or only part of one.
type Error struct {
	Kind       error         // one of the Err values of this package
	Detail     string        // for any caller: it shows no header, and no URL but where a POST was redirected to
	RetryAfter time.Duration // with ErrOverloaded
	Service    string        // scheme://host:port, for the log alone
	Cause      error         // for the log alone; may be nil
}

// Error is for the log. It adds the service and the cause, but never a path, a query or a header.
func (e *Error) Error() string {
	text := e.Detail
	if e.Service != "" {
		text += " (" + e.Service + ")"
	}
	if e.Cause != nil {
		text += ": " + e.Cause.Error()
	}
	return text
}

// Is matches the error's kind.
func (e *Error) Is(target error) bool { return target == e.Kind }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Cause }

func (o origin) fail(kind, cause error, format string, args ...any) *Error {
	return &Error{Kind: kind, Detail: fmt.Sprintf(format, args...), Service: o.String(), Cause: cause}
}

// explain turns an error from net/http into one of ours.
func (c *call) explain(o origin, err error) error {
	if errors.Is(c.Err(), context.DeadlineExceeded) {
		return o.fail(ErrTimeout, context.DeadlineExceeded, "the time for the call ran out")
	} else if c.Err() != nil {
		return context.Canceled
	}
	if failure, ok := errors.AsType[*Error](err); ok {
		return failure
	}
	if certificate, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return o.fail(ErrUnreachable, certificate, "the service's TLS certificate is not trusted: if it is from your own authority, see --service-ca")
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return o.fail(ErrTimeout, timeout, "the connection to the service timed out")
	}
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" && strings.Contains(alert.Error(), "certificate") {
		return o.fail(ErrUnreachable, alert, "the service wants a client certificate that it trusts: see --service-cert")
	}
	if network, ok := errors.AsType[*net.OpError](err); ok {
		return o.fail(ErrBrokenOff, network, "the service broke off the connection")
	}
	// net/http has no types for the rest. Its words are not kept, because they
	// quote what the service sent, and that may echo a secret.
	switch text := err.Error(); {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || strings.Contains(text, "server closed idle connection"):
		return o.fail(ErrBrokenOff, nil, "the service closed the connection before its answer was complete")
	case strings.Contains(text, "response headers exceeded"):
		return o.fail(ErrBadAnswer, nil, "the service's headers are larger than the limit of %d bytes", c.client.opts.MaxHeaderBytes)
	case strings.HasPrefix(text, "net/http: invalid"), strings.HasPrefix(text, "http: invalid Host"):
		return o.fail(ErrInvalid, nil, "the request has a method or a header that HTTP does not allow")
	case strings.HasPrefix(text, "tls:"):
		return o.fail(ErrUnreachable, nil, "no TLS connection to the service could be agreed")
	default:
		return o.fail(ErrBadAnswer, nil, "the service's answer is not valid HTTP")
	}
}
