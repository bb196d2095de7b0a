// Package request makes the request that a method sends: it fills in the templates of the URL, the headers and the body.
// Making a request opens no content and calls nothing. [Bodies.Open] opens the body when the request is about to be sent.
package request

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/variables"
	"github.com/dsmethods/ecm/substitution"
)

// Request is a request with all its variables filled in.
type Request struct {
	URL    string // empty for a method that is only a pipeline
	Header http.Header

	// Which of these is the body depends on the kind of the method's body.
	Text   string
	Upload *content.Upload
	Source content.Source
	Select string // the part of Source that is sent, unless it is the whole

	method *ecm.Method
}

// Render fills in a template.
type Render func(*substitution.Template) (string, error)

// Prepare begins a method's request by finding the version that its body is read from.
// A caller who may not read that is thus refused before any service is called.
func (r *Request) Prepare(ctx context.Context, reader *content.Reader, v *variables.Set, asOf time.Time, upload *content.Upload) (err error) {
	r.method, r.Upload = v.Method, upload
	if body := &v.Method.Body; body.Kind == ecm.DatastreamBody {
		r.Source, err = reader.Sibling(ctx, v.Own, body.From, asOf)
	}
	return err
}

// Fill completes a prepared request.
func (r *Request) Fill(v *variables.Set, render Render) (err error) {
	m := r.method
	if m.Resource.URL != nil {
		if r.URL, err = render(m.Resource.URL); err != nil {
			return err
		}
	}
	for _, header := range m.Headers {
		value, err := render(header.Value)
		if err != nil {
			return err
		}
		r.addHeader(header.Name, value)
	}
	switch {
	case m.Body.Kind == ecm.TextBody:
		r.Text, err = render(m.Body.Text)
	case m.Body.Kind == ecm.PipelineBody && v.Entries != nil:
		r.Text = v.Entries.Object().String()
	case m.Body.Part != nil:
		r.Select, err = render(m.Body.Part.Selector)
	}
	r.defaultType(r.impliedType())
	return err
}

// PassRange asks a service that is called with GET for the part that the caller wants, unless the method sets its own Range.
func (r *Request) PassRange(byteRange string) {
	if byteRange != "" && r.method.Resource.HTTPMethod == ecm.GET && r.Header["Range"] == nil {
		r.addHeader("Range", byteRange)
	}
}

func (r *Request) addHeader(canonicalName, value string) {
	if r.Header == nil {
		r.Header = make(http.Header, 2)
	}
	r.Header[canonicalName] = append(r.Header[canonicalName], value)
}

// defaultType sets the Content-Type unless the method has set one.
func (r *Request) defaultType(contentType string) {
	if contentType != "" && r.Header.Get("Content-Type") == "" {
		delete(r.Header, "Content-Type")
		r.addHeader("Content-Type", contentType)
	}
}

func (r *Request) impliedType() string {
	switch body := &r.method.Body; {
	case body.Part != nil:
		return "" // known once the content is opened
	case body.Kind == ecm.DatastreamBody:
		return cmp.Or(r.Source.Version.MIMEType, answer.UnknownType)
	case body.Kind == ecm.UserBody && r.Upload != nil:
		return r.Upload.ContentType
	default:
		return body.ContentType
	}
}
