// Package request makes the requests that a method sends: it fills in the templates of the URL, the headers and the body.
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
	"github.com/dsmethods/ecm/methods/internal/oauth"
	"github.com/dsmethods/ecm/methods/internal/variables"
	"github.com/dsmethods/ecm/substitution"
)

// Request is the request of one step, with all its variables filled in.
type Request struct {
	Step   *ecm.Step
	URL    string
	Header http.Header
	Payload
	Fields []Field            // of a multipart body
	Auth   *oauth.Credentials // nil for none
}

// Payload is a body, or one part of a multipart body. Its kind says which fields count.
type Payload struct {
	Text   string
	Source content.Source
	Select string // the part of Source that is sent, unless it is the whole
}

// Field is a part of a multipart body.
type Field struct {
	*ecm.FormField
	Payload
	File string // the file name that the author gave, if any
}

// Render fills in a template.
type Render func(*substitution.Template) (string, error)

// Prepare begins a step's request by finding the versions that its body is read from.
// A caller who may not read those is thus refused before any service is called.
func (r *Request) Prepare(ctx context.Context, step *ecm.Step, reader *content.Reader, own content.Source, asOf time.Time) (err error) {
	r.Step = step
	if step.Body.Kind == ecm.DatastreamBody || step.Body.Base64 == ecm.DatastreamBody {
		r.Source, err = reader.Sibling(ctx, own, step.Body.From, asOf)
	}
	for i := 0; i < len(step.Body.Fields) && err == nil; i++ {
		f := Field{FormField: &step.Body.Fields[i]}
		if f.Body.Kind == ecm.DatastreamBody {
			f.Source, err = reader.Sibling(ctx, own, f.Body.From, asOf)
		}
		r.Fields = append(r.Fields, f)
	}
	return err
}

// Fill completes a prepared request, and replaces what an earlier Fill wrote. upload is the caller's body, or nil.
func (r *Request) Fill(v *variables.Set, render Render, upload *content.Upload) (err error) {
	step := r.Step
	fill := func(target *string, t *substitution.Template) {
		if t != nil && err == nil {
			*target, err = render(t)
		}
	}
	fillPayload := func(p *Payload, declared *ecm.Body) {
		if fill(&p.Text, declared.Text); declared.Part != nil {
			fill(&p.Select, declared.Part.Selector)
		}
	}
	fill(&r.URL, step.Resource.URL)
	r.Header = nil
	for _, header := range step.Headers {
		var value string
		fill(&value, header.Value)
		r.addHeader(header.Name, value)
	}
	if fillPayload(&r.Payload, &step.Body); step.Body.Kind == ecm.PipelineBody && v.Entries != nil {
		r.Text = v.Entries.Object().String()
	}
	for i := range r.Fields {
		f := &r.Fields[i]
		fillPayload(&f.Payload, &f.Body)
		fill(&f.File, f.FileName)
	}
	if a := step.Auth; a != nil {
		r.Auth = &oauth.Credentials{}
		fill(&r.Auth.URL, a.URL)
		fill(&r.Auth.ID, a.ID)
		fill(&r.Auth.Secret, a.Secret)
		fill(&r.Auth.Scope, a.Scope)
		fill(&r.Auth.Audience, a.Audience)
	}
	r.defaultType(r.impliedType(upload))
	return err
}

// Conditions are the headers by which a caller asks for a part of an answer, or for none if its copy is current.
type Conditions struct{ Range, IfRange, IfNoneMatch, IfModifiedSince string }

// PassConditions hands the caller's conditions on, and reports whether the service's answer is then the caller's.
// That is so for a GET whose answer is taken as it is, unless the method sets such a header itself.
func (r *Request) PassConditions(c Conditions) bool {
	if r.Step.Resource.HTTPMethod != ecm.GET || r.Step.Poll != nil || r.Step.Result != nil && r.Step.Result.Query != nil {
		return false
	}
	passed := [...]struct{ name, value string }{
		{"Range", c.Range}, {"If-Range", c.IfRange}, {"If-None-Match", c.IfNoneMatch}, {"If-Modified-Since", c.IfModifiedSince},
	}
	for _, header := range passed {
		if r.Header[header.name] != nil {
			return false
		}
	}
	for _, header := range passed {
		if header.value != "" {
			r.addHeader(header.name, header.value)
		}
	}
	return true
}

func (r *Request) addHeader(canonicalName, value string) {
	if r.Header == nil {
		r.Header = make(http.Header, 2)
	}
	r.Header[canonicalName] = append(r.Header[canonicalName], value)
}

// SetHeader gives a header one value.
func (r *Request) SetHeader(canonicalName, value string) {
	delete(r.Header, canonicalName)
	r.addHeader(canonicalName, value)
}

// defaultType sets the Content-Type unless the method has set one.
func (r *Request) defaultType(contentType string) {
	if contentType != "" && r.Header.Get("Content-Type") == "" {
		r.SetHeader("Content-Type", contentType)
	}
}

func (r *Request) impliedType(upload *content.Upload) string {
	switch body := &r.Step.Body; {
	case body.Part != nil:
		return "" // known once the content is opened
	case body.Kind == ecm.DatastreamBody:
		return cmp.Or(r.Source.Version.MIMEType, answer.UnknownType)
	case body.Kind == ecm.UserBody && upload != nil:
		return upload.ContentType
	default:
		return body.ContentType
	}
}
