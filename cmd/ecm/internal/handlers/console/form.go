package console

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

const (
	maxAnonymousForm = 1 << 20
	maxForm          = 16 << 20 // unless a model may be larger
	maxFields        = 10_000
	// A file up to this size is sent on with its length, which simple services need.
	maxMeasuredFile = 4 << 20
)

// form is what a page posted.
type form struct {
	url.Values
	file *multipart.Part   // still unread; nil if none was chosen
	rest *multipart.Reader // what follows it
}

// readForm checks the form's token. A file is streamed, so it must be the last field.
func (s *site) readForm(c *gin.Context) (f form, err error) {
	limit := int64(maxAnonymousForm)
	if policy.CallerFrom(c.Request.Context()).SignedIn() {
		limit = max(maxForm, 4*s.Documents.ModelOptions().MaxSize)
	}
	if mediaType, attributes, _ := mime.ParseMediaType(c.GetHeader("Content-Type")); mediaType == "multipart/form-data" {
		f, err = readParts(multipart.NewReader(c.Request.Body, attributes["boundary"]), limit)
	} else {
		var data []byte
		if data, err = io.ReadAll(repository.Limit(repository.Metered(c.Request.Context(), c.Request.Body, repository.AsBytes), limit, "the form")); err == nil {
			f.Values, err = url.ParseQuery(string(data))
		}
	}
	if err != nil {
		return f, handlers.BadBody("the form", err)
	}
	return f, checkToken(c, f.Get("token"))
}

func readParts(parts *multipart.Reader, limit int64) (form, error) {
	f, left := form{Values: url.Values{}}, limit
	for range maxFields + 1 {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a form that was cut off
			return f, nil
		} else if err != nil {
			return f, err
		} else if part.FileName() != "" {
			f.file, f.rest = part, parts
			return f, nil
		}
		value, err := io.ReadAll(io.LimitReader(part, left+1))
		if err != nil {
			return f, err
		} else if left -= int64(len(value) + len(part.FormName())); left < 0 {
			return f, repository.TooLarge("the form", limit)
		}
		f.Add(part.FormName(), string(value))
	}
	return f, repository.Errorf(repository.ErrTooLarge, "a form has at most %d fields", maxFields)
}

// nextFile returns the file after the one that was read last, or nil.
func (f form) nextFile() (*multipart.Part, error) {
	for {
		part, err := f.rest.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a form that was cut off
			return nil, nil
		} else if err != nil || part.FileName() != "" {
			return part, handlers.BadBody("the form", err)
		}
	}
}

// text returns what was typed into a text area, whose line breaks a browser sends as CR LF.
func (f form) text(name string) string { return strings.ReplaceAll(f.Get(name), "\r\n", "\n") }

// body returns the chosen file, or else the typed text.
func (f form) body() (*methods.Body, error) {
	if f.file == nil {
		text := f.text("body")
		return &methods.Body{Reader: strings.NewReader(text), Length: int64(len(text)), ContentType: strings.TrimSpace(f.Get("type"))}, nil
	}
	head, err := io.ReadAll(io.LimitReader(f.file, maxMeasuredFile+1))
	body := &methods.Body{Reader: bytes.NewReader(head), Length: int64(len(head)), ContentType: f.file.Header.Get("Content-Type")}
	if len(head) > maxMeasuredFile {
		body.Reader, body.Length = io.MultiReader(body.Reader, f.file), -1
	}
	return body, handlers.BadBody("the file", err)
}

// parameterPrefix keeps a method's parameters apart from a form's own fields.
const parameterPrefix = "p."

// field is a parameter and what its input holds.
type field struct {
	ecm.Parameter
	Given string
}

// Choices are the values to pick from, or nil where any may be typed.
func (f field) Choices() []string {
	choices := f.Values
	if choices == nil && f.Type == ecm.Boolean {
		choices = []string{"true", "false"}
	}
	if choices != nil && f.Value == "" {
		choices = append([]string{""}, choices...)
	}
	return choices
}

func (f form) fields(declared []ecm.Parameter) (fields []field) {
	for _, p := range declared {
		given := p.Value
		if f.Has(parameterPrefix + p.Name) {
			given = f.Get(parameterPrefix + p.Name)
		}
		fields = append(fields, field{p, given})
	}
	return fields
}

// parameters leaves out those that are at their defaults.
func (f form) parameters(declared []ecm.Parameter) url.Values {
	values := url.Values{}
	for _, p := range declared {
		if given := f.Get(parameterPrefix + p.Name); f.Has(parameterPrefix+p.Name) && (p.Required || given != p.Value) {
			values.Set(p.Name, given)
		}
	}
	return values
}
