package ecm

import (
	"time"

	"github.com/dsmethods/ecm/substitution"
)

// Resource is the service that a method calls.
type Resource struct {
	URL        *substitution.Template
	HTTPMethod Verb
	Timeout    time.Duration // until the first byte; zero leaves it to the server
	Retry      bool
	PassErrors bool // the caller may read the service's own error text
}

func readResource(n *node, redirect bool, body BodyKind, s *scope) Resource {
	if !n.present {
		return Resource{}
	}
	place, usual := substitution.URL, GET
	if redirect {
		place = substitution.RedirectURL
	}
	if body != NoBody {
		usual = POST
	}
	var r Resource
	if url := n.required("url"); url.present {
		r.URL = s.compile(url, place)
	}
	r.HTTPMethod = keyword(n.attr("httpmethod"), usual, GET, POST, PUT, PATCH, DELETE)
	r.Timeout = n.attr("timeout").duration()
	r.Retry = n.attr("retry").boolean(r.HTTPMethod == GET)
	r.PassErrors = keyword(n.attr("errors"), "hide", "hide", "pass") == "pass"
	n.reportUnknown(Error)
	return r
}

func (f field) duration() time.Duration {
	d, err := time.ParseDuration(f.trimmed())
	if f.present && (err != nil || d <= 0) {
		f.errorf("%s cannot be %.40q: write a time above zero with its unit, such as 30s, 10m or 1h30m", f.name, f.trimmed())
	}
	return d
}
