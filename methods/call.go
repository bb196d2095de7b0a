package methods

import (
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

// Call is what a caller gives a method. The zero value gives nothing.
type Call struct {
	Parameters url.Values
	// Body is sent on where the method's body kind is user. Nil is an empty one.
	Body *Body
	// AsOf runs a getter on the version that was current then, unless it is zero.
	AsOf time.Time
	// IfMatch and Range are the HTTP headers of those names.
	IfMatch, Range string
	// Message is the log message of the version that a setter stores.
	Message string
}

// Body is a caller's own content.
type Body struct {
	io.Reader
	Length      int64 // negative where unknown
	ContentType string
}

// Result is a method's answer. Its Body must be closed. An answer that is cut
// off gives an error from Body, never io.EOF.
type Result struct {
	Status int
	// Header describes the content, but not its length. For a redirect it has the Location.
	Header http.Header
	Length int64 // negative where unknown
	Body   io.ReadCloser
	// Stored is the version that a setter made.
	Stored *repository.Datastream
	// Cached means that Body is whole and also an io.Seeker, and that Header has
	// its ETag. The call's Range is then left to whoever sends it on.
	Cached bool
}

// checkParameters refuses what the method does not declare, lacks or cannot use.
func (b *Binding) checkParameters(given url.Values) error {
	declared := 0
	for i := range b.Method.Parameters {
		p := &b.Method.Parameters[i]
		values, found := given[p.Name]
		if found {
			declared++
		}
		switch limit := b.service.options.MaxParameter; {
		case len(values) == 0 && p.Required:
			return b.badParameter("the parameter " + p.Name + " is required")
		case len(values) == 0:
		case len(values) > 1:
			return b.badParameter("the parameter " + p.Name + " is given more than once")
		case int64(len(values[0])) > limit:
			return b.badParameter(repository.TooLarge("the parameter "+p.Name, limit).Error())
		default:
			if err := p.Check(values[0]); err != nil {
				return b.badParameter(err.Error())
			}
		}
	}
	if declared == len(given) {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if _, found := b.Method.Parameter(name); !found {
			return b.badParameter(failf(0, "there is no parameter %.80q", name).Detail)
		}
	}
	return nil
}

func (b *Binding) badParameter(what string) error {
	if len(b.Method.Parameters) == 0 {
		return failf(http.StatusBadRequest, "%s; %s takes no parameters", what, b.Method.Name)
	}
	var names []string
	for _, p := range b.Method.Parameters {
		names = append(names, describe(p))
	}
	return failf(http.StatusBadRequest, "%s; %s takes %s", what, b.Method.Name, strings.Join(names, ", "))
}

func describe(p ecm.Parameter) string {
	if p.Required {
		return p.Name + " (required)"
	}
	return p.Name
}

// Matches reports whether an If-Match header admits ds, which is nil for a
// datastream that does not exist. No header admits anything.
func Matches(ifMatch string, ds *repository.Datastream) bool {
	if ifMatch == "" || ds == nil {
		return ifMatch == ""
	}
	etag := ds.ETag()
	for tag := range strings.SplitSeq(ifMatch, ",") {
		// Shells eat quotes, and a tag without them can mean nothing else.
		if tag = strings.TrimSpace(tag); tag == "*" || tag == etag || tag == etag[1:len(etag)-1] {
			return true
		}
	}
	return false
}
