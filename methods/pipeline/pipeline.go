// Package pipeline runs OpenSocial data pipelines.
//
// Package ecm/osdata reads a pipeline, and an [Engine] runs it: each element
// starts as soon as the keys that it uses have their values. An element that
// fails becomes an error entry, as do those that need it, and the rest go on.
// The result is one JSON object with a member for each key.
//
// The engine opens no connection and no store. It is handed the way that methods
// send requests, and a table of data services, which read as the caller in the context.
package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/cache"
	"github.com/dsmethods/ecm/substitution"
)

// Limits bound a run. Each zero field takes the default named beside it.
type Limits struct {
	MaxAnswer  int64 // bytes of one fetched answer, or of any other entry; 16 MiB
	MaxTotal   int64 // weight of all entries, nested pipelines' included, and again of what is on its way; 128 MiB
	MaxNesting int   // pipelines within one another; 4
	MaxDepth   int   // of JSON; 256
	MaxScan    int   // items that are looked through for one collection; 10,000
	CacheSize  int64 // bytes of cached answers; 64 MiB
}

// WithDefaults fills in the zero fields.
func (l Limits) WithDefaults() Limits {
	return Limits{
		MaxAnswer: cmp.Or(l.MaxAnswer, 16<<20), MaxTotal: cmp.Or(l.MaxTotal, 128<<20), MaxNesting: cmp.Or(l.MaxNesting, 4),
		MaxDepth: cmp.Or(l.MaxDepth, substitution.DefaultMaxJSONDepth), MaxScan: cmp.Or(l.MaxScan, 10_000), CacheSize: cmp.Or(l.CacheSize, 64<<20),
	}
}

// Options configure an Engine.
type Options struct {
	// Send makes a request. local tells that it was answered in process, with the caller's rights.
	Send func(ctx context.Context, r *remote.Request, body string) (response *http.Response, local bool, err error)
	// Services are what a DataRequest can call, by names such as people.get.
	Services map[string]Service
	// Classify gives the status and the public words for an error. Nil makes each a 500.
	Classify func(error) *Error
	Keys     Keys
	Limits
	Log *slog.Logger // told of failed elements; may be nil
}

// Engine runs pipelines. It is safe for concurrent use.
type Engine struct {
	options Options
	answers cache.Cache[cacheKey, *answer]
}

// New returns an Engine.
func New(options Options) *Engine {
	options.Limits = options.WithDefaults()
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	lifetime := func(a *answer) time.Duration { return a.lifetime }
	return &Engine{options: options, answers: cache.New[cacheKey](options.CacheSize, (*answer).weight, lifetime)}
}

// Limits returns the limits in force.
func (e *Engine) Limits() Limits { return e.options.Limits }

// Setting is where a pipeline runs.
type Setting struct {
	// Origin is the URL of the method, gadget or route. Signed requests name it.
	Origin string
	// Object is the object whose method or gadget it is, if any.
	Object repository.PID
	Owner  Owner
	// Resolve makes a relative URL whole. Nil refuses those.
	Resolve func(reference *url.URL) *url.URL

	// Variables gives the values of all names but keys, ViewParams and UserPrefs. It may be nil.
	Variables             substitution.Resolver
	ViewParams, UserPrefs substitution.Value
	// Outer has the entries of an earlier pipeline that this one may use. It may be nil.
	Outer *Results

	// Model says that an administrator wrote the pipeline into a content model. Its hosts are
	// trusted and it may use configured tokens, but its requests are kept from the caller.
	Model bool
	// Redact masks the secrets that Variables has given out. It may be nil.
	Redact func(text string) string
	// HideViewer and HideOwner refuse requests about these people, for a receiver who is not to know them.
	HideViewer, HideOwner bool
}

// Owner names whom @owner stands for. It gives the store's refusal where the caller
// may not know that. A nil Owner, like an empty name, means that there is none.
type Owner func() (name string, err error)

// known returns the name, or else why the caller may not know it. err is any other failure.
func (o Owner) known() (name string, hidden, err error) {
	if o == nil {
		return "", nil, nil
	}
	if name, err = o(); refused(err) {
		return "", err, nil
	}
	return name, nil, err
}

// Error is why an element has no value.
type Error struct {
	Code    int    // an HTTP status
	Message string // safe to show
	// Data is the content and headers of the answer, if there is one that may be shown.
	Data  substitution.Value
	Cause error // for the log alone; may be nil
}

// Error gives the message.
func (e *Error) Error() string { return e.Message }

// Errorf returns an error for an entry, in words for the caller.
func Errorf(code int, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Value is the error as it stands in an entry.
func (e *Error) Value() substitution.Value {
	value := substitution.Value{}.With("code", substitution.Int(e.Code)).With("message", substitution.Text(e.Message))
	if e.Data.Type() != substitution.NullType {
		return value.With("data", e.Data)
	}
	return value
}

// Service answers a DataRequest. It reads as the caller in the context, and writes nothing.
type Service func(ctx context.Context, q *Query) (substitution.Value, error)

// Query is what a DataRequest asks.
type Query struct {
	// Parameters are the element's attributes, evaluated, without key, method and view.
	Parameters map[string]string
	Object     repository.PID // see Setting
	Owner      Owner
	Limits

	loan *loan
}
