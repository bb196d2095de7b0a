package poll

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/remote"
)

// address is where a job is asked after.
type address struct {
	url        *url.URL
	written    bool // its host is one that the model's author wrote out
	fromHeader bool
}

// baseOf returns the URL that gave an answer, after any redirects.
func (j *Job) baseOf(response *http.Response) *url.URL {
	if response.Request != nil {
		return response.Request.URL
	}
	base, _ := url.Parse(j.Submitted.URL) // it has been called, so it is valid
	return base
}

// firstAddress finds the job's address, given the first answer's URL, the address in its headers, and its content.
func (j *Job) firstAddress(ctx context.Context, base *url.URL, named string, first []byte) (found address, err error) {
	switch {
	case j.Address != nil:
		named, err = j.Queries().Text(ctx, j.Address, "the url of <poll>", first)
	case j.URL != nil:
		named, err = j.Render(j.URL, first)
	case j.Path != nil:
		named, err = j.Render(j.Path, first)
		// Only the path counts. The dot keeps one that starts with two slashes from naming a host.
		named = "/." + strings.TrimPrefix(named, ecm.PollPathPrefix)
	case named == "":
		err = failure.Errorf(http.StatusBadGateway, `the service's answer has no Operation-Location or Location: give <poll> the job's address as url="…"`)
	}
	if err != nil {
		return found, err
	}
	found, err = parseAddress(base, named)
	found.written, found.fromHeader = j.URL != nil && !j.URL.HostFromData(), j.Address == nil && j.URL == nil && j.Path == nil
	return found, err
}

func parseAddress(base *url.URL, reference string) (address, error) {
	target, err := base.Parse(reference)
	if err != nil || target.Host == "" || target.Scheme != "http" && target.Scheme != "https" {
		return address{}, failure.Errorf(http.StatusBadGateway, "the address that the service gave for its job is not an http or https URL")
	}
	return address{url: target}, nil
}

// request makes the next request about the job. Only the origin that was given the job gets its headers and credentials.
func (j *Job) request() (r *remote.Request, credentials bool) {
	submitted, _ := url.Parse(j.Submitted.URL) // it has been called, so it is valid
	same := remote.SameOrigin(submitted, j.next.url)
	header := http.Header{}
	for name, values := range j.Submitted.Header {
		if name == "Accept" || name == "Accept-Language" || same && !strings.HasPrefix(name, "Content-") {
			header[name] = values
		}
	}
	if same {
		j.next.url.User = cmp.Or(j.next.url.User, submitted.User)
	}
	return &remote.Request{
		URL: j.next.url.String(), Header: header, Trusted: j.next.written || same && j.Submitted.Trusted, FirstByte: j.Submitted.FirstByte,
	}, same
}
