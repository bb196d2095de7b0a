package remote

import (
	"context"
	"encoding/base64"
	"net/http"
	"strconv"
	"strings"
)

// The headers that carry a [Trace], in canonical form.
const (
	requestIDHeader   = "X-Request-Id"
	traceparentHeader = "Traceparent"
	tracestateHeader  = "Tracestate"
	hopsHeader        = "Ecm-Hops"
)

// Trace is what travels from an incoming request on to every service that it calls.
type Trace struct {
	RequestID   string // sent as X-Request-Id
	Traceparent string
	Tracestate  string
	// Hops is how many of our own calls led to the incoming request. One more is sent as Ecm-Hops.
	Hops int
}

// TraceOf reads an incoming request's headers, and leaves out values that are unfit to pass on.
func TraceOf(h http.Header) Trace {
	value := func(name string, limit int) string {
		v := h[name]
		if len(v) == 0 || len(v[0]) > limit || strings.ContainsFunc(v[0], func(c rune) bool { return c < ' ' || c > '~' }) {
			return ""
		}
		return v[0]
	}
	t := Trace{RequestID: value(requestIDHeader, 128)}
	if parent := value(traceparentHeader, 55); len(parent) == 55 && strings.Trim(parent, "0123456789abcdef-") == "" {
		t.Traceparent, t.Tracestate = parent, value(tracestateHeader, 512)
	}
	if hops := value(hopsHeader, 8); hops != "" {
		n, _ := strconv.Atoi(hops)
		t.Hops = max(n, 0)
	}
	return t
}

type traceKey struct{}

// WithTrace returns a context whose calls carry t.
func WithTrace(ctx context.Context, t Trace) context.Context {
	return context.WithValue(ctx, traceKey{}, t)
}

// TraceFrom returns the context's trace, or the zero value.
func TraceFrom(ctx context.Context) Trace {
	t, _ := ctx.Value(traceKey{}).(Trace)
	return t
}

func setHeaders(req *http.Request, given http.Header, t *Trace) {
	h := make(http.Header, len(given)+4)
	for name, values := range given {
		h[http.CanonicalHeaderKey(name)] = values
	}
	// One array holds all the values that are added.
	added := make([]string, 0, 7)
	fallback := func(name, value string) {
		if value != "" && (len(given) == 0 || h[name] == nil) {
			added = append(added, value)
			h[name] = added[len(added)-1 : len(added) : len(added)]
		}
	}
	// A method cannot reset the count that stops it from calling itself.
	delete(h, hopsHeader)
	fallback(hopsHeader, strconv.Itoa(t.Hops+1))
	fallback("User-Agent", "ecm")
	fallback("Accept-Encoding", "identity") // without the header, a service may choose any encoding
	fallback(requestIDHeader, t.RequestID)
	fallback(traceparentHeader, t.Traceparent)
	fallback(tracestateHeader, t.Tracestate)
	if user := req.URL.User; user != nil {
		password, _ := user.Password()
		fallback("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password)))
	}
	// net/http ignores Host in the map.
	if host := h["Host"]; len(host) > 0 {
		req.Host = host[0]
	}
	req.Header = h
}
